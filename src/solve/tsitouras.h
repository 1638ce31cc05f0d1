// The coefficients of the Runge-Kutta pair of Tsitouras (2011), and sums of stages under them.
#ifndef LAGFIT_SOLVE_TSITOURAS_H
#define LAGFIT_SOLVE_TSITOURAS_H

#include <array>
#include <cstddef>
#include <utility>

#include "solve/shape.h"

namespace lagfit::tsitouras {

template <std::size_t N>
using Weights = std::array<double, N>;
using Rates = std::array<const double*, 7>;

constexpr Weights<4> kNodes{0.161, 0.327, 0.9, 0.9800255409045097};
constexpr Weights<1> kStage2{0.161};
constexpr Weights<2> kStage3{-0.008480655492356989, 0.335480655492357};
constexpr Weights<3> kStage4{2.8971530571054935, -6.359448489975075, 4.3622954328695815};
constexpr Weights<4> kStage5{5.325864828439257, -11.748883564062828, 7.4955393428898365,
                             -0.09249506636175525};
constexpr Weights<5> kStage6{5.86145544294642, -12.92096931784711, 8.159367898576159,
                             -0.071584973281401, -0.028269050394068383};
constexpr Weights<6> kSolution{0.09646076681806523, 0.01,
                               0.4798896504144996,  1.379008574103742,
                               -3.290069515436081,  2.324710524099774};
constexpr Weights<7> kError{-0.00178001105222577714, -0.0008164344596567469, 0.007880878010261995,
                            -0.1447110071732629,     0.5823571654525552,     -0.45808210592918697,
                            0.015151515151515152};
// The interpolant's terms in theta^2, theta^3 and theta^4.
constexpr Weights<7> kSquare{
    -2.763706197274826,  0.1317, 3.9302962368947516, -12.411077166933676, 37.50931341651104,
    -27.896526289197286, 1.5};
constexpr Weights<7> kCube{
    2.9132554618219126, -0.2234, -5.941033872131505, 30.33818863028232, -88.1789048947664,
    65.09189467479366,  -4.0};
constexpr Weights<7> kQuartic{
    -1.0530884977290216, 0.1017, 2.490627285651253, -16.548102889244902, 47.37952196281928,
    -34.87065786149661,  2.5};

template <std::size_t... J>
inline Pair weighted(const Weights<sizeof...(J)>& weights, const Rates& rates, std::ptrdiff_t i,
                     std::index_sequence<J...> /*stages*/) {
  return (... + (weights[J] * load(rates[J] + i)));
}

template <std::size_t N>
inline Pair weighted(const Weights<N>& weights, const Rates& rates, std::ptrdiff_t i) {
  return weighted(weights, rates, i, std::make_index_sequence<N>());
}

// As combine(), for as many entries as make whole fours.
void combine_wide(const double* weights, std::size_t n_weights, const Rates& rates, const double* y,
                  double width, std::ptrdiff_t size, double* to);

// to = y + width * the weighted sum of the rates, where a null y is zero.
template <std::size_t N>
inline void combine(const Weights<N>& weights, const Rates& rates, const double* y, double width,
                    std::ptrdiff_t size, double* to) {
  constexpr std::ptrdiff_t kWorthACall = 32;
  std::ptrdiff_t i = 0;
  if (size >= kWorthACall) {
    combine_wide(weights.data(), N, rates, y, width, size, to);
    i = size - size % 4;
  }
  for (; i < size; i += 2) {
    const Pair change = width * weighted(weights, rates, i);
    store(to + i, y != nullptr ? load(y + i) + change : change);
  }
}

// The terms of one step's quartic, as History holds them.
inline void write_dense(const double* y, double width, const Rates& rates, std::ptrdiff_t size,
                        double* terms) {
  for (std::ptrdiff_t i = 0; i < size; i += 2) {
    store(terms + i, load(y + i));
    store(terms + size + i, width * load(rates[0] + i));
  }
  combine(kSquare, rates, nullptr, width, size, terms + 2 * size);
  combine(kCube, rates, nullptr, width, size, terms + 3 * size);
  combine(kQuartic, rates, nullptr, width, size, terms + 4 * size);
}

}  // namespace lagfit::tsitouras

#endif
