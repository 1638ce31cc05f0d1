#include "path/profiling/spline_criterion.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "core/interrupt.h"

namespace lagfit {
namespace {

using Role = SplineTerms::Role;
using Depth = SplineTerms::Depth;

constexpr int kRowsPerPart = 2000;
constexpr double kTieLength = 0.01;  // of the time between observations

// The entries of `halves` from column `column` on, in row `row`.
inline double* entries(Table& halves, int row, int column) {
  return halves[row] + (halves.columns() / 2 + column - row);
}

template <int Count>
inline void add_strided(int count, double a, const double* __restrict x, std::ptrdiff_t stride,
                        double* __restrict y) {
  const int n = Count > 0 ? Count : count;
  if (stride == 1) return add_scaled(n, a, x, y);
#pragma GCC unroll 4
  for (int j = 0; j < n; ++j) y[j * stride] += a * x[j];
}

}  // namespace

// Calls add(cursor, term, pull) for every term at every point, and returns the criterion. An
// integral is linear in its integrand, so for second derivatives the integrand is a further term,
// with the criterion's slope in it and no curvature.
template <class Add>
double SplineCriterion::visit_terms(bool exact, bool full, Add add) {
  const auto take = [&](TermCursor& cursor, const Term& term, const Pull& pull) {
    add(cursor, term, pull);
    if (exact && term.has_integral) pass_back(cursor, term, pull.slope);
    return pull.value;
  };
  block_values_.assign(terms.n_blocks(), 0.0);
  terms.for_each_block(executor_, [&](int block) {
    double sum = 0.0;
    for (int i = terms.first_stream(Role::equation); i < terms.end_stream(Role::equation); ++i) {
      const Stream& stream = terms.stream(i);
      terms.sweep(i, block, full, [&](TermCursor& cursor, int point) {
        for (const Term& term : stream.group->terms) {
          const double weight = weights.equation[term.index] * stream.points.weights[point];
          const double misfit = cursor.value(term);
          sum += take(cursor, term, {0.5 * weight * misfit * misfit, weight * misfit, weight});
        }
      });
    }
    for (int i = terms.first_stream(Role::observed);
         weights.noise != nullptr && i < terms.end_stream(Role::observed); ++i) {
      const Stream& stream = terms.stream(i);
      const Term& term = stream.group->terms[0];
      terms.sweep(i, block, full, [&](TermCursor& cursor, int point) {
        const Loss loss = weights.noise->loss(stream.first_observation + point, cursor.value(term));
        sum += take(cursor, term, {loss.value, loss.slope, exact ? loss.curvature : loss.weight});
      });
    }
    block_values_[block] = sum;
  });
  for (int i = length(terms.context().integrals) - 1; exact && i >= 0; --i) {
    IntegralTable& table = terms.context().integrals[i];
    table.gather_adjoints();
    const int index = terms.first_stream(Role::integrand) + i;
    terms.sweep(index, SplineTerms::kWhole, full, [&](TermCursor& cursor, int node) {
      take(cursor, terms.stream(index).group->terms[0], {0.0, table.adjoint(node), 0.0});
    });
  }
  return terms.is_astray() ? NAN : std::accumulate(block_values_.begin(), block_values_.end(), 0.0);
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

// The term's derivative in the coefficients is u = sum over sites of g_a phi_a, less phi' at site 0
// of an equation. It adds slope * u to the gradient, and curvature * u u' + slope * g_ab phi_a
// phi_b' to the Hessian. `Order` is the length of every row, or 0 if lengths differ.
template <int Order>
void SplineCriterion::add_term(TermCursor& cursor, const Term& term, const Pull& pull, bool exact) {
  const int n = length(term.sites);
  // An integrand's share of the gradient is already in the rows of its integral.
  const double gradient_slope = term.is_integrand ? 0.0 : pull.slope;
  for (int b = 0; b < n; ++b) {
    const SiteRow right = cursor.row(term, b);
    if (right.count == 0) continue;
    const double g_b = cursor.output(term.sites[b].slope);
    for (int a = 0; a <= b; ++a) {
      const SiteRow left = a == b ? right : cursor.row(term, a);
      if (left.count == 0) continue;
      const int count = Order > 0 ? Order : left.count;
      const double g_a = cursor.output(term.sites[a].slope);
      const double bend = exact ? pull.slope * cursor.output(term.curvature[a * n + b]) : 0.0;
      const double share = a == b ? 0.5 : 1.0;
      const double along = share * (pull.curvature * g_a * g_b + bend);
      const bool has_slope = a == 0 && term.is_equation;
      // On the diagonal block the two cross products with phi' are transposes, so one will do.
      const double across = has_slope ? -pull.curvature * g_b : 0.0;
      for (int i = 0; i < count; ++i) {
        double* target = entries(halves_, left.first + i * left.stride, right.first);
        const double factor = along * left.value[i] + (has_slope ? across * left.slope[i] : 0.0);
        if (Order == 0 && a == b && !has_slope) {
          target[i * right.stride] += factor * right.value[i];
          add_strided<0>(count - i - 1, 2.0 * factor, right.value + i + 1, right.stride,
                         target + (i + 1) * right.stride);
          continue;
        }
        add_strided<Order>(right.count, factor, right.value, right.stride, target);
        if (has_slope && b == 0) {
          add_strided<Order>(count, 0.5 * pull.curvature * left.slope[i], left.slope, left.stride,
                             target);
        }
      }
    }
    double* target = &gradient[right.first];
    add_strided<Order>(right.count, gradient_slope * g_b, right.value, right.stride, target);
    if (b == 0 && term.is_equation) {
      add_strided<Order>(right.count, -gradient_slope, right.slope, right.stride, target);
    }
  }
}

double SplineCriterion::evaluate(const std::vector<double>& coefficients, Mode mode) {
  executor_.charge(terms.work(mode != Mode::value));
  if (mode == Mode::value) {
    terms.set_coefficients(coefficients, Depth::values);
    return visit_terms(false, false, [](TermCursor&, const Term&, const Pull&) {}) +
           add_roughness(coefficients, false) + add_ties(coefficients, mode);
  }
  const bool exact = mode == Mode::newton, cubic = terms.context().basis->order() == 4;
  terms.set_coefficients(coefficients, Depth::coefficients);
  const int n = terms.size(), bandwidth = terms.bandwidth();
  gradient.assign(n, 0.0);
  reset_band(halves_, n, 2 * bandwidth + 1);
  const double value =
      visit_terms(exact, false, [&](TermCursor& cursor, const Term& term, const Pull& pull) {
        if (cubic && !term.has_integral) return add_term<4>(cursor, term, pull, exact);
        add_term<0>(cursor, term, pull, exact);
      });
  hessian.reset(n, bandwidth);
  const int n_parts = 1 + n / kRowsPerPart;
  executor_.for_each(n_parts, [&](int part) {
    const int end = part_begin(n, part + 1, n_parts);
    for (int i = part_begin(n, part, n_parts); i < end; ++i) {
      for (int k = 0; k <= std::min(bandwidth, n - 1 - i); ++k) {
        hessian[i][k] = halves_[i][bandwidth + k] + halves_[i + k][bandwidth - k];
      }
      poll_after(bandwidth);
    }
  });
  return value + add_roughness(coefficients, true) + add_ties(coefficients, mode);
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
    hessian[left][0] += weight * (slope * slope - gap * bend);
    hessian[right][0] += weight;
    hessian[left][right - left] -= weight * slope;
  }
  return value;
}

double SplineCriterion::add_roughness(const std::vector<double>& coefficients,
                                      bool with_derivatives) {
  if (weights.roughness == nullptr) return 0.0;
  const Table& form = *weights.roughness;
  const int n = form.rows(), n_states = terms.context().n_states;
  double value = 0.0;
  for (int state = 0; state < n_states; ++state) {
    for (int i = state; i < n; i += n_states) {
      // Rows sum to zero, so the form is a sum of squared differences, which rounds far less.
      for (int k = 1, j = i + n_states; k < form.columns() && j < n; ++k, j += n_states) {
        const double tie = -weights.roughness_factor[state] * form[i][k];
        const double gap = coefficients[i] - coefficients[j];
        value += 0.5 * tie * gap * gap;
        if (!with_derivatives) continue;
        gradient[i] += tie * gap;
        gradient[j] -= tie * gap;
        hessian[i][0] += tie;
        hessian[j][0] += tie;
        hessian[i][j - i] -= tie;
      }
    }
  }
  return value;
}

// The derivative of slope * u, in which the term, the quadrature weight, the slopes g_a and the
// times at which the basis is read may all move.
void SplineCriterion::add_mixed(TermCursor& cursor, const Term& term, const Pull& pull,
                                Table& mixed) const {
  const int n = mixed.columns();
  const Table& change = cursor.vary(term);
  const double* weight_shift = cursor.weight_shift();
  for (int a = 0; a < length(term.sites); ++a) {
    const SiteRow site = cursor.row(term, a);
    const double g = cursor.output(term.sites[a].slope);
    const double* shift = cursor.shift(term.sites[a].slot);
    const bool has_slope = a == 0 && term.is_equation;
    for (int k = 0; site.count > 0 && k < n; ++k) {
      const double slope_change = pull.curvature * change[0][k] +
                                  (weight_shift != nullptr ? pull.slope * weight_shift[k] : 0.0);
      const double along = slope_change * g + pull.slope * change[1 + a][k];
      const double across =
          (shift != nullptr ? pull.slope * g * shift[k] : 0.0) - (has_slope ? slope_change : 0.0);
      double* target = mixed[site.first] + k;
      const std::ptrdiff_t stride = static_cast<std::ptrdiff_t>(site.stride) * n;
      if (across != 0.0) {
        for (int j = 0; j < site.count; ++j) {
          target[j * stride] += along * site.value[j] + across * site.slope[j];
        }
      } else if (along != 0.0) {
        for (int j = 0; j < site.count; ++j) target[j * stride] += along * site.value[j];
      }
    }
    if (!has_slope || shift == nullptr) continue;
    const std::array<double, kMaxOrder> bends = cursor.bends();
    for (int j = 0; j < site.count; ++j) {
      add_scaled(n, -pull.slope * bends[j], shift, mixed[site.first + j * site.stride]);
    }
  }
}

void SplineCriterion::differentiate_gradient(const std::vector<double>& coefficients,
                                             Table& mixed) {
  terms.set_coefficients(coefficients, Depth::everything);
  mixed.reset(terms.size(), terms.context().n_free);
  visit_terms(true, true, [&](TermCursor& cursor, const Term& term, const Pull& pull) {
    add_mixed(cursor, term, pull, mixed);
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
