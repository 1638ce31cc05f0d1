#include "path/profiling/spline_hessian.h"

#include <algorithm>
#include <cmath>

#include "core/interrupt.h"

namespace lagfit {
namespace {

// In the units of Executor::charge(): for each product in a sparse factorisation, and for finding
// the place of each entry.
constexpr double kProductWork = 1.6, kEntryWork = 30.0;
// A band that is wide enough to be in question runs at this share of its counted work.
constexpr double kWideShare = 0.25;
constexpr std::size_t kMostPatterns = 8;
constexpr int kRowsPerPart = 2000;

}  // namespace

SplineHessian::SplineHessian(const TermPlan& plan)
    : n_states_(plan.problem.system.n_declared), has_integrals_(!plan.integrands.empty()) {
  std::vector<std::vector<int>> partners(n_states_);
  for (const auto* groups : {&plan.equations, &plan.observed, &plan.integrands}) {
    for (const TermGroup& group : *groups) {
      for (const Term& term : group.terms) {
        for (const Site& a : term.sites) {
          for (const Site& b : term.sites) {
            if (!term.has_integral) partners[a.state].push_back(b.state);
          }
        }
      }
    }
  }
  for (int s = 0; s < n_states_; ++s) {
    coupling_.add_row(partners[s]);
    for (int at = coupling_.first[s]; at < coupling_.first[s + 1]; ++at) {
      const int t = coupling_.columns[at];
      block_of_.push_back(t < s ? block_of_[coupling_.find(t, s)] : n_blocks_++);
    }
  }
}

double SplineHessian::band_work() const { return 0.4 * size() * std::pow(bandwidth() + 10.0, 2); }

double SplineHessian::work() const {
  if (!pattern_) return band_work();
  return kProductWork * pattern_->products + kEntryWork * length(pattern_->upper.columns);
}

void SplineHessian::lay_out(int n_basis, int reach) {
  n_basis_ = n_basis;
  span_ = reach;
  reach_ = has_integrals_ ? n_basis : reach;
  pattern_ = nullptr;
  const double entries = length(coupling_.columns) * (2.0 * reach + 1.0) * n_basis;
  // Ordering the unknowns takes some ten times as long as placing the entries.
  if (has_integrals_ || kWideShare * band_work() < 10.0 * kEntryWork * entries || entries > 1e9)
    return;
  if (patterns_.size() > kMostPatterns) patterns_.clear();
  const std::pair key{n_basis, reach};
  if (patterns_.count(key) == 0) patterns_[key] = find_pattern();
  pattern_ = patterns_[key];
}

std::shared_ptr<const FactorPattern> SplineHessian::find_pattern() const {
  SparsePattern pattern;
  std::vector<int> row;
  for (int j = 0; j < n_basis_; ++j) {
    for (int s = 0; s < n_states_; ++s) {
      row.clear();
      for (int k = std::max(j - span_, 0); k <= std::min(j + span_, n_basis_ - 1); ++k) {
        for (int at = coupling_.first[s]; at < coupling_.first[s + 1]; ++at) {
          row.push_back(k * n_states_ + coupling_.columns[at]);
        }
      }
      pattern.add_row(row);
    }
    poll_after(kEntryWork * n_states_ * length(row));
  }
  return FactorPattern::of(pattern, kWideShare * band_work() / kProductWork);
}

void SplineHessian::clear() {
  reset_band(blocks_, n_blocks_ * n_basis_, 2 * span_ + 1);
  if (has_integrals_) reset_band(whole_, size(), size());
}

SplineHessian::Block SplineHessian::block(int s, int t) {
  const std::ptrdiff_t first = std::ptrdiff_t{n_basis_} * block_of_[coupling_.find(s, t)];
  return {blocks_[first] + span_, 2 * std::ptrdiff_t{span_}};
}

// Calls visit(distance from the diagonal, entry) for the blocks' part of a row's upper half.
template <class Visit>
inline void SplineHessian::visit_row(int j, int s, Visit visit) {
  const int last = std::min(span_, n_basis_ - 1 - j);
  const std::ptrdiff_t down = 2 * std::ptrdiff_t{span_};
  for (int at = coupling_.first[s]; at < coupling_.first[s + 1]; ++at) {
    const int t = coupling_.columns[at];
    const double* corner = blocks_[std::ptrdiff_t{n_basis_} * block_of_[at] + j] + span_;
    if (t == s) {
      for (int d = 0; d <= last; ++d) visit(d * n_states_, corner[d] + corner[d * down]);
    } else {
      const std::ptrdiff_t step = t > s ? 1 : down;
      for (int d = t > s ? 0 : 1; d <= last; ++d) visit(d * n_states_ + t - s, corner[d * step]);
    }
  }
}

void SplineHessian::gather(const Executor& executor) {
  pattern_ ? sparse_.reset(pattern_) : band_.reset(size(), bandwidth());
  const int n_parts = 1 + size() / kRowsPerPart;
  executor.for_each(n_parts, [&](int part) {
    const int end = part_begin(n_basis_, part + 1, n_parts);
    for (int j = part_begin(n_basis_, part, n_parts); j < end; ++j) {
      for (int s = 0, i = j * n_states_; s < n_states_; ++s, ++i) {
        if (pattern_) {
          visit_row(j, s, [&](int d, double entry) { *sparse_.find(i, i + d) = entry; });
          continue;
        }
        double* row = band_[i];
        visit_row(j, s, [row](int d, double entry) { row[d] = entry; });
        for (int k = i; has_integrals_ && k < size(); ++k)
          row[k - i] += whole_[i][k] + whole_[k][i];
      }
      poll_after(static_cast<double>(n_states_) * bandwidth());
    }
  });
}

std::vector<std::pair<int, double>> SplineHessian::take_out(int state) {
  std::vector<std::pair<int, double>> column;
  const auto take = [&](int i, double& entry) {
    if (entry != 0.0) column.emplace_back(i, std::exchange(entry, 0.0));
  };
  for (int i = 0; !pattern_ && i <= bandwidth(); ++i) {
    take(i, band_[std::min(i, state)][std::abs(i - state)]);
  }
  for (int k = 0; pattern_ && k <= std::min(span_, n_basis_ - 1); ++k) {
    for (int at = coupling_.first[state]; at < coupling_.first[state + 1]; ++at) {
      const int i = k * n_states_ + coupling_.columns[at];
      take(i, *sparse_.find(i, state));
    }
  }
  return column;
}

bool SplineHessian::factorize() { return pattern_ ? sparse_.factorize() : band_.factorize(); }

void SplineHessian::solve(double* right) const {
  pattern_ ? sparse_.solve(right, 1) : band_.solve(right);
}

void SplineHessian::solve(Table& right) const {
  pattern_ ? sparse_.solve(right[0], right.columns()) : band_.solve(right);
}

void SplineHessian::invert() {
  pattern_ ? sparse_.invert(sparse_inverse_) : band_.invert_band(band_inverse_);
}

// A vector that ties states which no term ties needs entries that the inverse has not kept.
double SplineHessian::inverse_form(const int* index, const double* entries, int count) {
  double sum = 0.0;
  bool is_within = true;
  for (int a = 0; a < count && is_within; ++a) {
    for (int b = 0; b < count && is_within; ++b) {
      const auto [i, j] = std::minmax(index[a], index[b]);
      const double* entry = pattern_ ? sparse_inverse_.find(i, j) : band_inverse_[i] + (j - i);
      is_within = entry != nullptr;
      if (is_within) sum += entries[a] * entries[b] * *entry;
    }
  }
  if (is_within) return sum;
  std::vector<double> vector(size(), 0.0);
  for (int a = 0; a < count; ++a) vector[index[a]] += entries[a];
  std::vector<double> solved = vector;
  solve(solved.data());
  return dot(size(), vector.data(), solved.data());
}

}  // namespace lagfit
