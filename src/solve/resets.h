// Changes a state when a condition becomes true, or a while after.
#ifndef LAGFIT_SOLVE_RESETS_H
#define LAGFIT_SOLVE_RESETS_H

#include <cstdint>
#include <deque>
#include <random>
#include <vector>

#include "solve/conditions.h"
#include "solve/recorder.h"
#include "solve/schedule.h"

namespace lagfit {

// A condition can change only at a breakpoint or a switch, so it is looked at there. Plain resets
// of different states that are due at once all read the states from before any. Events go one by
// one, and the conditions are looked at after each, as in SBML.
class Resets {
 public:
  Resets(Dynamics& dynamics, Schedule& schedule, Recorder& recorder);

  bool empty() const { return resets_.empty(); }
  // Takes the conditions a moment before the start as the current ones.
  void start(double t0, double span, const double* y, bool notes_jumps);
  // Carries out those that are due, and then any that this makes due. `speed` is the gradient of
  // the time, or null. `approach` has the rates just before, and the width of a step that has
  // crossed a switch, or zero. In a model with events it records the rows of this time. Returns
  // whether anything was reset. Throws Failure if resets follow each other without end.
  bool apply(double time, const double* speed, const Conditions::Motion& approach, double* y);
  // The gradient of the time of the last reset.
  const double* speed() const { return speed_.data(); }
  // The state that was last reset, if that was at this time or later; or else -1.
  int state_since(double time) const { return latest_ >= time ? latest_state_ : -1; }

 private:
  // A plain reset, or all those of one event.
  struct Group {
    std::vector<int> members;
    bool holds = false;
    double since = 0.0;  // the first of its latest acts, of which there were so many at once
    int acts = 0;
  };
  struct Pending {
    int group;
    double time;
    std::vector<double> speed;
    std::vector<double> values, rows;  // of each member, once they are worked out
  };
  using Moment = Conditions::Moment;

  const Reset& leader(int group) const { return resets_[groups_[group].members[0]]; }
  void look(Moment moment, const double* y);
  void trigger(int group, const double* y);
  double work_out(int root, const double* speed, const double* y, double* row);
  void work_out(Pending& pending, const double* y);
  // Carries out what is due, and looks again at this moment after each turn.
  void drain(Moment moment, double* y);
  std::vector<Pending> take_due(const double* y);
  void count_act(int group, const double* y);
  void carry_out(std::vector<Pending>& due, double* y);
  void slide(double sign, double* y);

  Dynamics& dynamics_;
  Schedule& schedule_;
  Recorder& recorder_;
  const std::vector<Reset>& resets_;
  Conditions conditions_;
  FormulaEvaluator formulas_;
  std::vector<Group> groups_;
  std::deque<Pending> pending_;  // by time
  Conditions::Motion approach_{};
  double time_ = 0.0, now_ = 0.0;  // of the breakpoint, and a moment later
  std::vector<double> speed_, rates_, before_;
  bool notes_jumps_ = false;
  double span_ = 0.0, latest_ = 0.0;
  int latest_state_ = -1;
  std::minstd_rand
      lots_;  // NOLINT(cert-msc*): decides between equal priorities, alike in each solve
};

}  // namespace lagfit

#endif
