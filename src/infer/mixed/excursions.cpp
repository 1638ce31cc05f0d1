#include "infer/mixed/excursions.h"

#include <algorithm>

namespace lagfit {
namespace {

constexpr int kVisitsAtOnce = 512;  // over all units

}  // namespace

void Excursions::run(const std::vector<int>& units, int n_visits, const Point& point,
                     const std::vector<double>& work, const UnitDensity::Detail& detail,
                     const Plan& plan, const Read& read) {
  const ParameterSpace& space = model_.space();
  const int wave = std::max(std::min(kVisitsAtOnce / space.n_units, n_visits), 1);
  predictions_.resize(std::max(length(predictions_), wave));
  stays_.resize(predictions_.size() * space.n_units);
  std::vector<std::vector<double>> links(space.n_units);
  for (int unit : units) links[unit] = space.links(point.theta, unit);
  std::vector<Stay*> stays;
  Batch batch{{}, {}, true};
  batch.values = [&](int i) {
    return model_.problem().values(point.theta, batch.jobs[i].unit, stays[i]->shift.data());
  };
  const auto take = [&](int i, const UnitDensity::Term& term) {
    if (!(stays[i]->is_valid = term.failure.empty())) return;
    const Batch::Job& job = batch.jobs[i];
    LocalModel& model = stays[i]->model;
    model.at = links[job.unit];
    add_scaled(space.n_free(), 1.0, stays[i]->shift.data(), model.at.data());
    model_.describe(job.unit, *point.noise, *job.prediction, detail, model);
  };
  for (first_ = 0; first_ < n_visits; first_ += wave) {
    const int end = std::min(first_ + wave, n_visits);
    batch.jobs.clear();
    stays.clear();
    for (int i = 0; i < end - first_; ++i)
      model_.density().prepare(point.prediction, predictions_[i]);
    for (int unit : units) {
      for (int visit = first_; visit < end; ++visit) {
        Stay& stay = stays_[slot(unit, visit)];
        stay.is_valid = false;
        stay.shift.assign(space.n_free(), 0.0);
        if (!plan(unit, visit, stay.shift.data())) continue;
        batch.jobs.push_back({unit, worthwhile_work(work[unit]), &predictions_[visit - first_]});
        stays.push_back(&stay);
      }
    }
    model_.density().evaluate(batch, *point.noise, take);
    read(first_, end);
  }
}

}  // namespace lagfit
