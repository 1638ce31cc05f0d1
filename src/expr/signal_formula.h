// A signal as a formula, so that it can be read at any expression in place of the time.
#ifndef LAGFIT_EXPR_SIGNAL_FORMULA_H
#define LAGFIT_EXPR_SIGNAL_FORMULA_H

#include "expr/graph.h"
#include "spline/signal.h"

namespace lagfit {

// The value of `signal` at `time`. Comparisons with the nodes choose the piece, so the solver finds
// the nodes as it does any other switch.
NodeId signal_formula(Graph& graph, const Signal& signal, NodeId time);

}  // namespace lagfit

#endif
