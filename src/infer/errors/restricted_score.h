// How likely an error model makes the residuals, and how far off the estimates then are.
#ifndef LAGFIT_INFER_ERRORS_RESTRICTED_SCORE_H
#define LAGFIT_INFER_ERRORS_RESTRICTED_SCORE_H

#include <vector>

#include "infer/errors/series.h"

namespace lagfit {

// The generalised least squares of the residuals on the slopes.
struct Refit {
  double log_likelihood = 0.0;  // restricted, with the covariance's factor integrated out
  double factor = 1.0;
  Table information;          // but for that factor
  std::vector<double> shift;  // from the estimates
};

class RestrictedScore {
 public:
  // Both must outlive this.
  RestrictedScore(const LinearFit& fit, const Series& series, const Sampling& sampling);

  // Whether any residuals are left to learn from.
  bool has_residuals() const { return df_ >= 1.0 && sums_.squares > 0.0; }
  bool is_known() const { return is_known_; }
  Refit refit(const ErrorModel& model) const;
  // The mean squared error of the estimates, over what the stated model says: the variance of the
  // better estimates, and the square of the distance to them.
  Table error_of(const Refit& refit) const;

 private:
  struct Sums {
    Table information;
    std::vector<double> score;
    double squares = 0.0, log_determinant = 0.0;
    int n_own = 0;
  };
  Sums add_up(const ErrorModel& model) const;
  void find_rest();
  Refit solve(const Sums& sums, bool is_dispersed) const;

  const LinearFit& fit_;
  const Series& series_;
  Table to_coordinates_;
  double df_;
  bool is_known_;  // whether the size of any variable's noise is
  bool has_counts_;
  Sums sums_;  // of the stated model
  // Penalties, priors and censored values inform the estimates too, and are taken as stated.
  Table rest_;
  std::vector<double> pull_, origin_;
  Refit stated_;
  Table white_;  // the root of its information over its factor
};

}  // namespace lagfit

#endif
