#include "solve/tsitouras.h"

#include <cstring>

#include "core/wide.h"

namespace lagfit::tsitouras {
namespace {

// The sums are taken in the order of weighted(), so the result is the same to the bit.
template <std::size_t N>
void combine_quads(const double* weights, const Rates& rates, const double* y, double width,
                   std::ptrdiff_t size, double* to) {
  const Rates from = rates;
  Weights<N> factors;
  std::memcpy(factors.data(), weights, sizeof factors);
  for (std::ptrdiff_t i = 0; i + 4 <= size; i += 4) {
    Quad sum = factors[0] * *quad_at(from[0], i);
#pragma GCC unroll 6
    for (std::size_t j = 1; j < N; ++j) sum += factors[j] * *quad_at(from[j], i);
    sum *= width;
    if (y != nullptr) sum += *quad_at(y, i);
    *quad_at(to, i) = sum;
  }
}

}  // namespace

LAGFIT_WIDE void combine_wide(const double* weights, std::size_t n_weights, const Rates& rates,
                              const double* y, double width, std::ptrdiff_t size, double* to) {
  switch (n_weights) {
    case 1:
      return combine_quads<1>(weights, rates, y, width, size, to);
    case 2:
      return combine_quads<2>(weights, rates, y, width, size, to);
    case 3:
      return combine_quads<3>(weights, rates, y, width, size, to);
    case 4:
      return combine_quads<4>(weights, rates, y, width, size, to);
    case 5:
      return combine_quads<5>(weights, rates, y, width, size, to);
    case 6:
      return combine_quads<6>(weights, rates, y, width, size, to);
    default:
      return combine_quads<7>(weights, rates, y, width, size, to);
  }
}

}  // namespace lagfit::tsitouras
