// Translates the rows of a model into the nodes of a system's graph.
#ifndef LAGFIT_EXPR_LOWERING_H
#define LAGFIT_EXPR_LOWERING_H

#include <map>
#include <string>
#include <tuple>
#include <unordered_map>
#include <vector>

#include "expr/system.h"

namespace lagfit {

// For one use. The virtual methods are what differs while states settle; see settling.cpp.
class Lowering {
 public:
  static constexpr int kMaxDelays = 200;

  Lowering(const Model& model, System& system, int kernel_points);
  virtual ~Lowering() = default;

  // Leaves room among the states for system.n_accumulators, and returns the number that the model
  // needs.
  int lower_model();

 protected:
  // In place of a delay: an expression is read at the start.
  static constexpr int kAtStart = -2;

  static int checked_index(const ModelRow& row, const std::vector<std::string>& names);
  // The parameter that a row "value_at" reads.
  int input_of(const ModelRow& row) const;
  // The row's node, which is translated the first time that it is asked for.
  NodeId lower(int row, int delay = kNoDelay, int depth = 0);
  void forget_delayed_rows() { lowered_.clear(); }

  virtual NodeId translate(int row_index, int delay, int depth);
  virtual NodeId time(int delay);
  virtual NodeId settled(int state, int depth);
  virtual NodeId initial_value(int state, int depth);

  const Model& model_;
  System& system_;
  std::vector<int> initial_, history_, steady_;  // see Model::formulas()

 private:
  void add_hidden_states();
  Reset reset_of(const ModelRow& row);
  NodeId operate(const Operation& operation, int row_index, int delay, int depth);
  NodeId state(int index, int delay, int depth);
  NodeId value_at(const ModelRow& row, int delay, int depth);
  NodeId leaf(Variable::Kind kind, int index, int delay = kNoDelay);

  // These are in lowering_lags.cpp.
  KernelSpec read_kernel(int row_index, int depth);
  NodeId sum_of_lags(const ModelRow& row, int delay, int depth);
  NodeId convolution(const ModelRow& row, int delay, int depth);
  // Returns the state of a new accumulator.
  int accumulate(NodeId rate, const std::string& name);
  void close_recurrences();
  void add_carriers(const std::unordered_map<NodeId, NodeId>& formulas);
  // The index of the delay that is `length` longer than `delay`.
  int extend(int delay, NodeId length);
  std::string describe(NodeId length) const;

  int kernel_points_;
  bool is_averaged_ = false;  // within a distributed lag that may read a history()
  int first_accumulator_ = 0;
  std::vector<bool> is_decisive_;
  std::vector<NodeId> accumulated_;  // the rate of each accumulator
  std::vector<std::string> accumulator_names_;
  std::vector<NodeId> plain_;     // per row: its node at no delay
  std::map<int, int> integrals_;  // row, state
  std::map<std::tuple<int, int, bool>, NodeId> lowered_;
  std::map<std::tuple<Variable::Kind, int, int>, int> leaves_;
};

}  // namespace lagfit

#endif
