#include "search/excerpt.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "search/settings.h"

namespace lagfit {
namespace {

constexpr double kGoldenShare = 0.6180339887498949;

// Which variables a unit has, and its row of each design.
std::vector<double> describe_unit(const Problem& problem, int unit) {
  std::vector<double> row;
  for (const Observations& series : problem.units[unit].series)
    row.push_back(series.size() > 0 ? 1.0 : 0.0);
  for (const FreeValue& free : problem.space.free) {
    if (free.size() > 1) row.insert(row.end(), free.row(unit), free.row(unit) + free.size());
  }
  return row;
}

// In ascending order, or none if there would be over `most`.
std::vector<int> choose_units(const Problem& problem, int most) {
  const int n = problem.n_units();
  std::vector<int> chosen;
  std::vector<std::vector<double>> basis;
  for (int i = 0; i < kSampledUnits + n && length(chosen) <= most; ++i) {
    const bool is_spread = i < kSampledUnits;
    const int unit =
        is_spread ? static_cast<int>(n * std::fmod(i * kGoldenShare, 1.0)) : i - kSampledUnits;
    std::vector<double> row = describe_unit(problem, unit);
    const int size = length(row);
    const double whole = dot(size, row.data(), row.data());
    for (const std::vector<double>& axis : basis)
      add_scaled(size, -dot(size, axis.data(), row.data()), axis.data(), row.data());
    const double left = dot(size, row.data(), row.data());
    const bool is_new = left > 1e-12 * whole;
    if (is_new)
      add_scaled(size, 1.0 / std::sqrt(left), row.data(), basis.emplace_back(size, 0.0).data());
    if (is_new || is_spread) chosen.push_back(unit);
  }
  std::sort(chosen.begin(), chosen.end());
  chosen.erase(std::unique(chosen.begin(), chosen.end()), chosen.end());
  return length(chosen) <= most ? chosen : std::vector<int>{};
}

template <class Value>
std::vector<Value> entries_at(const std::vector<Value>& all, const std::vector<int>& places) {
  std::vector<Value> some;
  for (int i = 0; i < length(places) && !all.empty(); ++i) some.push_back(all[places[i]]);
  return some;
}

// Drops the rows that the units' series no longer reach, and numbers the rest afresh.
void keep_rows(Excerpt& excerpt) {
  Problem& problem = excerpt.problem;
  std::vector<int> rows;
  for (Unit& unit : problem.units) {
    for (Observations& series : unit.series) {
      const int first = std::exchange(series.first, length(rows));
      for (int row = first; row < first + series.size(); ++row) rows.push_back(row);
    }
  }
  problem.variable = entries_at(problem.variable, rows);
  Recording& recording = problem.recording;
  for (std::vector<double>* values : {&recording.given, &recording.gaps, &recording.lower,
                                      &recording.upper, &problem.sketch, &excerpt.task.y}) {
    *values = entries_at(*values, rows);
  }
}

}  // namespace

std::optional<Excerpt> first_part(const Problem& problem, const SearchTask& task, double share) {
  Excerpt part{problem, task};
  for (Unit& unit : part.problem.units) {
    unit.times.resize(static_cast<std::size_t>(std::ceil(share * length(unit.times))));
    for (Observations& series : unit.series) {
      const auto end =
          std::lower_bound(series.places.begin(), series.places.end(), length(unit.times));
      series.places.erase(end, series.places.end());
      series.times.resize(series.places.size());
    }
  }
  keep_rows(part);
  const std::vector<int>& variable = part.problem.variable;
  for (int v = 0; v < problem.n_variables(); ++v) {
    if (std::count(variable.begin(), variable.end(), v) < 2) return std::nullopt;
  }
  if (length(variable) < kRowsPerUnknown * task.space.size()) return std::nullopt;
  return part;
}

std::optional<Excerpt> sample_beginning(const Problem& problem, const SearchTask& task) {
  const double share =
      kSampledTimes * problem.n_units() * problem.n_variables() / problem.n_observations();
  return share <= kSampledShare ? first_part(problem, task, share) : std::nullopt;
}

std::optional<Excerpt> sample_units(const Problem& problem, const SearchTask& task) {
  const int most = static_cast<int>(kSampledShare * problem.n_units());
  const std::vector<int> units =
      most < kSampledUnits ? std::vector<int>{} : choose_units(problem, most);
  if (units.empty()) return std::nullopt;
  Excerpt sample{problem, task};
  Problem& few = sample.problem;
  few.units = entries_at(problem.units, units);
  const int p = problem.space.n_shared;
  std::vector<int> unknowns;
  unknowns.reserve(p);
  for (int j = 0; j < p; ++j) unknowns.push_back(j);
  for (int unit : units) {
    for (int own = 0; own < problem.space.n_own; ++own)
      unknowns.push_back(p + unit * problem.space.n_own + own);
  }
  keep_rows(sample);
  few.space.n_units = length(units);
  few.space.random = nullptr;
  for (FreeValue& free : few.space.free) {
    Table design(length(units), free.size());
    for (int i = 0; i < length(units); ++i) std::copy_n(free.row(units[i]), free.size(), design[i]);
    free.design = std::make_shared<const Table>(std::move(design));
    if (free.offsets)
      free.offsets = std::make_shared<const std::vector<double>>(entries_at(*free.offsets, units));
  }
  const auto is_own = [&](const Prior& prior) {
    return prior.target == Prior::Target::unknown && prior.index >= p;
  };
  few.priors.erase(std::remove_if(few.priors.begin(), few.priors.end(), is_own), few.priors.end());
  sample.task.space = few.space;
  Constraints& limits = sample.task.space.constraints = task.space.constraints;
  for (std::vector<double>* values : {&limits.lower, &limits.upper, &sample.task.theta}) {
    *values = entries_at(*values, unknowns);
  }
  for (std::vector<double>& lead : sample.task.leads) lead = entries_at(lead, unknowns);
  return sample;
}

}  // namespace lagfit
