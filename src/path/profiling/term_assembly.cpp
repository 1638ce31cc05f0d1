#include "path/profiling/term_assembly.h"

#include <algorithm>

#include "core/wide.h"

namespace lagfit {
namespace {

// `Order` is the basis's, or 0 for any.
template <int Order>
int order_of(const TermCursor& cursor) {
  return Order > 0 ? Order : cursor.order();
}

template <int Order>
std::ptrdiff_t padded_order(const TermCursor& cursor) {
  return (order_of<Order>(cursor) + 3) / 4 * std::ptrdiff_t{4};
}

// Calls visit(i) along the side of a tile of four, of which so many may be `left`.
template <int Order, class Visit>
inline void for_tile(int left, Visit visit) {
  visit(0);
  if (Order == 4 || left > 1) visit(1);
  if (Order == 4 || left > 2) visit(2);
  if (Order == 4 || left > 3) visit(3);
}

// The rows of an integral list their unknowns, so they are added point by point.
void add_point(TermCursor& cursor, const Term& term, double slope, double curvature, bool exact,
               std::vector<SiteRow>& rows, std::vector<double>& gradient, SplineHessian& hessian) {
  const int n = length(term.sites);
  rows.clear();
  for (int a = 0; a < n; ++a) rows.push_back(cursor.row(term, a));
  const auto part = [&](int a, int i) {
    const double own = cursor.output(term.sites[a].slope) * rows[a].value[i];
    return a == 0 && term.is_equation ? own - rows[a].slope[i] : own;
  };
  for (int b = 0; b < n; ++b) {
    for (int j = 0; j < rows[b].count; ++j) {
      const double u = part(b, j);
      if (!term.is_integrand) gradient[rows[b].unknown(j)] += slope * u;
      for (int a = 0; a <= b; ++a) {
        const double bend =
            exact ? slope * cursor.output(term.curvature[a * n + b]) * rows[b].value[j] : 0.0;
        for (int i = 0; i < (a == b ? j + 1 : rows[a].count); ++i) {
          const double entry = curvature * part(a, i) * u + bend * rows[a].value[i];
          hessian.add(rows[a].unknown(i), rows[b].unknown(j),
                      a == b && i == j ? 0.5 * entry : entry);
        }
      }
    }
  }
}

}  // namespace

template <int Order>
inline void TermAssembly::read_sites(const TermCursor& cursor, const Term& term) {
  const int order = order_of<Order>(cursor), count = cursor.count();
  const std::ptrdiff_t padded = padded_order<Order>(cursor);
  rows_.resize(std::max(rows_.size(), term.sites.size() * kBatchLanes * 2 * padded));
  for (int a = 0; a < length(term.sites); ++a) {
    const SiteRows site = cursor.rows(term.sites[a]);
    const double* g = cursor.outputs(term.sites[a].slope);
    const bool has_slope = a == 0 && term.is_equation;
    double* __restrict to = rows_.data() + 2 * padded * kBatchLanes * a;
    for (int lane = 0; lane < count; ++lane, to += 2 * padded) {
      if (site.history >> lane & 1U) {
        std::fill_n(to, 2 * padded, 0.0);
        continue;
      }
      const double* value = site.values + std::ptrdiff_t{2} * order * lane;
      if constexpr (Order == 4) {
        *quad_at(to, 4) = *quad_at(value, 0);
        *quad_at(to, 0) = g[lane] * *quad_at(value, 0);
        if (has_slope) *quad_at(to, 0) -= *quad_at(value, 4);
      } else {
        for (int j = 0; j < order; ++j) {
          to[padded + j] = value[j];
          to[j] = g[lane] * value[j] - (has_slope ? value[order + j] : 0.0);
        }
      }
    }
  }
}

template <int Order>
inline void TermAssembly::add_gradient(const TermCursor& cursor, const Term& term,
                                       const Pulls& pulls, std::vector<double>& gradient) const {
  const int order = order_of<Order>(cursor), count = cursor.count();
  const std::ptrdiff_t padded = padded_order<Order>(cursor), n_states = cursor.n_states();
  for (int a = 0; a < length(term.sites); ++a) {
    const int* first = cursor.firsts(term.sites[a]);
    for (int part = 0; part < order; part += 4) {
      const double* u = rows_.data() + 2 * padded * kBatchLanes * a + part;
      for (int lane = 0; lane < count;) {
        const int j = first[lane];
        Quad sum{};
        for (; lane < count && first[lane] == j; ++lane, u += 2 * padded) {
          sum += pulls.slope[lane] * *quad_at(u, 0);
        }
        double* to = gradient.data() + (j + part) * n_states + term.sites[a].state;
        for_tile<Order>(order - part, [&](int i) { to[i * n_states] += sum[i]; });
      }
    }
  }
}

// Neighbouring points read the same coefficients, so their products are summed in registers, in
// tiles of four by four.
template <int Order, bool kBends>
inline void TermAssembly::add_pair(const TermCursor& cursor, const Term& term, int a, int b,
                                   const Pulls& pulls, const double* bends,
                                   SplineHessian& hessian) const {
  const int order = order_of<Order>(cursor), count = cursor.count();
  const std::ptrdiff_t padded = padded_order<Order>(cursor), step = 2 * padded;
  const SplineHessian::Block block = hessian.block(term.sites[a].state, term.sites[b].state);
  const int *rows = cursor.firsts(term.sites[a]), *columns = cursor.firsts(term.sites[b]);
  const double share = a == b ? 0.5 : 1.0;
  for (int down = 0; down < order; down += 4) {
    for (int across = 0; across < order; across += 4) {
      const double* left = rows_.data() + step * kBatchLanes * a + down;
      const double* right = rows_.data() + step * kBatchLanes * b + across;
      for (int lane = 0; lane < count;) {
        const int j = rows[lane], k = columns[lane];
        Quad sums[4] = {};
        const auto add_outer = [&](const double* x, const Quad& y) {
          for_tile<4>(4, [&](int i) { sums[i] += x[i] * y; });
        };
        for (; lane < count && rows[lane] == j && columns[lane] == k;
             ++lane, left += step, right += step) {
          add_outer(left, pulls.curvature[lane] * *quad_at(right, 0));
          if (kBends) add_outer(left + padded, bends[lane] * *quad_at(right + padded, 0));
        }
        for_tile<Order>(order - down, [&](int i) {
          double* to = block.at(j + down + i, k + across);
          if (Order == 4) *quad_at(to, 0) += share * sums[i];
          if (Order != 4)
            for_tile<Order>(order - across, [&](int c) { to[c] += share * sums[i][c]; });
        });
      }
    }
  }
}

template <int Order>
inline void TermAssembly::add_local(const TermCursor& cursor, const Term& term, const Pulls& pulls,
                                    bool exact, std::vector<double>& gradient,
                                    SplineHessian& hessian) {
  const int n = length(term.sites);
  read_sites<Order>(cursor, term);
  // An integrand's share of the gradient is already in the rows of its integral.
  if (!term.is_integrand) add_gradient<Order>(cursor, term, pulls, gradient);
  for (int b = 0; b < n; ++b) {
    for (int a = 0; a <= b; ++a) {
      const bool is_in_order = term.sites[a].state <= term.sites[b].state;
      const int row = is_in_order ? a : b, column = is_in_order ? b : a;
      if (!exact || term.curvature[a * n + b] == kAbsent) {
        add_pair<Order, false>(cursor, term, row, column, pulls, nullptr, hessian);
        continue;
      }
      const double* second = cursor.outputs(term.curvature[a * n + b]);
      const std::uint32_t history =
          cursor.rows(term.sites[a]).history | cursor.rows(term.sites[b]).history;
      std::array<double, kBatchLanes> bends;
      for (int lane = 0; lane < cursor.count(); ++lane) {
        bends[lane] = history >> lane & 1U ? 0.0 : pulls.slope[lane] * second[lane];
      }
      add_pair<Order, true>(cursor, term, row, column, pulls, bends.data(), hessian);
    }
  }
}

LAGFIT_WIDE void TermAssembly::add_cubic(const TermCursor& cursor, const Term& term,
                                         const Pulls& pulls, bool exact,
                                         std::vector<double>& gradient, SplineHessian& hessian) {
  add_local<4>(cursor, term, pulls, exact, gradient, hessian);
}

void TermAssembly::add(TermCursor& cursor, const Term& term, const Pulls& pulls, bool exact,
                       std::vector<double>& gradient, SplineHessian& hessian) {
  if (term.has_integral) {
    cursor.for_each_point([&](int lane) {
      add_point(cursor, term, pulls.slope[lane], pulls.curvature[lane], exact, sites_, gradient,
                hessian);
    });
  } else if (cursor.order() == 4) {
    add_cubic(cursor, term, pulls, exact, gradient, hessian);
  } else {
    add_local<0>(cursor, term, pulls, exact, gradient, hessian);
  }
}

}  // namespace lagfit
