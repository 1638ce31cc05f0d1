// Every function that R calls. They are defined in glue/, where Rcpp does not look for them.
#ifndef LAGFIT_EXPORTS_H
#define LAGFIT_EXPORTS_H

#include <Rcpp/Lightest>

// `request` holds `t0`, `times`, `events`, `marks`, `outputs` and `members`. Returns a matrix with
// a column per member, which has the outputs at the first time, then at the second, and so on.
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_ensemble(const Rcpp::List& model, const Rcpp::List& layout,
                           const Rcpp::List& request, const Rcpp::List& solver, int threads);

// Integrates such a matrix under a matrix of weights for each axis of its grid.
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_project(const Rcpp::NumericMatrix& solutions, const Rcpp::List& weights);

// Each distribution is a list of `nodes` and their masses, `values`.
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_prohorov(const Rcpp::List& p, const Rcpp::List& q);

// A shim for tests: least squares on simplices, for `columns`, `group`, `x` and `is_near`.
// [[Rcpp::export(rng = false)]]
Rcpp::List shim_simplex(const Rcpp::List& problem);

// See src/infer/errors/allowance.h. `sampling` is an empty list where there is none.
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_allowance(const Rcpp::List& linear, const Rcpp::List& sampling,
                            const Rcpp::NumericMatrix& stated);
// For each `together` rows of `directions`.
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_unit_spread(const Rcpp::List& units, const Rcpp::NumericMatrix& directions,
                              int together);

// The functions behind R/linalg.R. A singular direction gets zeros in the inverse. A column of `x`
// that those before it explain to within `tolerance` of its size gets NA as its coefficients.
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_product(const Rcpp::NumericMatrix& a, const Rcpp::NumericMatrix& b);
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_inverse(const Rcpp::NumericMatrix& symmetric);
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_least_squares(const Rcpp::NumericMatrix& x, const Rcpp::NumericMatrix& y,
                                double tolerance);

// Shims for tests, which return an empty list if the matrix cannot be factorised. `shift` is a real
// and an imaginary part, and the `right` that goes with it is given row by row.
// [[Rcpp::export(rng = false)]]
Rcpp::List shim_band(const Rcpp::NumericMatrix& matrix, int bandwidth,
                     const Rcpp::NumericMatrix& right);
// [[Rcpp::export(rng = false)]]
Rcpp::List shim_sparse(const Rcpp::NumericMatrix& matrix, const Rcpp::NumericMatrix& right);
// [[Rcpp::export(rng = false)]]
Rcpp::List shim_shifted_lu(const Rcpp::NumericMatrix& jacobian, const std::vector<double>& shift,
                           const std::vector<double>& right);

// One estimate for each task. Threads go to the tasks or, if there is one, to the work inside it.
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_fit(const Rcpp::List& spec, const Rcpp::List& tasks, int threads,
                      double quiet_seconds);

// [[Rcpp::export(rng = false)]]
Rcpp::List engine_fit_each(const Rcpp::List& specs, const Rcpp::List& tasks, int threads);

// The walks down and up from a warm task along a `route`, as in search/profile_walk.h.
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_profile(const Rcpp::List& spec, const Rcpp::List& task, double log_likelihood,
                          bool is_on_ridge, const Rcpp::List& route, int threads);

// For each fitted task, the values of `request$outputs` at `request$times` (a vector per unit), by
// unit, then output, then time. A task whose curves cannot be solved gets the reason as `obstacle`.
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_trace(const Rcpp::List& spec, const Rcpp::List& tasks, const Rcpp::List& request,
                        int threads);

// The curves of `request$cases` under each of the `draws`, as in src/problem/draws.h: a matrix with
// a column per draw, whose rows are as those of engine_trace(). `failed` has a row per case.
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_draws(const Rcpp::List& spec, const Rcpp::List& task, const Rcpp::List& request,
                        const Rcpp::List& draws, int threads);

// Refits a warm task to each column of `sets$y`, from that of `sets$theta` or else its own. The
// coefficients `sets$pinned` stay as they start, and the others have an anchor: see
// src/problem/anchor.h.
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_refits(const Rcpp::List& spec, const Rcpp::List& task, const Rcpp::List& sets,
                         int threads);

// The quantiles of each row of `values` at that row of `shares`, as of type 6 in quantile(). NaN is
// left out.
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_quantiles(const Rcpp::NumericMatrix& values, const Rcpp::NumericMatrix& shares);

// For each row, the mean distance between two of its values.
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_mean_gaps(const Rcpp::NumericMatrix& values);

// The last quantity of `term$model`, which is a formula of parameters, with its gradient. `points`
// has a column of the values in `term$layout` for each result.
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_derive(const Rcpp::List& term, const Rcpp::NumericMatrix& points);

// A shim for tests: the outer criterion of profiling and its gradient, at a warm task's theta.
// [[Rcpp::export(rng = false)]]
Rcpp::List shim_outer_criterion(const Rcpp::List& spec, const Rcpp::List& task);

// A chain for each of `seeds`, about a warm task. `options` are those of ChainOptions.
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_sample(const Rcpp::List& spec, const Rcpp::List& task,
                         const std::vector<int>& seeds, const Rcpp::List& options, int threads,
                         double quiet_seconds);

// The log-likelihood at a task's start, and each observation's `mean` there. Any sigma that
// the noise leaves open is the likeliest.
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_likelihood(const Rcpp::List& spec, const Rcpp::List& task);

// A shim for tests: the loss of each unit at each warm task in turn, from one density.
// [[Rcpp::export(rng = false)]]
Rcpp::List shim_density(const Rcpp::List& spec, const Rcpp::List& tasks);

// `sizes` and `scales` are as for guess_sizes().
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_guess(const Rcpp::List& model, const std::vector<double>& sizes,
                        const Rcpp::List& scales);

// The number of arguments of each function that the engine knows, by name.
// [[Rcpp::export(rng = false)]]
Rcpp::IntegerVector engine_operations();

// Whether each string has a byte that is not ASCII, whatever its encoding.
// [[Rcpp::export(rng = false)]]
Rcpp::LogicalVector engine_beyond_ascii(const Rcpp::CharacterVector& text);

// The values of a time_spline() at the given times.
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_signal(const Rcpp::List& spline, std::vector<double> times);

// A shim for tests: the first state's rate, with its gradient and Hessian in the states, in one
// batch. `states` has a row per lane.
// [[Rcpp::export(rng = false)]]
Rcpp::List shim_derivatives(const Rcpp::List& model, const Rcpp::List& layout,
                            const Rcpp::NumericMatrix& states);

// `equations` have passed declare_names() in R, and `functions` are as for read_definitions().
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_parse(const Rcpp::List& equations, const std::vector<std::string>& kinds,
                        const Rcpp::List& functions);

// Solves from times[1]. `request` holds `times`, `events`, `kernel_points` as for System, and
// `free`: the positions of the values to which sensitivities are wanted. Returns a vector per
// output, the sensitivities with time varying fastest and then output, the counts of accepted,
// stiff and rejected steps, the length of a spline element, and any doubt with its message.
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_solve(const Rcpp::List& model, const Rcpp::List& layout,
                        const Rcpp::List& request, const Rcpp::List& solver);

// Solves each of `n_units` from times[1]. `request` also holds `times`, `events`, the positions of
// the values that are `varied`, and for each of those a vector of the units' `own`. Returns a
// vector per output, by unit and then time, and for each unit any `obstacle`, `doubt` and its
// `message`.
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_solve_units(const Rcpp::List& model, const Rcpp::List& layout,
                              const Rcpp::List& request, const Rcpp::List& solver, int threads);

// A shim for tests: the time switches between two times, with a column of gradients for each.
// [[Rcpp::export(rng = false)]]
Rcpp::List shim_time_switches(const Rcpp::List& model, const Rcpp::List& layout, double from,
                              double to);

// For each piece of code: whether it is a call to `~`, the name on its left side (NA if there is
// none), and the `kind` of call around that name: "d", "initial", "history" or "".
// [[Rcpp::export(rng = false)]]
Rcpp::List engine_left_sides(const Rcpp::List& code);

// For the equations of named quantities: whether each is read at a lag by itself, or by one that it
// depends on.
// [[Rcpp::export(rng = false)]]
Rcpp::LogicalVector engine_recurrent(const Rcpp::List& equations);

#endif
