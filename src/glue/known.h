// What each unit knows of the model's values, from R.
#ifndef LAGFIT_GLUE_KNOWN_H
#define LAGFIT_GLUE_KNOWN_H

#include <memory>
#include <vector>

#include "expr/system.h"
#include "glue/glue.h"

namespace lagfit {

// Unit::known for each unit of `spec`. The nodes of measured inputs are added to the end of
// `layout`, so that no other value moves when their number changes.
std::vector<std::shared_ptr<const std::vector<double>>> read_known(const Rcpp::List& spec,
                                                                   Layout& layout);

}  // namespace lagfit

#endif
