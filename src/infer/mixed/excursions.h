// The units' models at other links than those of a point.
#ifndef LAGFIT_INFER_MIXED_EXCURSIONS_H
#define LAGFIT_INFER_MIXED_EXCURSIONS_H

#include <functional>
#include <vector>

#include "infer/mixed/linear_mixed.h"

namespace lagfit {

// Each of some units makes the same number of visits. They are made in waves that fill the lanes
// and the threads.
class Excursions {
 public:
  // The model must outlive this.
  explicit Excursions(const LinearMixed& model) : model_(model) {}

  // Sets the shift of a unit's links on one visit, which is zero before. False to leave it out.
  using Plan = std::function<bool(int unit, int visit, double* shift)>;
  // Gets the visits of one wave, in their order.
  using Read = std::function<void(int first, int end)>;
  // From `point`, which needs no models of its own. `work` is each unit's at an accepted point.
  void run(const std::vector<int>& units, int n_visits, const Point& point,
           const std::vector<double>& work, const UnitDensity::Detail& detail, const Plan& plan,
           const Read& read);

  // Of a visit in the wave being read, or null if it was left out or could not be evaluated.
  const LocalModel* found(int unit, int visit) const {
    const Stay& stay = stays_[slot(unit, visit)];
    return stay.is_valid ? &stay.model : nullptr;
  }

 private:
  struct Stay {
    LocalModel model;
    std::vector<double> shift;
    bool is_valid = false;
  };
  std::size_t slot(int unit, int visit) const {
    return static_cast<std::size_t>(visit - first_) * model_.space().n_units + unit;
  }

  const LinearMixed& model_;
  std::vector<Prediction> predictions_;  // per visit of a wave
  std::vector<Stay> stays_;
  int first_ = 0;
};

}  // namespace lagfit

#endif
