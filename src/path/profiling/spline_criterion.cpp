#include "path/profiling/spline_criterion.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace lagfit {
namespace {

using Role = SplineTerms::Role;
using Depth = SplineTerms::Depth;

constexpr double kTieLength = 0.01;  // of the time between observations

}  // namespace

double SplineCriterion::pull_equations(const TermCursor& cursor, const Stream& stream,
                                       Pulls* pulls) const {
  const double* shares = &stream.points.weights[cursor.first()];
  std::array<double, kBatchLanes> misfits;
  double sum = 0.0;
  for (const Term& term : stream.group->terms) {
    cursor.values(term, misfits.data());
    const double weight = weights.equation[term.index];
    for (int lane = 0; lane < cursor.count(); ++lane) {
      const double curvature = pulls->curvature[lane] = weight * shares[lane];
      pulls->slope[lane] = curvature * misfits[lane];
    }
    sum += 0.5 * dot(cursor.count(), pulls++->slope.data(), misfits.data());
  }
  return sum;
}

double SplineCriterion::pull_data(const TermCursor& cursor, const Stream& stream, bool exact,
                                  Pulls& pulls) const {
  const double* means = cursor.outputs(stream.group->terms[0].value);
  double sum = 0.0;
  for (int lane = 0; lane < cursor.count(); ++lane) {
    const Loss loss =
        weights.noise->loss(stream.first_observation + cursor.first() + lane, means[lane]);
    sum += loss.value;
    pulls.slope[lane] = loss.slope;
    pulls.curvature[lane] = exact ? loss.curvature : loss.weight;
  }
  return sum;
}

// Calls add(cursor, terms, bench) for every batch of every stream, and returns the criterion. An
// integral is linear in its integrand, so for second derivatives the integrand is a further term,
// with the criterion's slope in it and no curvature.
template <class Add>
double SplineCriterion::visit_terms(bool exact, bool full, Add add) {
  const auto sweep = [&](int index, int block, auto pull) {
    Bench& bench = benches_[std::max(block, 0)];
    const Stream& stream = terms.stream(index);
    const std::vector<Term>& own = stream.group->terms;
    if (bench.pulls.size() < own.size()) bench.pulls.resize(own.size());
    terms.sweep_batches(index, block, full, [&](TermCursor& cursor) {
      bench.value += pull(cursor, stream, bench.pulls.data());
      add(cursor, own, bench);
      for (int i = 0; exact && i < length(own); ++i) {
        if (!own[i].has_integral) continue;
        cursor.for_each_point(
            [&](int lane) { pass_back(cursor, own[i], bench.pulls[i].slope[lane]); });
      }
    });
  };
  if (length(benches_) < terms.n_blocks()) benches_.resize(terms.n_blocks());
  for (Bench& bench : benches_) bench.value = 0.0;
  terms.for_each_block(executor_, [&](int block) {
    for (int i = terms.first_stream(Role::equation); i < terms.end_stream(Role::equation); ++i) {
      sweep(i, block, [&](const TermCursor& cursor, const Stream& stream, Pulls* pulls) {
        return pull_equations(cursor, stream, pulls);
      });
    }
    for (int i = terms.first_stream(Role::observed);
         weights.noise != nullptr && i < terms.end_stream(Role::observed); ++i) {
      sweep(i, block, [&](const TermCursor& cursor, const Stream& stream, Pulls* pulls) {
        return pull_data(cursor, stream, exact, *pulls);
      });
    }
  });
  for (int i = length(terms.context().integrals) - 1; exact && i >= 0; --i) {
    IntegralTable& table = terms.context().integrals[i];
    table.gather_adjoints();
    sweep(terms.first_stream(Role::integrand) + i, SplineTerms::kWhole,
          [&](const TermCursor& cursor, const Stream& /*stream*/, Pulls* pulls) {
            pulls->curvature.fill(0.0);
            for (int lane = 0; lane < cursor.count(); ++lane) {
              pulls->slope[lane] = table.adjoint(cursor.first() + lane);
            }
            return 0.0;
          });
  }
  double value = 0.0;
  for (const Bench& bench : benches_) value += bench.value;
  return terms.is_astray() ? NAN : value;
}

void SplineCriterion::pass_back(TermCursor& cursor, const Term& term, double slope) {
  SplineContext& context = terms.context();
  for (const Site& site : term.sites) {
    if (site.state < context.n_states) continue;
    const IntegralTable::Position& at = cursor.position(site);
    if (at.piece == 0 && at.integral[0] == 0.0) continue;
    context.integrals[site.state - context.n_states].add_adjoint(at,
                                                                 slope * cursor.output(site.slope));
  }
}

double SplineCriterion::factor_work() {
  hessian.lay_out(terms.context(), terms.reach());
  return hessian.work();
}

double SplineCriterion::work(bool with_hessian) {
  return terms.work(with_hessian) + (with_hessian ? factor_work() : 0.0);
}

double SplineCriterion::evaluate(const std::vector<double>& coefficients, Mode mode) {
  const bool is_plain = mode == Mode::value, exact = mode == Mode::newton;
  terms.set_coefficients(coefficients, is_plain ? Depth::values : Depth::coefficients);
  executor_.charge(work(!is_plain));
  if (!is_plain) {
    gradient.assign(hessian.size(), 0.0);
    hessian.clear(executor_);
  }
  double value =
      visit_terms(exact, false,
                  [&](TermCursor& cursor, const std::vector<Term>& own, Bench& bench) {
                    for (int i = 0; !is_plain && i < length(own); ++i) {
                      bench.assembly.add(cursor, own[i], bench.pulls[i], exact, gradient, hessian);
                    }
                  }) +
      add_ties(coefficients, mode);
  if (weights.roughness != nullptr) {
    terms.for_each_block(executor_, [&](int block) {
      benches_[block].value = add_roughness(coefficients, block, !is_plain);
    });
    for (int block = 0; block < terms.n_blocks(); ++block) value += benches_[block].value;
  }
  if (!is_plain) hessian.gather(executor_);
  return value;
}

// An event is part of its equation, and counts as a short stretch of it.
double SplineCriterion::tie_weight(const Tie& tie) const {
  return weights.equation[tie.state] / (kTieLength * weights.spacing);
}

double SplineCriterion::add_ties(const std::vector<double>& coefficients, Mode mode) {
  const SplineContext& context = terms.context();
  double value = 0.0;
  for (const Tie& tie : context.ties) {
    const int left = tie.left, right = left + context.n_states;
    double target = tie.factor * coefficients[left] + tie.offset, slope = tie.factor, bend = 0.0;
    if (context.plan->log_scale[tie.state]) {
      const double kept = tie.factor * std::exp(coefficients[left]);
      const bool adds = tie.offset != 0.0;
      target = adds ? std::log(kept + tie.offset) : coefficients[left] + std::log(tie.factor);
      slope = adds ? kept / (kept + tie.offset) : 1.0;
      bend = mode == Mode::newton ? slope * (1.0 - slope) : 0.0;
    }
    const double weight = tie_weight(tie);
    const double gap = coefficients[right] - target;
    value += 0.5 * weight * gap * gap;
    if (mode == Mode::value) continue;
    gradient[left] -= weight * gap * slope;
    gradient[right] += weight * gap;
    const SplineHessian::Block block = hessian.block(tie.state, tie.state);
    const int j = left / context.n_states;
    *block.at(j, j) += 0.5 * weight * (slope * slope - gap * bend);
    *block.at(j + 1, j + 1) += 0.5 * weight;
    *block.at(j, j + 1) -= weight * slope;
  }
  return value;
}

double SplineCriterion::add_roughness(const std::vector<double>& coefficients, int part,
                                      bool with_derivatives) {
  const Table& form = *weights.roughness;
  const int n = form.rows(), n_states = terms.context().n_states;
  const int begin = part_begin(n / n_states, part, terms.n_blocks());
  const int end = part_begin(n / n_states, part + 1, terms.n_blocks());
  double value = 0.0;
  for (int state = 0; state < n_states; ++state) {
    const double factor = -weights.roughness_factor[state];
    const auto block = with_derivatives ? hessian.block(state, state) : SplineHessian::Block{};
    for (int row = begin, i = row * n_states + state; row < end; i += n_states, ++row) {
      // Rows sum to zero, so the form is a sum of squared differences, which rounds far less.
      double squares = 0.0, pull = 0.0, ties = 0.0;
      for (int k = 1, j = i + n_states; k < form.columns() && j < n; ++k, j += n_states) {
        const double tie = factor * form[i][k], gap = coefficients[i] - coefficients[j];
        squares += tie * gap * gap;
        if (!with_derivatives) continue;
        pull += tie * gap;
        ties += tie;
        gradient[j] -= tie * gap;
        *block.at(row + k, row + k) += 0.5 * tie;
        *block.at(row, row + k) -= tie;
      }
      value += 0.5 * squares;
      if (!with_derivatives) continue;
      gradient[i] += pull;
      *block.at(row, row) += 0.5 * ties;
    }
  }
  return value;
}

// The derivative of slope * u, in which the term, the quadrature weight, the slopes g_a and the
// times at which the basis is read may all move.
void SplineCriterion::add_mixed(TermCursor& cursor, const Term& term, double slope,
                                double curvature, Table& mixed) const {
  const int n = mixed.columns();
  const Table& change = cursor.vary(term);
  const double* weight_shift = cursor.weight_shift();
  for (int a = 0; a < length(term.sites); ++a) {
    const SiteRow site = cursor.row(term, a);
    const double g = cursor.output(term.sites[a].slope);
    const double* shift = cursor.shift(term.sites[a].slot);
    const bool has_slope = a == 0 && term.is_equation;
    for (int k = 0; site.count > 0 && k < n; ++k) {
      const double slope_change =
          curvature * change[0][k] + (weight_shift != nullptr ? slope * weight_shift[k] : 0.0);
      const double along = slope_change * g + slope * change[1 + a][k];
      const double across =
          (shift != nullptr ? slope * g * shift[k] : 0.0) - (has_slope ? slope_change : 0.0);
      for (int j = 0; (along != 0.0 || across != 0.0) && j < site.count; ++j) {
        mixed[site.unknown(j)][k] += along * site.value[j] + across * site.slope[j];
      }
    }
    if (!has_slope || shift == nullptr) continue;
    const std::array<double, kMaxOrder> bends = cursor.bends();
    for (int j = 0; j < site.count; ++j) {
      add_scaled(n, -slope * bends[j], shift, mixed[site.unknown(j)]);
    }
  }
}

void SplineCriterion::differentiate_gradient(const std::vector<double>& coefficients,
                                             Table& mixed) {
  terms.set_coefficients(coefficients, Depth::everything);
  factor_work();
  mixed.reset(hessian.size(), terms.context().n_free);
  visit_terms(true, true, [&](TermCursor& cursor, const std::vector<Term>& own, Bench& bench) {
    cursor.for_each_point([&](int lane) {
      for (int i = 0; i < length(own); ++i) {
        add_mixed(cursor, own[i], bench.pulls[i].slope[lane], bench.pulls[i].curvature[lane],
                  mixed);
      }
    });
  });
  // As a break moves, the gap across it changes by the difference of the slopes.
  const int step = terms.context().n_states;
  for (const Tie& tie : terms.context().ties) {
    if (tie.gradient.empty()) continue;
    const int left = tie.left, right = left + step;
    const std::vector<double>& c = coefficients;
    const double gap = c[right] - c[left];
    const double turn = tie.right_scale * (c[right + step] - c[right]) -
                        tie.left_scale * (c[left] - c[left - step]);
    const auto add = [&](int row, double factor) {
      add_scaled(mixed.columns(), tie_weight(tie) * factor, tie.gradient.data(), mixed[row]);
    };
    add(left - step, gap * tie.left_scale);
    add(left, -turn - gap * tie.left_scale);
    add(right, turn - gap * tie.right_scale);
    add(right + step, gap * tie.right_scale);
  }
}

Table SplineCriterion::fold(Table rows) {
  SparseRow given;
  const std::vector<IntegralTable>& integrals = terms.context().integrals;
  for (auto table = integrals.rbegin(); table != integrals.rend(); ++table) {
    for (int piece = table->n_pieces() - 1; piece > 0; --piece) {
      table->differentiate(piece - 1, given);
      for (int k = 0; k < length(given.index); ++k) {
        add_scaled(rows.columns(), given.value[k], rows[table->unknown(piece)],
                   rows[given.index[k]]);
      }
    }
  }
  rows.add_rows(terms.size() - rows.rows());
  return rows;
}

std::vector<double> SplineCriterion::unresolved(const std::vector<double>& coefficients) {
  terms.set_coefficients(coefficients, Depth::values);
  const BSplineBasis& basis = *terms.context().basis;
  const int n_nodes = terms.rule().size();
  std::vector<double> result(basis.n_intervals(), 0.0);
  for (int i = terms.first_stream(Role::equation); i < terms.end_stream(Role::equation); ++i) {
    const Stream& stream = terms.stream(i);
    const std::vector<Term>& equations = stream.group->terms;
    Table misfits(length(equations), n_nodes);
    int interval = 0;
    terms.sweep(i, SplineTerms::kWhole, false, [&](TermCursor& cursor, int point) {
      const int node = point % n_nodes, piece = point / n_nodes;
      for (int e = 0; e < length(equations); ++e) misfits[e][node] = cursor.value(equations[e]);
      if (node + 1 < n_nodes) return;
      interval = basis.locate(stream.points.times[point], interval);
      const double width = stream.points.piece_edges[piece + 1] - stream.points.piece_edges[piece];
      // Where a switch cuts an interval, any misfit may be the basis failing to follow it.
      const bool whole = width > 0.999 * (basis.edges()[interval + 1] - basis.edges()[interval]);
      for (int e = 0; e < length(equations); ++e) {
        result[interval] += 0.5 * weights.equation[equations[e].index] * width *
                            terms.rule().mean_square(misfits[e], whole || piece == 0);
      }
    });
  }
  return result;
}

}  // namespace lagfit
