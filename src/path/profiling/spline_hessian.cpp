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
constexpr double kStiffness = 1e40;

}  // namespace

SplineHessian::SplineHessian(const TermPlan& plan) : n_states_(plan.problem.system.n_declared) {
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

void SplineHessian::order_unknowns() {
  std::vector<std::pair<int, int>> order;  // twice the last basis function that each needs
  order.reserve(static_cast<std::size_t>(n_basis_) * n_states_);
  for (int i = 0; i < n_basis_ * n_states_; ++i) order.emplace_back(i / n_states_ * 2, i);
  for (const IntegralTable& table : context_->integrals) {
    for (int piece = 1; piece < table.n_pieces(); ++piece) {
      order.emplace_back(2 * table.last_function(piece - 1, context_->basis->order()) + 1,
                         table.unknown(piece));
    }
  }
  // An integral inside another comes first, as does an earlier piece.
  std::sort(order.begin(), order.end());
  places_.resize(order.size());
  for (int i = 0; i < size(); ++i) places_[order[i].second] = size() - 1 - i;
}

void SplineHessian::lay_out(const SplineContext& context, int reach) {
  context_ = &context;
  const int n_basis = n_basis_ = context.basis->size();
  reach_ = reach;
  if (!context.integrals.empty()) order_unknowns();
  pattern_ = nullptr;
  const double entries = length(coupling_.columns) * (2.0 * reach + 1.0) * n_basis;
  // Ordering the unknowns takes some ten times as long as placing the entries.
  if (!places_.empty() || kWideShare * band_work() < 10.0 * kEntryWork * entries || entries > 1e9)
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
      for (int k = std::max(j - reach_, 0); k <= std::min(j + reach_, n_basis_ - 1); ++k) {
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

void SplineHessian::clear(const Executor& executor) {
  const int rows = n_blocks_ * n_basis_, columns = 2 * reach_ + 1;
  if (rows == blocks_.rows() && columns == blocks_.columns()) {
    const int n_parts = 1 + rows / kRowsPerPart;
    executor.for_each(n_parts, [&](int part) {
      std::fill(blocks_[part_begin(rows, part, n_parts)],
                blocks_[part_begin(rows, part + 1, n_parts)], 0.0);
    });
  } else {
    reset_band(blocks_, rows, columns);
  }
  if (!places_.empty()) reset_band(listed_, size(), bandwidth() + 1);
}

SplineHessian::Block SplineHessian::block(int s, int t) {
  const std::ptrdiff_t first = std::ptrdiff_t{n_basis_} * block_of_[coupling_.find(s, t)];
  return {blocks_[first] + reach_, 2 * std::ptrdiff_t{reach_}};
}

// Calls visit(distance from the diagonal, entry) for the blocks' part of a row's upper half.
template <class Visit>
inline void SplineHessian::visit_row(int j, int s, Visit visit) {
  const int last = std::min(reach_, n_basis_ - 1 - j);
  const std::ptrdiff_t down = 2 * std::ptrdiff_t{reach_};
  for (int at = coupling_.first[s]; at < coupling_.first[s + 1]; ++at) {
    const int t = coupling_.columns[at];
    const double* corner = blocks_[std::ptrdiff_t{n_basis_} * block_of_[at] + j] + reach_;
    if (t == s) {
      for (int d = 0; d <= last; ++d) visit(d * n_states_, corner[d] + corner[d * down]);
    } else {
      const std::ptrdiff_t step = t > s ? 1 : down;
      for (int d = t > s ? 0 : 1; d <= last; ++d) visit(d * n_states_ + t - s, corner[d * step]);
    }
  }
}

void SplineHessian::widen(int distance) {
  Table wider;
  reset_band(wider, size(), std::min(distance + 1 + distance / 4, size()));
  for (int i = 0; i < size(); ++i) std::copy_n(listed_[i], listed_.columns(), wider[i]);
  listed_ = std::move(wider);
}

void SplineHessian::gather_listed(const Executor& executor) {
  for (int i = 0; i < n_basis_ * n_states_; ++i) {
    visit_row(i / n_states_, i % n_states_,
              [&](int d, double entry) { add(i, i + d, d == 0 ? 0.5 * entry : entry); });
  }
  given_.resize(size());
  for (BandMatrix::Given& given : given_) given.clear();
  SparseRow row;
  for (const IntegralTable& table : context_->integrals) {
    for (int piece = 1; piece < table.n_pieces(); ++piece) {
      table.differentiate(piece - 1, row);
      const int at = places_[table.unknown(piece)];
      given_[at].assign(1, 0.0);
      for (int k = 0; k < length(row.index); ++k) {
        const int distance = places_[row.index[k]] - at;
        if (distance >= listed_.columns()) widen(distance);
        given_[at].resize(std::max(length(given_[at]), distance + 1), 0.0);
        given_[at][distance] += row.value[k];
      }
    }
  }
  band_.reset(size(), listed_.columns() - 1, executor, true);
  for (int i = 0; i < size(); ++i) std::copy_n(listed_[i], listed_.columns(), &band_.at(i, i));
}

void SplineHessian::gather(const Executor& executor) {
  if (!places_.empty()) return gather_listed(executor);
  pattern_ ? sparse_.reset(pattern_) : band_.reset(size(), bandwidth(), executor);
  const int n_parts = 1 + size() / kRowsPerPart;
  executor.for_each(n_parts, [&](int part) {
    const int end = part_begin(n_basis_, part + 1, n_parts);
    for (int j = part_begin(n_basis_, part, n_parts); j < end; ++j) {
      for (int s = 0, i = j * n_states_; s < n_states_; ++s, ++i) {
        if (pattern_) {
          visit_row(j, s, [&](int d, double entry) { *sparse_.find(i, i + d) = entry; });
          continue;
        }
        visit_row(j, s, [&](int d, double entry) { band_.at(i, i + d) = entry; });
      }
      poll_after(static_cast<double>(n_states_) * bandwidth());
    }
  });
}

double SplineHessian::pin(int state) {
  double& diagonal = pattern_ ? *sparse_.find(state, state) : band_.at(place(state), place(state));
  return diagonal = kStiffness * (std::fabs(diagonal) + 1.0);
}

bool SplineHessian::factorize() { return pattern_ ? sparse_.factorize() : band_.factorize(given_); }

void SplineHessian::solve(double* right, int columns) const {
  if (places_.empty())
    return pattern_ ? sparse_.solve(right, columns) : band_.solve(right, columns);
  Table placed(size(), columns);
  const auto row = [&](int i) { return right + std::ptrdiff_t{i} * columns; };
  for (int i = 0; i < size(); ++i) std::copy_n(row(i), columns, placed[places_[i]]);
  band_.solve(placed[0], columns);
  for (int i = 0; i < size(); ++i) std::copy_n(placed[places_[i]], columns, row(i));
}

void SplineHessian::invert() { pattern_ ? sparse_.invert(sparse_inverse_) : band_.invert(); }

// A vector that ties states which no term ties needs entries that the inverse has not kept.
double SplineHessian::inverse_form(const int* index, const double* entries, int count) {
  double sum = 0.0;
  bool is_within = true;
  for (int a = 0; a < count && is_within; ++a) {
    for (int b = 0; b < count && is_within; ++b) {
      const int i = std::min(place(index[a]), place(index[b])),
                j = std::max(place(index[a]), place(index[b]));
      const double* entry = pattern_ ? sparse_inverse_.find(i, j) : nullptr;
      is_within = pattern_ ? entry != nullptr : j - i <= band_.bandwidth();
      if (is_within) sum += entries[a] * entries[b] * (pattern_ ? *entry : band_.inverse_at(i, j));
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
