#include "expr/signal_formula.h"

#include <algorithm>
#include <limits>

#include "expr/expression.h"

namespace lagfit {
namespace {

Expression nodal_value(const Signal& signal, Expression time, int node) {
  return {time.graph, time.graph->parameter(signal.offset + node)};
}

Expression nodal_time(const Signal& signal, Expression time, int node) {
  if (signal.own_times < 0) return number(time, signal.times[node]);
  return {time.graph, time.graph->parameter(signal.own_times + node)};
}

Expression nodal_slope(const Signal& signal, Expression time, int node) {
  // The slope is continuous, but at an end it is that of the piece inside.
  const double inward = signal.times[node == 0 ? 1 : node - 1];
  const SignalStencil stencil = signal.at(std::nextafter(signal.times[node], inward), nullptr);
  Expression slope = number(time, 0.0);
  for (int k = 0; k < stencil.count; ++k) {
    slope = slope + stencil.slope_weight[k] *
                        Expression{time.graph, time.graph->parameter(stencil.first + k)};
  }
  return slope;
}

// The piece that ends at the node `end`. The first and the last are the constants outside.
Expression piece(const Signal& signal, Expression time, int end) {
  const Expression left = nodal_value(signal, time, std::max(end - 1, 0));
  if (signal.degree == 0 || end == 0 || end == signal.size()) return left;
  const Expression begin = nodal_time(signal, time, end - 1);
  // A repeated node has a piece of no width, which is never chosen but must stay finite.
  const Expression width = call(Op::max, nodal_time(signal, time, end) - begin,
                                number(time, std::numeric_limits<double>::min()));
  const Expression since = time - begin;
  const Expression chord = (nodal_value(signal, time, end) - left) / width;
  if (signal.degree == 1) return left + since * chord;
  // Hermite's cubic.
  const Expression first = nodal_slope(signal, time, end - 1);
  const Expression second = nodal_slope(signal, time, end);
  const Expression square = (3.0 * chord - 2.0 * first - second) / width;
  const Expression cube = (first + second - 2.0 * chord) / (width * width);
  return left + since * (first + since * (square + since * cube));
}

Expression choose_piece(const Signal& signal, Expression time, int first, int last) {
  if (first == last) return piece(signal, time, first);
  const int middle = (first + last) / 2;
  const Expression earlier = choose_piece(signal, time, first, middle);
  const Expression later = choose_piece(signal, time, middle + 1, last);
  return select(call(Op::less, time, nodal_time(signal, time, middle)), earlier, later);
}

}  // namespace

NodeId signal_formula(Graph& graph, const Signal& signal, NodeId time) {
  return choose_piece(signal, {&graph, time}, 0, signal.size()).id;
}

}  // namespace lagfit
