#include "solve/lane_stepper.h"

#include <algorithm>
#include <cmath>

#include "core/wide.h"
#include "solve/tsitouras.h"

namespace lagfit {
namespace {

using namespace tsitouras;
using Stages = std::array<const Lanes*, 7>;

// What a flow drives from zero grows as a power of the time, whose exponent is its rate of growth
// times that time. Beyond this, it is taken to grow by itself.
constexpr double kMostPower = 4.0;

// These are aligned.
inline Quad& quad(Lanes& lanes, int i) { return *reinterpret_cast<Quad*>(lanes.data() + i); }
inline const Quad& quad(const Lanes& lanes, int i) {
  return *reinterpret_cast<const Quad*>(lanes.data() + i);
}

// Raises `size` to the absolute value of x.
inline void cover(const Quad& x, Quad& size) {
  size = size < x ? x : size;
  size = size < -x ? -x : size;
}

template <std::size_t N>
inline void weigh(const Weights<N>& weights, const Stages& rates, int entry, int i, Quad& sum) {
  sum = weights[0] * quad(rates[0][entry], i);
#pragma GCC unroll 6
  for (std::size_t j = 1; j < N; ++j) sum += weights[j] * quad(rates[j][entry], i);
}

template <std::size_t N>
inline void combine_lanes(int n, const Weights<N>& weights, const Stages rates,
                          const std::vector<Lanes>& y, const Lanes& width, Lanes* to) {
  const Lanes* from = y.data();
  for (int entry = 0, size = length(y); entry < size; ++entry) {
    for (int i = 0; i < n; i += 4) {
      Quad sum;
      weigh(weights, rates, entry, i, sum);
      quad(to[entry], i) = quad(from[entry], i) + quad(width, i) * sum;
    }
  }
}

void copy_entries(const std::vector<Lanes>& from, int lane, std::vector<Lanes>& to, int other) {
  for (std::size_t entry = 0; entry < from.size(); ++entry) to[entry][other] = from[entry][lane];
}

}  // namespace

LaneStepper::LaneStepper(const SolvePlan& plan, const Shape& shape)
    : formulas_(plan.rates),
      shape_(shape),
      evaluator_(shape.n_free > 0 ? formulas_.full : formulas_.plain),
      inverse_size_(shape.n_free) {
  for (int state = 0; state < shape.n_states; ++state) places_.push_back(state);
  for (int state = 0; state < shape.n_states; ++state) {
    for (int k = 0; k < shape.n_free; ++k) places_.push_back(shape.row(state) + k);
  }
  for (Vector* vector : {&y_, &f_, &y1_, &f1_, &point_}) vector->resize(places_.size());
  for (Vector& vector : inner_) vector.resize(places_.size());
  for (Vector* vector : {&inflow_, &atol_, &sunken_, &peak_, &since_}) {
    vector->resize(shape.n_states);
  }
  step_work_ = 15.0 + 5.0 * length((shape.n_free > 0 ? formulas_.full : formulas_.plain).body) +
               5.0 * length(places_) + 1.0 * length(formulas_.terms) * shape.n_free;
}

void LaneStepper::load(int lane, const double* values, double time, const double* y) {
  evaluator_.set_lane_parameters(lane, values);
  for (int state = 0; state < shape_.n_states; ++state) {
    peak_[state][lane] = 0.0;
    since_[state][lane] = time;
  }
  write(lane, y);
}

void LaneStepper::copy_lane(int from, int to) {
  evaluator_.copy_lane(from, to);
  for (Vector* vector : {&y_, &f_, &inflow_, &atol_, &sunken_, &peak_, &since_, &inverse_size_}) {
    copy_entries(*vector, from, *vector, to);
  }
  rtol_[to] = rtol_[from];
  row_weight_[to] = row_weight_[from];
}

void LaneStepper::gather(const Vector& from, int lane, double* to) const {
  for (std::size_t entry = 0; entry < from.size(); ++entry) to[places_[entry]] = from[entry][lane];
}

void LaneStepper::write(int lane, const double* y) {
  for (int state = 0; state < shape_.n_states; ++state) {
    peak_[state][lane] = std::max(peak_[state][lane], std::fabs(y[state]));
  }
  for (std::size_t entry = 0; entry < y_.size(); ++entry) y_[entry][lane] = y[places_[entry]];
}

void LaneStepper::read_peaks(int lane, double* peaks) const { gather(peak_, lane, peaks); }

void LaneStepper::restart(int lane, double time, const double* y, const double* inflow,
                          const Tolerance& tolerance) {
  for (int state = 0; state < shape_.n_states; ++state) {
    if (y[state] != y_[state][lane]) since_[state][lane] = time;
    inflow_[state][lane] = inflow[state];
    atol_[state][lane] = tolerance.allowed(state, 0.0);
    sunken_[state][lane] = tolerance.sunken_level(state);
  }
  write(lane, y);
  for (int k = 0; k < shape_.n_free; ++k) inverse_size_[k][lane] = tolerance.inverse_size(k);
  rtol_[lane] = tolerance.rtol();
  row_weight_[lane] = 1.0 / (std::max(shape_.n_free, 1) * tolerance.slack() * tolerance.slack());
}

// Guarded, a sensitivity of zero stays so under an infinite partial derivative.
inline void LaneStepper::chain(int n, const Vector& y, Vector& f, bool is_guarded) {
  const int n_free = shape_.n_free;
  const Lanes* rows = y.data() + shape_.n_states;
  const double* registers = evaluator_.variable(0);
  Lanes* to = f.data() + shape_.n_states;
  for (int state = 0; state < shape_.n_states; ++state) {
    for (int k = 0; k < n_free; ++k, ++to) {
      const double* sum =
          registers + std::ptrdiff_t{kLanes} * formulas_.direct[state * formulas_.width + k];
      for (int at = formulas_.first_term[state]; at < formulas_.first_term[state + 1]; ++at) {
        const double* partial = registers + std::ptrdiff_t{kLanes} * formulas_.terms[at].home;
        const double* row = rows[formulas_.terms[at].variable * n_free + k].data();
        for (int i = 0; i < n; i += 4) {
          Quad product = *quad_at(partial, i) * *quad_at(row, i);
          if (is_guarded) product = *quad_at(row, i) == 0.0 ? Quad{} : product;
          quad(*to, i) = *quad_at(sum, i) + product;
        }
        sum = to->data();
      }
      if (sum != to->data()) std::copy_n(sum, kLanes, to->data());
    }
  }
}

LAGFIT_WIDE void LaneStepper::rates(int n, const Vector& y, Vector& f) {
  const int n_states = shape_.n_states;
  for (int state = 0; state < n_states; ++state) {
    double* to = evaluator_.variable(state);
    const double* from = y[state].data();
    for (int i = 0; i < n; i += 4) *quad_at(to, i) = *quad_at(from, i) + 0.0;
  }
  evaluator_.run_lanes(n);
  for (int state = 0; state < n_states; ++state) {
    const double *rate = evaluator_.output(state), *inflow = inflow_[state].data();
    double* to = f[state].data();
    for (int i = 0; i < n; i += 4) *quad_at(to, i) = *quad_at(rate, i) + *quad_at(inflow, i);
  }
  if (shape_.n_free == 0) return;
  Quad poison{};  // stays zero while all is finite
  for (const Formulas::Term& term : formulas_.terms) {
    for (int i = 0; i < n; i += 4) poison += 0.0 * *quad_at(evaluator_.variable(term.home), i);
  }
  if (poison[0] + poison[1] + poison[2] + poison[3] == 0.0) return chain(n, y, f, false);
  chain(n, y, f, true);
}

void LaneStepper::find_rates(int n) { rates(n, y_, f_); }

Stages LaneStepper::stages() const {
  return {f_.data(),        inner_[0].data(), inner_[1].data(), inner_[2].data(),
          inner_[3].data(), inner_[4].data(), f1_.data()};
}

inline void LaneStepper::measure(int n, const Lanes& width) {
  const Stages rates = stages();
  const int n_states = shape_.n_states, n_free = shape_.n_free;
  for (int i = 0; i < n; i += 4) {
    const Quad rtol = quad(rtol_, i);
    Quad states{}, rows{}, allowed, ratio;
    const auto compare = [&](int entry, const Quad& floor) {
      Quad size{};
      cover(quad(y_[entry], i), size);
      cover(quad(y1_[entry], i), size);
      allowed = floor + rtol * size;
      weigh(kError, rates, entry, i, ratio);
      ratio *= quad(width, i) / allowed;
    };
    for (int state = 0; state < n_states; ++state) {
      compare(state, quad(atol_[state], i));
      states += ratio * ratio + 0.0 * quad(y1_[state], i);
      const Quad scale = allowed;
      for (int k = 0; k < n_free; ++k) {
        compare(n_states + state * n_free + k, scale * quad(inverse_size_[k], i));
        rows += ratio * ratio;
      }
    }
    rows *= quad(row_weight_, i);
    const Quad larger = (states < rows ? rows : states) / static_cast<double>(n_states);
    quad(square, i) = states + rows < INFINITY ? larger : Quad{} + INFINITY;
  }
}

inline void LaneStepper::watch(int n, const Lanes& time, const Lanes& width) {
  for (int i = 0; i < n; i += 4) {
    const auto is_taken = quad(square, i) <= 1.0;
    const Quad end = quad(time, i) + quad(width, i);
    Quad found{};
    for (int state = 0; state < shape_.n_states; ++state) {
      const Quad y = is_taken ? quad(y1_[state], i) : Quad{};
      const Quad growth = y < 0.0 ? -quad(f1_[state], i) : quad(f1_[state], i);
      Quad size{};
      cover(y, size);
      cover(y, quad(peak_[state], i));
      const auto is_growing = growth > 0.0 && size > 0.0 && size < quad(sunken_[state], i);
      Quad& since = quad(since_[state], i);
      since = is_taken && !is_growing ? end : since;
      found = is_growing && growth * (end - since) > kMostPower * size ? Quad{} + 1.0 : found;
    }
    quad(is_sunken, i) = found;
  }
}

LAGFIT_WIDE void LaneStepper::attempt(int n, const Lanes& time, const Lanes& width) {
  const auto stage = [&](const auto& weights, Vector& point, Vector& rate) {
    combine_lanes(n, weights, stages(), y_, width, point.data());
    rates(n, point, rate);
  };
  stage(kStage2, point_, inner_[0]);
  stage(kStage3, point_, inner_[1]);
  stage(kStage4, point_, inner_[2]);
  stage(kStage5, point_, inner_[3]);
  stage(kStage6, point_, inner_[4]);
  stage(kSolution, y1_, f1_);
  measure(n, width);
  watch(n, time, width);
}

void LaneStepper::interpolate(int lane, double width, double share, double* y) const {
  const Stages rates = stages();
  Weights<7> weights;
  for (std::size_t j = 0; j < weights.size(); ++j) {
    weights[j] = share * (kSquare[j] + share * (kCube[j] + share * kQuartic[j]));
  }
  weights[0] += 1.0;
  for (std::size_t entry = 0; entry < y_.size(); ++entry) {
    double slope = 0.0;
#pragma GCC unroll 7
    for (std::size_t j = 0; j < weights.size(); ++j) slope += weights[j] * rates[j][entry][lane];
    y[places_[entry]] = y_[entry][lane] + width * share * slope;
  }
}

// The last two stages are at one time, so their rates differ by the Jacobian alone.
double LaneStepper::stiffness(int lane, double width) const {
  double apart = 0.0, change = 0.0;
  for (int state = 0; state < shape_.n_states; ++state) {
    const double allowed = atol_[state][lane] + rtol_[lane] * std::fabs(y1_[state][lane]);
    apart += std::pow((y1_[state][lane] - point_[state][lane]) / allowed, 2);
    change += std::pow((f1_[state][lane] - inner_[4][state][lane]) / allowed, 2);
  }
  return apart > 0.0 ? width * std::sqrt(change / apart) : 0.0;
}

void LaneStepper::hold_back(int lane) {
  copy_entries(y_, lane, y1_, lane);
  copy_entries(f_, lane, f1_, lane);
}

void LaneStepper::commit() {
  y_.swap(y1_);
  f_.swap(f1_);
}

}  // namespace lagfit
