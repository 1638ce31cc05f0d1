// Estimates as plain R lists.
#include <array>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "glue/problem.h"

namespace lagfit {
namespace {

// Builds a named list of any length.
class Record {
 public:
  template <class Value>
  Record& add(const char* name, const Value& value) {
    names_.emplace_back(name);
    values_.emplace_back(Rcpp::wrap(value));
    return *this;
  }
  Rcpp::List list() const {
    Rcpp::List result(values_.size());
    for (int i = 0; i < length(values_); ++i) result[i] = values_[i];
    result.names() = names_;
    return result;
  }

 private:
  std::vector<std::string> names_;
  std::vector<Rcpp::RObject> values_;
};

// All that a warm refit takes over.
Rcpp::List write_warm(const Estimate& estimate) {
  const SplineFit& spline = splines_of(estimate).fit;
  return Record()
      .add("scale", estimate.working_noise.scale)
      .add("shape", estimate.working_noise.shape)
      .add("factor", estimate.working_noise.factor)
      .add("levels", estimate.working_noise.levels)
      .add("refinement", estimate.working_noise.refinement)
      .add("holds_noise", splines_of(estimate).holds_noise)
      .add("knots", spline.knots)
      .add("coefficients", spline.coefficients)
      .add("weight", spline.weight)
      .add("information", spline.information)
      .add("smoothing", spline.smoothing)
      .add("pins_initial", spline.pins_initial)
      .add("free_until", write_table(spline.free_until))
      .list();
}

std::vector<int> from_one(std::vector<int> places) {
  for (int& place : places) ++place;
  return places;
}

Rcpp::List write_tangent(const Tangent& tangent) {
  return Record()
      .add("slopes", write_table(tangent.slopes))
      .add("residual", tangent.residual)
      .add("unit", from_one(tangent.unit))
      .add("precision", tangent.precision)
      .add("divisions", from_one(tangent.divisions))
      .list();
}

Rcpp::List write_uncertainty(const Uncertainty& uncertainty) {
  Rcpp::List slopes;
  for (const Table& slope : uncertainty.mixed.slopes) slopes.push_back(write_table(slope));
  return Record()
      .add("information", write_table(uncertainty.information))
      .add("meat", write_table(uncertainty.meat))
      .add("prior_meat", write_table(uncertainty.prior_meat))
      .add("transfer", write_table(uncertainty.transfer))
      .add("derived", std::vector<bool>(uncertainty.derived.begin(), uncertainty.derived.end()))
      .add("influence", uncertainty.influence)
      .add("spline_df", uncertainty.spline_df)
      .add("share", uncertainty.share)
      .add("roots", uncertainty.roots)
      .add("own_leverage", uncertainty.own_leverage)
      .add("spline_leverage", uncertainty.spline_leverage)
      .add("restricted", write_table(uncertainty.mixed.information))
      .add("slopes", slopes)
      .add("observed", write_table(uncertainty.mixed.observed))
      .add("spread_variances", uncertainty.spread_variances)
      .add("own_log_determinant", uncertainty.own_log_determinant)
      .add("effect_variances", uncertainty.mixed.effect_variances)
      .add("tangent", write_tangent(uncertainty.tangent))
      .list();
}

Rcpp::List write_integration(const Integration& integration) {
  return Record()
      .add("nodes", integration.rule.nodes)
      .add("adapts", integration.adapts)
      .add("leftover", integration.leftover)
      .add("finest", integration.finest.nodes)
      .add("shift", integration.shift)
      .add("error", integration.error)
      .list();
}

Rcpp::List write_path(const std::vector<Rung>& path) {
  std::vector<double> weight, knots, score;
  std::vector<std::vector<double>> theta;
  for (const Rung& point : path) {
    weight.push_back(point.weight);
    knots.push_back(point.n_knots);
    score.push_back(point.score);
    theta.push_back(point.theta);
  }
  return Record()
      .add("weight", weight)
      .add("knots", knots)
      .add("score", score)
      .add("theta", theta)
      .list();
}

Rcpp::List write_level_parts(const LevelMixture& mixture) {
  Rcpp::List parts;
  for (const LevelMixture::Part& part : mixture.parts) {
    parts.push_back(Record()
                        .add("weight", part.weight)
                        .add("move", part.move)
                        .add("covariance", write_table(part.covariance))
                        .add("scale", part.noise.scale)
                        .add("shape", part.noise.shape)
                        .add("levels", part.noise.levels)
                        .list());
  }
  return parts;
}

Rcpp::List write_findings(const SearchResult& result) {
  const Findings& findings = result.findings;
  Rcpp::List one_sided, level_squares, level_parts;
  for (const Profile& profile : findings.one_sided) one_sided.push_back(write_profile(profile));
  for (const LevelMixture& mixture : findings.levels) {
    level_squares.push_back(write_table(mixture.squares));
    level_parts.push_back(write_level_parts(mixture));
  }
  return Record()
      .add("one_sided", one_sided)
      .add("needs_history", from_one(findings.needs_history))
      .add("unsettled", from_one(findings.unsettled))
      .add("is_history_unsettled", findings.is_history_unsettled)
      .add("level_squares", level_squares)
      .add("level_parts", level_parts)
      .add("is_beaten", result.is_beaten)
      .add("may_be_negative", result.may_be_negative)
      .list();
}

}  // namespace

Rcpp::List write_profile(const Profile& profile) {
  const auto write = [](const Walk& walk) {
    return Record()
        .add("value", walk.value)
        .add("fall", walk.fall)
        .add("widening", walk.widening)
        .add("end", std::isnan(walk.end) ? NA_REAL : walk.end)
        .list();
  };
  return Record()
      .add("j", profile.j + 1)
      .add("down", write(profile.sides[0]))
      .add("up", write(profile.sides[1]))
      .list();
}

// R keeps the tail of theta apart, and only that of the estimate itself.
Rcpp::List write_result(SearchResult result, const ParameterSpace& space) {
  Estimate& estimate = result.best;
  const ExplorationSummary& search = result.search;
  const std::vector<double> tail(estimate.theta.begin() + space.size(), estimate.theta.end());
  estimate.theta.resize(space.size());
  std::vector<std::vector<double>> rivals;
  std::vector<double> rival_gains;
  std::vector<bool> rival_signs;
  for (const Rival& rival : result.rivals) {
    rivals.emplace_back(rival.theta.begin(), rival.theta.begin() + space.size());
    rival_gains.push_back(rival.gain);
    rival_signs.push_back(rival.changes_sign);
  }
  for (Rung& rung : edit_splines(estimate).rungs) rung.theta.resize(space.size());
  const SplineReport& splines = splines_of(estimate);
  constexpr std::array<const char*, 6> kStops{"converged", "iteration_limit", "stalled",
                                              "ridge",     "bad_start",       "out_of_work"};
  return Record()
      .add("theta", estimate.theta)
      .add("tail", tail)
      .add("stop", std::string(kStops[static_cast<int>(estimate.summary.stop)]))
      .add("obstacle", Rcpp::String(estimate.failure, CE_UTF8))
      .add("iterations", estimate.summary.iterations)
      .add("distance", estimate.summary.distance)
      .add("mean", estimate.mean)
      .add("loss", estimate.loss)
      .add("forecast", estimate.forecast)
      .add("forecast_sd", estimate.forecast_sd)
      .add("grid_error", estimate.grid_error)
      .add("scale", estimate.noise.scale)
      .add("shape", estimate.noise.shape)
      .add("factor", estimate.noise.factor)
      .add("log_likelihood", estimate.log_likelihood)
      .add("penalty", estimate.penalty)
      .add("integration", write_integration(estimate.integration))
      .add("warm", write_warm(estimate))
      .add("uncertainty", write_uncertainty(estimate.uncertainty))
      .add("path", write_path(splines.rungs))
      .add("settled", splines.settled)
      .add("basis_error", splines.basis_error)
      .add("solution", estimate.solution)
      .add("stray", estimate.stray)
      .add("unchecked", splines.unchecked)
      .add("starts", search.starts)
      .add("arrivals", search.arrivals)
      .add("has_moved", search.has_moved)
      .add("ran_out", search.ran_out)
      .add("work", result.work)
      .add("rivals", rivals)
      .add("rival_gains", rival_gains)
      .add("rival_changes_sign", rival_signs)
      .add("checks", write_findings(result))
      .list();
}

}  // namespace lagfit
