#include "path/noisy/path_filter.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/wide.h"

namespace lagfit {
namespace {

// The window's covariance then takes 32 MB, and what the smoother keeps 2 GB.
constexpr int kMostWindow = 2000;
constexpr double kMostKept = 2.5e8;
constexpr double kEntryWork = 0.5;

// matrix += factor * v v'
LAGFIT_WIDE void add_square(double factor, const double* v, Table& matrix) {
  const int n = matrix.rows();
  for (int i = 0; i < n; ++i) add_scaled(n, factor * v[i], v, matrix[i]);
}

}  // namespace

int PathFilter::oldest(int state) const {
  return std::max(node_ + 1 - (first_slot_[state + 1] - first_slot_[state]), lowest(state));
}

bool PathFilter::start(const GridEquations& equations, const NoisyPath& path,
                       const NoisyPath* shift) {
  const Grid& grid = equations.grid();
  const int n = plan_.n_states();
  n_past_ = equations.n_past();
  node_ = 0;
  first_slot_.assign(1, 0);
  for (int state = 0; state < n; ++state) {
    int count = 1 - lowest(state);
    for (int k = 0, from = lowest(state); k < grid.last(); ++k) {
      while (from < k && grid.time(from + 1) < grid.times[k] - equations.reach(state)) ++from;
      count = std::max(count, k + 2 - from);
    }
    first_slot_.push_back(first_slot_.back() + count);
  }
  size_ = first_slot_.back();
  if (size_ > kMostWindow || static_cast<double>(size_) * n * grid.last() > kMostKept) return false;
  mean_.assign(size_, 0.0);
  covariance_.reset(size_, size_);
  for (int state = 0; state < n; ++state) {
    const double spread = equations.initial_spread(state), level = equations.level(state);
    for (int a = lowest(state); a <= 0; ++a) {
      mean_[slot(state, a)] =
          equations.initial(state) - path[a][state] + (shift != nullptr ? (*shift)[a][state] : 0.0);
      for (int b = lowest(state); b <= 0; ++b) {
        covariance_[slot(state, a)][slot(state, b)] =
            spread * spread - level * level * grid.step * std::max(a, b);
      }
    }
  }
  first_mean_ = mean_;
  first_covariance_ = covariance_;
  records_.clear();
  slots_.clear();
  factors_.clear();
  rows_.clear();
  return true;
}

void PathFilter::advance(const GridEquations& equations) {
  const int n = plan_.n_states(), n_shocks = length(plan_.noisy), count = length(equations.columns);
  const Record record{Record::Kind::step, ++node_,     slots_.size(), count,
                      factors_.size(),    rows_.size()};
  records_.push_back(record);
  for (const PathTerm& column : equations.columns)
    slots_.push_back(slot(column.state, column.node));
  const int* slots = &slots_[record.terms];
  fresh_.reset(n, size_ + 1);
  for (int state = 0; state < n; ++state) {
    const double* factors = equations.block[state] + 1 + n_shocks;
    factors_.insert(factors_.end(), factors, factors + count);
    fresh_[state][size_] = equations.block[state][0];
    for (int j = 0; j < count; ++j) {
      if (factors[j] == 0.0) continue;
      add_scaled(size_, factors[j], covariance_[slots[j]], fresh_[state]);
      fresh_[state][size_] += factors[j] * mean_[slots[j]];
    }
  }
  scratch_.resize(static_cast<std::size_t>(n) * n);
  for (int a = 0; a < n; ++a) {
    for (int b = 0; b <= a; ++b) {
      double sum = dot(n_shocks, equations.block[a] + 1, equations.block[b] + 1);
      for (int j = 0; j < count; ++j)
        sum += fresh_[a][slots[j]] * equations.block[b][1 + n_shocks + j];
      scratch_[a * n + b] = scratch_[b * n + a] = sum;
    }
  }
  for (int a = 0; a < n; ++a) {
    for (int b = 0; b < n; ++b) fresh_[a][slot(b, node_)] = scratch_[a * n + b];
    const int own = slot(a, node_);
    std::copy_n(fresh_[a], size_, covariance_[own]);
    for (int i = 0; i < size_; ++i) covariance_[i][own] = fresh_[a][i];
    mean_[own] = fresh_[a][size_];
  }
  rows_.insert(rows_.end(), fresh_[0], fresh_[n]);
  meter_.add(kEntryWork * n * size_ * (count + 8));
}

PathFilter::Moments PathFilter::foresee(const std::vector<PathTerm>& terms) {
  foreseen_ = {Record::Kind::kept, node_,           slots_.size(),
               length(terms),      factors_.size(), rows_.size()};
  rows_.resize(rows_.size() + size_, 0.0);
  double* row = &rows_[foreseen_.rows];
  Moments moments{0.0, 0.0};
  for (const PathTerm& term : terms) {
    slots_.push_back(slot(term.state, term.node));
    factors_.push_back(term.weight);
    add_scaled(size_, term.weight, covariance_[slots_.back()], row);
    moments.mean += term.weight * mean_[slots_.back()];
  }
  for (const PathTerm& term : terms)
    moments.variance += term.weight * row[slot(term.state, term.node)];
  foreseen_.variance = moments.variance = std::max(moments.variance, 0.0);
  return moments;
}

void PathFilter::observe(double surprise, double variance) {
  const double* row = &rows_[foreseen_.rows];
  add_scaled(size_, surprise / variance, row, mean_.data());
  add_square(-1.0 / variance, row, covariance_);
  Record& record = records_.emplace_back(foreseen_);
  record.kind = Record::Kind::observation;
  record.surprise = surprise;
  record.variance = variance;
  meter_.add(kEntryWork * size_ * size_);
}

void PathFilter::keep() { records_.push_back(foreseen_); }

void PathFilter::absorb(NoisyPath& path, double share) {
  for (int state = 0; state < plan_.n_states(); ++state) {
    for (int node = oldest(state); node <= node_; ++node) {
      path[node][state] += share * mean_[slot(state, node)];
    }
  }
  std::fill(mean_.begin(), mean_.end(), 0.0);
}

double PathFilter::largest_change(int state) const {
  double largest = 0.0;
  for (int i = first_slot_[state]; i < first_slot_[state + 1]; ++i) {
    largest = std::max(largest, std::fabs(mean_[i]));
  }
  return largest;
}

// The pull of later observations on the new node passes to what it was made from. So does their
// curvature, first by rows and then by columns.
void PathFilter::step_back(const Record& record, Table* curvature) {
  const int n = plan_.n_states();
  const int* slots = &slots_[record.terms];
  const auto pass = [&](double* values) {
    for (int state = 0; state < n; ++state) {
      const double value = std::exchange(values[slot(state, record.node)], 0.0);
      const double* factors =
          &factors_[record.factors] + static_cast<std::ptrdiff_t>(state) * record.n_terms;
      for (int j = 0; j < record.n_terms; ++j) values[slots[j]] += factors[j] * value;
    }
  };
  pass(pull_.data());
  if (curvature == nullptr) return;
  for (int i = 0; i < size_; ++i) pass((*curvature)[i]);
  for (int state = 0; state < n; ++state) {
    double* own = (*curvature)[slot(state, record.node)];
    const double* factors =
        &factors_[record.factors] + static_cast<std::ptrdiff_t>(state) * record.n_terms;
    for (int j = 0; j < record.n_terms; ++j)
      add_scaled(size_, factors[j], own, (*curvature)[slots[j]]);
    std::fill_n(own, size_, 0.0);
  }
}

// For the gain K and the slopes h, the curvature N becomes (I - hK') N (I - Kh') + hh' / F.
void PathFilter::observe_back(const Record& record, Table* curvature) {
  const double* row = &rows_[record.rows];
  const double pull = (record.surprise - dot(size_, row, pull_.data())) / record.variance;
  const auto slot_of = [&](int j) { return slots_[record.terms + j]; };
  const auto slope = [&](int j) { return factors_[record.factors + j]; };
  for (int j = 0; j < record.n_terms; ++j) pull_[slot_of(j)] += slope(j) * pull;
  if (curvature == nullptr) return;
  scratch_.resize(size_);
  for (int i = 0; i < size_; ++i) scratch_[i] = dot(size_, (*curvature)[i], row) / record.variance;
  const double half = 0.5 * (1.0 + dot(size_, scratch_.data(), row)) / record.variance;
  for (int j = 0; j < record.n_terms; ++j) scratch_[slot_of(j)] -= half * slope(j);
  for (int j = 0; j < record.n_terms; ++j) {
    add_scaled(size_, -slope(j), scratch_.data(), (*curvature)[slot_of(j)]);
    for (int i = 0; i < size_; ++i) (*curvature)[i][slot_of(j)] -= slope(j) * scratch_[i];
  }
}

void PathFilter::smooth(NoisyPath& change, std::vector<double>* variances) {
  const int n = plan_.n_states();
  change.resize(n, n_past_, node_);
  pull_.assign(size_, 0.0);
  Table matrix(variances != nullptr ? size_ : 0, size_);
  Table* curvature = variances != nullptr ? &matrix : nullptr;
  for (auto record = records_.rbegin(); record != records_.rend(); ++record) {
    const double* row = &rows_[record->rows];
    if (record->kind == Record::Kind::step) {
      for (int state = 0; state < n; ++state, row += size_ + 1) {
        change[record->node][state] = row[size_] + dot(size_, row, pull_.data());
      }
      step_back(*record, curvature);
    } else if (record->kind == Record::Kind::observation) {
      observe_back(*record, curvature);
    } else if (variances != nullptr) {
      double variance = record->variance;
      for (int i = 0; i < size_; ++i) variance -= row[i] * dot(size_, matrix[i], row);
      variances->push_back(std::max(variance, 0.0));
    }
    meter_.add(kEntryWork * (matrix.rows() + 1) * size_);
  }
  if (variances != nullptr) std::reverse(variances->begin(), variances->end());
  for (int state = 0; state < n; ++state) {
    for (int node = -n_past_; node <= 0; ++node) {
      const int own = slot(state, node);
      change[node][state] =
          node < lowest(state)
              ? 0.0
              : first_mean_[own] + dot(size_, first_covariance_[own], pull_.data());
    }
  }
}

}  // namespace lagfit
