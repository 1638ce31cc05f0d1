#include "path/aggregate/population_mean.h"

#include <numeric>
#include <utility>

#include "core/failure.h"

namespace lagfit {

// Mixes a projected ensemble; see read_prediction(). Derivatives in the ordinary parameters are the
// means of further rows, a whole solution apart.
class PopulationModel::Cells {
 public:
  // `sources` gives for each output the variable whose distributions it has, or -1 for all.
  Cells(const PopulationModel& model, int unit, const std::vector<double>& values,
        const Table& projected, std::vector<int> sources, int n_times, bool with_derivatives)
      : projected_(projected),
        sources_(std::move(sources)),
        size_(n_times * length(sources_)),
        with_derivatives_(with_derivatives) {
    for (int v = 0; v < model.problem_.n_variables(); ++v) {
      mixtures_.emplace_back(model.population_.distributions,
                             unit * model.problem_.n_variables() + v, values, model.column_);
    }
  }

  double operator()(int time, int output, double* gradient) const {
    const int cell = time * length(sources_) + output, own = sources_[output];
    const double share = own < 0 ? 1.0 / length(mixtures_) : 1.0;
    double value = 0.0;
    for (int v = 0; v < length(mixtures_); ++v) {
      if (own >= 0 && v != own) continue;
      value += share * mixtures_[v].mean(projected_[cell]);
      if (!with_derivatives_) continue;
      for (int k = 0; (k + 1) * size_ < projected_.rows(); ++k) {
        gradient[k] += share * mixtures_[v].mean(projected_[(k + 1) * size_ + cell]);
      }
      mixtures_[v].add_gradient(projected_[cell], share, gradient);
    }
    return value;
  }

 private:
  const Table& projected_;
  std::vector<int> sources_;
  int size_;
  bool with_derivatives_;
  std::vector<Mixture> mixtures_;
};

PopulationModel::PopulationModel(const Problem& problem, Population population,
                                 SolverOptions solver)
    : problem_(problem),
      population_(std::move(population)),
      solver_(std::move(solver)),
      column_(free_columns(problem.space.free_values(), length(*problem.units[0].known))),
      observed_(ensemble_of(problem.outputs, true)),
      prepared_(problem.n_units()),
      fixed_(problem.n_units()),
      locks_(problem.n_units()) {
  fixed_[0] = std::move(population_.projected);
}

Ensemble PopulationModel::ensemble_of(const std::vector<int>& outputs,
                                      bool with_derivatives) const {
  std::vector<int> free = problem_.space.free_values();
  free.resize(with_derivatives ? n_scalars() : 0);
  return {problem_.solved_system(), outputs, free, solver_};
}

Table PopulationModel::project(const Ensemble& ensemble, const std::vector<double>& values,
                               const SolveRequest& request, const Executor& executor) const {
  const Table solved = ensemble.solve(values, population_.members, request, executor);
  return project_ensemble(solved[0], solved.columns(), population_.weights);
}

const Table& PopulationModel::fixed_ensemble(int unit, const Executor& executor) const {
  const std::lock_guard<std::mutex> lock(locks_[unit]);
  const Unit& own = problem_.units[unit];
  if (fixed_[unit].rows() == 0)
    fixed_[unit] = project(observed_, *own.known, own.request(), executor);
  return fixed_[unit];
}

void PopulationModel::prepare(const CurveRequest& request, const Executor& executor) {
  for (int unit = 0; n_scalars() == 0 && unit < problem_.n_units(); ++unit) {
    prepared_[unit] = project(ensemble_of(request.outputs, false), *problem_.units[unit].known,
                              request.of(problem_, unit), executor);
  }
}

Curves PopulationModel::trace(int unit, const std::vector<double>& values,
                              const CurveRequest& request, const Executor& executor) const {
  const std::vector<double>& times = request.times[unit];
  const int n_free = request.with_variance ? problem_.space.n_free() : 0;
  check_ensemble_size(static_cast<double>(n_free) * length(times) * length(request.outputs));
  const bool is_prepared = prepared_[unit].rows() > 0;
  Table solved;
  if (!is_prepared) {
    solved = project(ensemble_of(request.outputs, request.with_variance), values,
                     request.of(problem_, unit), executor);
  }
  std::vector<int> sources = request.outputs;
  for (int& source : sources) source = problem_.variable_of(source);
  return read_curves(request, unit, n_free,
                     Cells(*this, unit, values, is_prepared ? prepared_[unit] : solved, sources,
                           length(times), request.with_variance));
}

Outcome PopulationMean::predict(int unit, const std::vector<double>& values, double /*max_work*/,
                                Prediction& prediction) {
  const Problem& problem = model_.problem_;
  const Unit& own = problem.units[unit];
  std::vector<double> scalars(model_.n_scalars());
  for (int k = 0; k < length(scalars); ++k) scalars[k] = values[problem.space.free[k].value];
  Solved& last = last_[unit];
  const Table* projected = &last.projected;
  try {
    if (scalars.empty()) {
      projected = &model_.fixed_ensemble(unit, executor_);
    } else if (scalars != last.scalars) {
      last = {scalars, model_.project(model_.observed_, values, own.request(), executor_)};
    }
  } catch (const Failure& failure) {
    if (failure.kind() != "solve") throw;
    return {failure.what()};
  }
  std::vector<int> sources(problem.n_variables());
  std::iota(sources.begin(), sources.end(), 0);
  return {read_prediction(
      problem, unit,
      PopulationModel::Cells(model_, unit, values, *projected, sources, length(own.times), true),
      prediction)};
}

}  // namespace lagfit
