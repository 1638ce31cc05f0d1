// The uncertainty that allows for what the stated model of the errors leaves out.
#include "infer/errors/allowance.h"

#include <algorithm>
#include <array>
#include <optional>
#include <vector>

#include "exports.h"
#include "glue/problem.h"
#include "glue/table.h"

namespace lagfit {
namespace {

std::vector<int> read_places(const Rcpp::List& list, const char* name, int count) {
  std::vector<int> places = field<std::vector<int>>(list, name);
  for (int& place : places) {
    require_intact(place >= 1 && place <= count, name);
    --place;
  }
  return places;
}

Table table_field(const Rcpp::List& list, const char* name) {
  return read_table(field<Rcpp::NumericMatrix>(list, name));
}

LinearFit read_linear_fit(const Rcpp::List& linear) {
  LinearFit fit;
  Tangent& tangent = fit.tangent;
  fit.design = table_field(linear, "design");
  fit.basis = table_field(linear, "basis");
  tangent = {table_field(linear, "slopes"), field<std::vector<double>>(linear, "residual"),
             read_places(linear, "unit", fit.n_units()),
             field<std::vector<double>>(linear, "precision")};
  fit.source = read_places(linear, "source", fit.n_local());
  fit.own = read_places(linear, "own", fit.n_local());
  const int n = tangent.slopes.rows(), p = length(fit.source);
  require_intact(length(tangent.residual) == n && length(tangent.unit) == n &&
                     length(tangent.precision) == n && fit.design.columns() == p &&
                     fit.basis.rows() == p &&
                     std::is_sorted(tangent.unit.begin(), tangent.unit.end()),
                 "tangent");
  for (int unit = 0; unit <= fit.n_units(); ++unit) {
    const auto first = std::lower_bound(tangent.unit.begin(), tangent.unit.end(), unit);
    fit.first_row.push_back(static_cast<int>(first - tangent.unit.begin()));
  }
  return fit;
}

std::optional<Sampling> read_sampling(const Rcpp::List& list, const LinearFit& fit) {
  if (list.size() == 0) return {};
  const auto flags = [&](const char* name) {
    const auto values = field<std::vector<bool>>(list, name);
    return std::vector<char>(values.begin(), values.end());
  };
  Sampling sampling{read_places(list, "variable", length(flags("has_scale"))),
                    field<std::vector<double>>(list, "time"),
                    field<std::vector<double>>(list, "mean"),
                    flags("is_logged"),
                    flags("has_scale"),
                    read_places(list, "varying", fit.n_local()),
                    read_places(list, "common", fit.n_local()),
                    read_places(list, "treated", fit.n_local()),
                    field<bool>(list, "has_counts"),
                    field<double>(list, "df")};
  const int n = length(fit.tangent.unit);
  require_intact(length(sampling.variable) == n && length(sampling.time) == n &&
                     length(sampling.mean) == n &&
                     sampling.is_logged.size() == sampling.has_scale.size(),
                 "sampling");
  return sampling;
}

// A row for each model of the errors. See error_models() in R.
Rcpp::NumericMatrix write_models(const AverageError& average) {
  Table rows(0, 9);
  for (const auto& [model, weight, factor] : average.parts) {
    rows.add_rows(1);
    const bool is_relative = model.size == ErrorModel::relative;
    const std::array<double, 9> row{weight,
                                    factor,
                                    is_relative ? 1.0 / model.knee : 0.0,
                                    is_relative ? 0.0 : 1.0 / model.knee,
                                    model.share,
                                    model.range,
                                    model.wander,
                                    model.memory,
                                    model.is_dispersed ? 1.0 : 0.0};
    std::copy(row.begin(), row.end(), rows[rows.rows() - 1]);
  }
  return write_table(rows);
}

}  // namespace

std::function<double(const Estimate&)> read_secant(const Rcpp::List& list, int n_observations) {
  Secant secant{field<std::vector<double>>(list, "mean"), table_field(list, "follow"),
                table_field(list, "after"), table_field(list, "before")};
  const int k = secant.follow.rows();
  require_intact(length(secant.mean) == n_observations &&
                     secant.follow.columns() == n_observations && secant.after.rows() == k &&
                     secant.after.columns() == k && secant.before.rows() == k &&
                     secant.before.columns() == k,
                 "secant");
  return
      [secant = std::move(secant)](const Estimate& refit) { return secant.widening(refit.mean); };
}

}  // namespace lagfit

Rcpp::List engine_allowance(const Rcpp::List& linear, const Rcpp::List& sampling,
                            const Rcpp::NumericMatrix& stated) {
  using namespace lagfit;
  using Rcpp::_;
  return guarded([&] {
    const LinearFit fit = read_linear_fit(linear);
    require_intact(stated.nrow() == fit.rank() && stated.ncol() == fit.rank(), "covariance");
    const auto executor = make_executor(1);
    const Allowance found = allow_for_errors(fit, read_sampling(sampling, fit), read_table(stated));
    const Evidence& evidence = found.average.evidence;
    Rcpp::List doubts;
    for (const Table& doubt : found.average.doubts) doubts.push_back(write_table(doubt));
    return Rcpp::List::create(
        _["covariance"] = write_table(found.covariance), _["own"] = found.average.typical_ratio,
        _["doubts"] = doubts, _["models"] = write_models(found.average),
        _["modelled"] = write_table(found.modelled), _["scores"] = write_table(found.scores),
        _["units"] = Rcpp::List::create(_["rows"] = write_table(found.units.rows),
                                        _["unit"] = found.units.unit, _["ties"] = found.units.ties),
        _["evidence"] = Rcpp::NumericVector::create(
            _["nothing"] = evidence.nothing, _["units"] = evidence.units,
            _["serial"] = evidence.serial, _["dynamics"] = evidence.dynamics,
            _["relative"] = evidence.relative, _["absolute"] = evidence.absolute,
            _["dispersion"] = evidence.dispersion));
  });
}

Rcpp::List engine_unit_spread(const Rcpp::List& units, const Rcpp::NumericMatrix& directions,
                              int together) {
  using namespace lagfit;
  return guarded([&] {
    const UnitRows rows{table_field(units, "rows"), field<std::vector<int>>(units, "unit"),
                        field<std::vector<double>>(units, "ties")};
    const Table all = read_table(directions);
    require_intact(length(rows.unit) == rows.rows.rows() && rows.ties.size() == rows.unit.size() &&
                       all.columns() == rows.rows.columns() && together > 0 &&
                       all.rows() % together == 0,
                   "units");
    const auto executor = make_executor(1);
    std::vector<double> spreads;
    for (int i = 0; i < all.rows(); i += together) {
      spreads.push_back(unit_spread(rows, all[i], together));
    }
    return Rcpp::List::create(Rcpp::_["spreads"] = spreads);
  });
}
