#include "core/interrupt.h"

#include <utility>

namespace lagfit {
namespace {

constexpr double kOperationsPerPoll = 1e6;

thread_local const Executor* polled = nullptr;
thread_local double unpolled = 0.0;

}  // namespace

InterruptScope::InterruptScope(const Executor& executor)
    : outer_(std::exchange(polled, &executor)) {}

InterruptScope::~InterruptScope() { polled = outer_; }

void InterruptScope::count(double operations) {
  unpolled += operations;
  if (unpolled < kOperationsPerPoll) return;
  unpolled = 0.0;
  if (polled != nullptr) polled->poll();
}

}  // namespace lagfit
