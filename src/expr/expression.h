// A node with its graph, so that code which builds expressions reads as mathematics.
#ifndef LAGFIT_EXPR_EXPRESSION_H
#define LAGFIT_EXPR_EXPRESSION_H

#include "expr/graph.h"

namespace lagfit {

struct Expression {
  Graph* graph;
  NodeId id;
};

// A constant in the same graph as `beside`.
inline Expression number(Expression beside, double value) {
  return {beside.graph, beside.graph->constant(value)};
}
inline Expression call(Op op, Expression a) { return {a.graph, a.graph->make(op, a.id)}; }
inline Expression call(Op op, Expression a, Expression b) {
  return {a.graph, a.graph->make(op, a.id, b.id)};
}
inline Expression select(Expression test, Expression yes, Expression no) {
  return {test.graph, test.graph->make(Op::select, test.id, yes.id, no.id)};
}
inline Expression operator+(Expression a, Expression b) { return call(Op::add, a, b); }
inline Expression operator-(Expression a, Expression b) { return call(Op::subtract, a, b); }
inline Expression operator*(Expression a, Expression b) { return call(Op::multiply, a, b); }
inline Expression operator/(Expression a, Expression b) { return call(Op::divide, a, b); }
inline Expression operator-(Expression a) { return call(Op::negate, a); }
inline Expression operator+(double a, Expression b) { return number(b, a) + b; }
inline Expression operator*(double a, Expression b) { return number(b, a) * b; }

}  // namespace lagfit

#endif
