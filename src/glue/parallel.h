// RcppParallel, marked as code that is not ours: version 5 uses std::iterator, which C++17
// deprecates, and R CMD check would count the compiler's warning against this package.
#ifndef LAGFIT_GLUE_PARALLEL_H
#define LAGFIT_GLUE_PARALLEL_H
#pragma GCC system_header

#include <RcppParallel.h>

#endif
