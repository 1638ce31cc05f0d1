// The observations of a linear fit as series in time, and the errors that they might really have.
#ifndef LAGFIT_INFER_ERRORS_SERIES_H
#define LAGFIT_INFER_ERRORS_SERIES_H

#include <array>
#include <cmath>
#include <vector>

#include "infer/errors/linear_fit.h"

namespace lagfit {

// What each row of a tangent observes.
struct Sampling {
  std::vector<int> variable;
  std::vector<double> time, mean;  // the mean is on the family's scale
  std::vector<char> is_logged;     // per variable: whether that is the logarithm
  std::vector<char> has_scale;     // per variable: whether the fit estimated its noise's size
  std::vector<int> varying;        // the columns of slopes whose values might vary
  std::vector<int> common;         // those of them that are not estimated for each unit anyway
  std::vector<int> treated;        // those of these that have effects
  bool has_counts = false;
  double df = 0.0;  // that the fit leaves
};

// The covariance of the rows, but for a factor. The defaults are the stated model's.
struct ErrorModel {
  // A row's own variance is 1 + (size / knee)^2, for one of its two sizes.
  enum Size { relative, absolute };
  Size size = relative;
  double knee = INFINITY;
  // This share of it is correlated within a variable, over this range of time.
  double share = 0.0, range = 0.0;
  // A unit's values wander, which adds this variance to a typical row. That stands for noise in the
  // dynamics. If they remember their past for ever, the units differ.
  double wander = 0.0, memory = INFINITY;
  int values = 0;             // which: see Series::n_value_sets()
  bool is_dispersed = false;  // known noise may be larger than was stated
};

// The plain observations of a fit, unit by unit in order of time.
class Series {
 public:
  // `fit` must outlive this.
  Series(const LinearFit& fit, const Sampling& sampling);

  int size() const { return length(rows_); }
  int n_left_out() const { return length(fit_.tangent.unit) - size(); }
  // Between successive times of a variable, and from a unit's first to its last. Zero if none.
  double typical_gap() const { return gap_; }
  double typical_span() const { return span_; }
  // The first set of values has all that may wander. In the others units may differ: in all that
  // they share, and in each by itself on which a treatment is tested.
  int n_value_sets() const { return length(value_sets_); }
  std::vector<double> sizes(ErrorModel::Size size) const;

  // Sets the `squares` of LinearFit to those of the unit's rows, once Kalman's filter has made them
  // independent under `model`. Returns the logarithm of the determinant of their covariance.
  double whiten(const ErrorModel& model, int unit, Table& squares) const;

 private:
  struct Row {
    int index, series;  // in the tangent, and among the variables of its unit
    double gap;         // since the row before in its unit
    std::array<double, 2> sizes;
    double dispersion = 1.0;  // of its variable
  };

  void set_dispersions(const Sampling& sampling);
  Table orthogonal_slopes(const std::vector<int>& columns) const;

  const LinearFit& fit_;
  std::vector<Row> rows_;
  std::vector<int> first_, n_series_;  // per unit
  std::vector<Table> value_sets_;      // per row: its slopes in those values, made orthogonal
  double gap_ = 0.0, span_ = 0.0;
};

}  // namespace lagfit

#endif
