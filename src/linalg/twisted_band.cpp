#include "linalg/twisted_band.h"

#include <algorithm>

namespace lagfit {
namespace {

// A half with fewer entries is done before another thread has begun.
constexpr double kLeastHalf = 8192.0;

}  // namespace

void TwistedBand::reset(int size, int bandwidth, const Executor& executor, bool is_whole) {
  size_ = size;
  executor_ = &executor;
  const bool is_cut = !is_whole && size > 4 * bandwidth && 0.5 * size * bandwidth > kLeastHalf;
  n_shared_ = is_cut ? bandwidth : 0;
  const int first = is_cut ? (size + bandwidth) / 2 : size;
  for_halves([&](int half) {
    halves_[half].reset(half == 0 ? first : size - first + bandwidth, bandwidth);
  });
}

template <class Visit>
void TwistedBand::for_shared(Halves& of, Visit visit) const {
  for (int i = n_own(0); i < of[0].size(); ++i) {
    for (int j = i; j < of[0].size(); ++j) visit(of[0][i][j - i], of[1][size_ - 1 - j][j - i]);
  }
}

bool TwistedBand::factorize(const std::vector<BandMatrix::Given>& given) {
  std::array<bool, 2> is_definite{true, true};
  for_halves([&](int half) { is_definite[half] = halves_[half].eliminate(0, n_own(half), given); });
  for_shared(halves_, [](double& first, double second) { first += second; });
  return is_definite[0] && is_definite[1] && halves_[0].eliminate(n_own(0), halves_[0].size());
}

void TwistedBand::solve(double* right, int columns) const {
  Table turned(n_shared_ > 0 ? halves_[1].size() : 0, columns);
  const auto row = [&](int i) { return right + std::ptrdiff_t{size_ - 1 - i} * columns; };
  const std::array<double*, 2> sides{right, turned[0]};
  for_halves([&](int half) {
    for (int i = 0; half == 1 && i < n_own(1); ++i) std::copy_n(row(i), columns, turned[i]);
    halves_[half].forward(sides[half], columns, 0, n_own(half));
  });
  const int first_shared = turned.rows() - n_shared_;
  for (int i = first_shared; i < turned.rows(); ++i) add_scaled(columns, 1.0, turned[i], row(i));
  halves_[0].forward(right, columns, n_own(0), halves_[0].size());
  halves_[0].backward(right, columns, n_own(0), halves_[0].size());
  for (int i = first_shared; i < turned.rows(); ++i) std::copy_n(row(i), columns, turned[i]);
  for_halves([&](int half) {
    halves_[half].backward(sides[half], columns, 0, n_own(half));
    for (int i = 0; half == 1 && i < n_own(1); ++i) std::copy_n(turned[i], columns, row(i));
  });
}

void TwistedBand::invert() {
  for_halves([&](int half) { inverses_[half].reset(halves_[half].size(), bandwidth()); });
  halves_[0].invert_band(inverses_[0], n_own(0), halves_[0].size());
  for_shared(inverses_, [](double first, double& second) { second = first; });
  for_halves([&](int half) { halves_[half].invert_band(inverses_[half], 0, n_own(half)); });
}

}  // namespace lagfit
