#include "solve/spline_mesh.h"

#include <algorithm>
#include <cstring>

#include "core/failure.h"
#include "core/wide.h"
#include "spline/legendre.h"

namespace lagfit {
namespace {

constexpr double kMaxUnknowns = 4e6;

// x(k) = right(k) - factor(k) x(k - 1), for k from 1 to `count`, given x(0). The wait for the
// previous value is what limits its speed, so it is carried across four at a time.
template <class Value, class Right, class Factor, class Put>
Value recur(Value carried, int count, Right right, Factor factor, Put put) {
  int k = 1;
  for (; k + 3 <= count; k += 4) {
    const Value b0 = right(k), b1 = right(k + 1), b2 = right(k + 2), b3 = right(k + 3);
    const double m0 = factor(k), m1 = factor(k + 1), m2 = factor(k + 2), m3 = factor(k + 3);
    const Value x0 = b0 - m0 * carried, x1 = b1 - m1 * x0;
    carried = (b3 - m3 * (b2 - m2 * (b1 - m1 * b0))) + (m0 * m1 * m2 * m3) * carried;
    put(k, x0);
    put(k + 1, x1);
    put(k + 2, b2 - m2 * x1);
    put(k + 3, carried);
  }
  for (; k <= count; ++k) {
    carried = right(k) - factor(k) * carried;
    put(k, carried);
  }
  return carried;
}

// The nodal rates of one state, or of a Pair of them. The right side is H w plus the column's node
// 0, worked out on the way, less half of a `drag` between the neighbours of each node. The first
// sweep leaves twice its values, which saves a product.
template <class Value, class Drag>
void transport_column(const double* w, double* column, std::ptrdiff_t stride, int elements,
                      const double* inverse_pivot, const double* multiplier, Drag drag) {
  const auto get = [stride](const double* from, int node) {
    Value value;
    std::memcpy(&value, from + node * stride, sizeof value);
    return value;
  };
  const auto fall = [&](int younger, int older) {
    return get(w, younger) - get(w, older) - drag(younger, older);
  };
  const auto put = [&](int node, Value value) {
    std::memcpy(column + node * stride, &value, sizeof value);
  };
  put(elements, fall(elements - 1, elements));
  const Value second = recur(
      get(column, elements), elements - 1,
      [&](int k) { return fall(elements - k - 1, elements - k + 1); },
      [&](int k) { return multiplier[elements - k + 1]; },
      [&](int k, Value value) { put(elements - k, value); });
  put(0, inverse_pivot[0] * (get(column, 0) + 0.5 * (fall(0, 1) - multiplier[1] * second)));
  recur(
      get(column, 0), elements, [&](int k) { return 0.5 * inverse_pivot[k] * get(column, k); },
      [&](int k) { return multiplier[k]; }, put);
}

LAGFIT_WIDE void transport_states(const double* w, double* f, int n, int elements,
                                  const double* inverse_pivot, const double* multiplier) {
  const auto none = [](int /*younger*/, int /*older*/) { return 0.0; };
  int i = 0;
  for (; i + 1 < n; i += 2) {
    transport_column<Pair>(w + i, f + i, n, elements, inverse_pivot, multiplier, none);
  }
  if (i < n) transport_column<double>(w + i, f + i, n, elements, inverse_pivot, multiplier, none);
}

}  // namespace

void SplineMesh::bind(int elements, double reach, const std::vector<double>& gradient,
                      const Shape& shape) {
  if ((elements + 1.0) * shape.n_states * (1.0 + shape.width) > kMaxUnknowns) {
    throw Failure("solve",
                  "The spline solver would have more than 4 million nodal values and "
                  "sensitivities. Use fewer `elements` in de_solver().");
  }
  elements_ = elements;
  n_ = shape.n_states;
  model_shape_ = shape;
  shape_ = Shape((elements + 1) * n_, shape.n_free);
  spacing_ = reach / elements;
  stretch_.resize(shape.width);
  for (int k = 0; k < shape.width; ++k) stretch_[k] = gradient[k] / elements;
  stretches_ = std::any_of(stretch_.begin(), stretch_.end(), [](double x) { return x != 0.0; });

  const double beside = spacing_ / 6.0;
  inverse_pivot_.resize(elements + 1);
  multiplier_.resize(elements + 1);
  for (int node = elements; node >= 0; --node) {
    double pivot = (node == 0 || node == elements ? 2.0 : 4.0) * beside + (node == 0 ? 1.0 : 0.0);
    if (node < elements) pivot -= beside * multiplier_[node + 1];
    inverse_pivot_[node] = 1.0 / pivot;
    multiplier_[node] = beside / pivot;
  }
}

void SplineMesh::sweep(double* block, std::ptrdiff_t count) const {
  for (int node = elements_ - 1; node >= 0; --node) {
    double* at = block + node * count;
    add_multiple(-multiplier_[node + 1], at + count, count, at);
  }
  for (std::ptrdiff_t i = 0; i < count; ++i) block[i] *= inverse_pivot_[0];
  for (int node = 1; node <= elements_; ++node) {
    double* at = block + node * count;
    const double inverse = inverse_pivot_[node];
    const double multiplier = multiplier_[node];
    std::ptrdiff_t i = 0;
    for (; i + 1 < count; i += 2) {
      store(at + i, inverse * load(at + i) - multiplier * load(at + i - count));
    }
    if (i < count) at[i] = inverse * at[i] - multiplier * at[i - count];
  }
}

// Solves (E + h M) w = b in place.
// The sensitivities have the further term -M w dh.
void SplineMesh::solve_mass(double* vector) const {
  sweep(vector, n_);
  if (shape_.n_free == 0) return;
  for (int i = 0; stretches_ && i < shape_.n_states; ++i) {
    const double younger = i >= n_ ? vector[i - n_] + 2.0 * vector[i] : 0.0;
    const double older = i + n_ < shape_.n_states ? vector[i + n_] + 2.0 * vector[i] : 0.0;
    add_stretch(-(younger + older) / 6.0, vector + shape_.row(i));
  }
  sweep(vector + shape_.head, std::ptrdiff_t{n_} * shape_.width);
}

void SplineMesh::transport(const double* y, double* f, bool rows) const {
  transport_states(y, f, n_, elements_, inverse_pivot_.data(), multiplier_.data());
  if (!rows) return;
  const int count = n_ * shape_.width;
  if (!stretches_) {
    return transport_states(y + shape_.head, f + shape_.head, count, elements_,
                            inverse_pivot_.data(), multiplier_.data());
  }
  for (int i = 0; i < count; i += 2) {
    const Pair stretch = load(&stretch_[i % shape_.width]) / 3.0;
    const auto rate = [&, own = f + i / shape_.width](int node) {
      return own[std::ptrdiff_t{node} * n_];
    };
    // Twice M f dh. At either end the node is one of its own two neighbours.
    const auto drag = [&](int younger, int older) {
      const double own =
          older - younger == 2 ? 4.0 * rate(younger + 1) : rate(younger == 0 ? 0 : elements_);
      return stretch * (rate(younger) + own + rate(older));
    };
    transport_column<Pair>(y + shape_.head + i, f + shape_.head + i, count, elements_,
                           inverse_pivot_.data(), multiplier_.data(), drag);
  }
}

double SplineMesh::read(int state, double age, const double* y, double* row, double& slope) const {
  const double position = age / spacing_;
  const int element = std::clamp(static_cast<int>(position), 0, elements_ - 1);
  const double u = position - element;
  const int younger = element * n_ + state;
  const double rise = y[younger + n_] - y[younger];
  slope = -rise / spacing_;
  if (row != nullptr) {
    std::fill_n(row, shape_.width, 0.0);
    add_multiple(1.0 - u, y + shape_.row(younger), shape_.width, row);
    add_multiple(u, y + shape_.row(younger + n_), shape_.width, row);
    add_stretch(slope * position, row);
  }
  return y[younger] + u * rise;
}

void SplineMesh::project_jump(const double* before, double* y) {
  jump_.resize(shape_.size);
  for (std::ptrdiff_t i = 0; i < shape_.size; ++i) jump_[i] = y[i] - before[i];
  solve_mass(jump_.data());
  for (std::ptrdiff_t i = 0; i < shape_.size; ++i) y[i] = before[i] + jump_[i];
}

void SplineMesh::project_start(History& history, double t0, int n_accumulators,
                               const double* initial, double* y) const {
  std::fill_n(y, shape_.size, 0.0);
  for (int state = 0; state < n_; ++state) {
    y[state] = initial[state];
    std::copy_n(initial + model_shape_.row(state), shape_.width, y + shape_.row(state));
    project_state(history, t0, state, state >= n_ - n_accumulators, y);
  }
  solve_mass(y);
}

// Adds the integrals of a state's past against each hat. A step holds the state's integral over
// that step, so the state is its slope; an accumulator is the running sum of the steps.
void SplineMesh::project_state(History& history, double t0, int state, bool accumulates,
                               double* y) const {
  static const LegendreRule rule(3);
  const int width = shape_.width;
  const double reach = elements_ * spacing_;
  std::vector<double> base(1 + width, 0.0);  // a value, then its sensitivities
  std::vector<double> sample(1 + width);
  const auto add_point = [&](const DensePoint& point, double factor, std::vector<double>& to) {
    DenseWeights weights{};
    point.add_weights(!accumulates, factor, weights);
    point.add_combined(weights, state, 1, to.data());
    point.add_combined(weights, model_shape_.row(state), width, to.data() + 1);
  };
  const auto add_node = [&](int node, double weight, double in_spacing) {
    const int entry = node * n_ + state;
    y[entry] += weight * sample[0];
    add_multiple(weight, sample.data() + 1, width, y + shape_.row(entry));
    add_stretch(in_spacing * sample[0], y + shape_.row(entry));
  };

  double from = 0.0;
  int element = 0;
  for (History::Cursor step = history.end() - 1; element < elements_; --step) {
    const double oldest = t0 - history.start(step);
    const double to = step == history.first() ? reach : oldest;
    if (to <= from) continue;
    DensePoint point = history.point(step, t0);
    const auto look = [&](double age) {
      point.theta = (oldest - age) * point.inverse_width;
      sample = base;
      add_point(point, 1.0, sample);
    };
    point.theta = (oldest - from) * point.inverse_width;
    if (accumulates) add_point(point, -1.0, base);
    while (from < to && element < elements_) {
      const double edge = (element + 1) * spacing_;
      const double end = std::min(to, edge);
      for (int i = 0; i < rule.size; ++i) {
        const double age = from + (end - from) * rule.nodes[i];
        const double measure = (end - from) * rule.weights[i];
        const double u = age / spacing_ - element;
        const double shift = measure * age / (spacing_ * spacing_);
        look(age);
        add_node(element, measure * (1.0 - u), shift);
        add_node(element + 1, measure * u, -shift);
      }
      from = end;
      if (edge <= to) ++element;
    }
    if (element == elements_) {
      look(reach);  // the end of the last hat moves with the spacing
      add_node(elements_, 0.0, elements_);
    }
  }
}

}  // namespace lagfit
