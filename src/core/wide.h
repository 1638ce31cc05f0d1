// Marks a function to be compiled twice, for AVX2 and for any x86-64, and chosen when the library
// loads. Neither uses fused multiply-add, so both give the same bits.
#ifndef LAGFIT_CORE_WIDE_H
#define LAGFIT_CORE_WIDE_H

#include <cstddef>  // defines __GLIBC__, whose loader makes the choice

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define LAGFIT_WIDE __attribute__((target_clones("avx2", "default"), flatten))
#else
#define LAGFIT_WIDE
#endif

namespace lagfit {

// Four doubles. They pass by reference, as the calling convention for their values depends on the
// processor.
using Quad = double __attribute__((vector_size(32), may_alias));

// The same anywhere in memory. Never bind a reference to one: clang takes that to be aligned.
// NOLINTNEXTLINE(modernize-use-using): an alias would lose the alignment
typedef double LooseQuad __attribute__((vector_size(32), aligned(8), may_alias));

inline LooseQuad* quad_at(double* from, std::ptrdiff_t i) {
  return reinterpret_cast<LooseQuad*>(from + i);
}
inline const LooseQuad* quad_at(const double* from, std::ptrdiff_t i) {
  return reinterpret_cast<const LooseQuad*>(from + i);
}

}  // namespace lagfit

#endif
