// The core's Executor, on RcppParallel's TBB and R's Ctrl-C.
#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <mutex>
#include <optional>
#include <thread>

#ifndef _WIN32
#include <unistd.h>
#endif

// RcppParallel says so where it has no TBB. There is then one thread.
#if !defined(RCPP_PARALLEL_USE_TBB) || RCPP_PARALLEL_USE_TBB
#define LAGFIT_HAS_TBB
#include <tbb/task_arena.h>
#include <tbb/task_group.h>
#endif

#include "core/interrupt.h"
#include "glue/glue.h"

namespace lagfit {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::chrono::microseconds kAwake{3000}, kNap{200};

// TBB cannot be used after a fork, as under parallel::mclapply().
#ifdef _WIN32
bool is_forked() { return false; }
#else
const pid_t kLoadingProcess = getpid();
bool is_forked() { return getpid() != kLoadingProcess; }
#endif

// Hands out tasks one at a time, and keeps the exception of the first that throws.
class TaskQueue {
 public:
  TaskQueue(int n, const std::function<void(int)>& task) : n_(n), failed_task_(n), task_(task) {}

  void work() {
    while (!failed_) {
      const int i = next_++;
      if (i >= n_) break;
      attempt(i, [&] { task_(i); });
    }
  }

  template <class Work>
  void attempt(int task, Work work) {
    try {
      work();
    } catch (...) {
      const std::lock_guard<std::mutex> lock(mutex_);
      failed_ = true;
      if (task < failed_task_) {
        failed_task_ = task;
        error_ = std::current_exception();
      }
    }
  }

  void rethrow() const {
    if (error_) std::rethrow_exception(error_);
  }

 private:
  const int n_;
  int failed_task_;
  const std::function<void(int)>& task_;
  std::atomic<int> next_{0};
  std::atomic<bool> failed_{false};
  std::exception_ptr error_;
  std::mutex mutex_;
};

// RcppParallel::parallelFor() would make a new arena for each of a fit's many short loops.
class Arena {
 public:
  // Runs `work` here and on up to `helpers` of the `threads`, and then `wait`. Neither may throw.
  template <class Work, class Wait>
  void run([[maybe_unused]] int threads, [[maybe_unused]] int helpers, Work work, Wait wait) {
#ifdef LAGFIT_HAS_TBB
    if (!arena_) arena_.emplace(std::min(threads, tbb::this_task_arena::max_concurrency()));
    arena_->execute([&] {
      tbb::task_group group;
      for (int i = 0; i < helpers; ++i) group.run(work);
      work();
      wait();
      group.wait();
    });
  }

 private:
  std::optional<tbb::task_arena> arena_;
#else
    work();
  }
#endif
};

class RExecutor : public Executor {
 public:
  RExecutor(int threads, double quiet_seconds)
      : threads_(is_forked() ? 1 : threads), next_report_(quiet_seconds) {}
  RExecutor(const RExecutor&) = delete;
  RExecutor& operator=(const RExecutor&) = delete;
  ~RExecutor() override {
    if (has_reported_) REprintf("\r%50s\r", "");
  }

  void for_each(int n, const std::function<void(int)>& task) const override {
    if (threads_ <= 1 || n <= 1 || busy_) return Executor::for_each(n, task);
    TaskQueue queue(n, task);
    std::atomic<int> working{0};
    const auto work = [&] {
      const InterruptScope scope(*this);
      ++working;
      queue.work();
      --working;
    };
    // Only R's thread can see Ctrl-C, so it keeps looking while the others finish their tasks.
    const auto wait = [&] {
      for (const Clock::time_point rest_at = Clock::now() + kAwake; working > 0;) {
        queue.attempt(n - 1, [&] { poll(); });
        Clock::now() < rest_at ? std::this_thread::yield() : std::this_thread::sleep_for(kNap);
      }
    };
    busy_ = true;
    arena_.run(threads_, std::min(threads_, n) - 1, work, wait);
    busy_ = false;
    if (jump_ != nullptr) throw PausedJump(jump_);  // whatever else a task has thrown
    queue.rethrow();
  }

  void poll() const override {
    if (jump_ == nullptr && std::this_thread::get_id() == r_thread_ && Clock::now() > next_look_) {
      report();
      next_look_ = Clock::now() + std::chrono::milliseconds(50);
      try {
        Rcpp::unwindProtect([] {
          R_CheckUserInterrupt();
          return R_NilValue;
        });
      } catch (const Rcpp::LongjumpException& jump) {
        jump_ = jump.token;
      }
    }
    if (jump_ != nullptr) throw PausedJump(jump_);
  }

 private:
  void report() const {
    const double seconds = std::chrono::duration<double>(Clock::now() - began_).count();
    if (seconds < next_report_) return;
    next_report_ = seconds + 1.0;
    has_reported_ = true;
    REprintf("\rFitting, for %.0f s so far. Interrupt to stop.", seconds);
  }

  const int threads_;
  const Clock::time_point began_ = Clock::now();
  mutable double next_report_;
  mutable bool has_reported_ = false;
  const std::thread::id r_thread_ = std::this_thread::get_id();
  mutable Clock::time_point next_look_ =
      began_ + std::chrono::milliseconds(next_report_ > 0.0 ? 50 : 0);
  mutable std::atomic<bool> busy_{false};
  mutable std::atomic<SEXP> jump_{nullptr};
  const InterruptScope scope_{*this};
  mutable Arena arena_;
};

}  // namespace

std::unique_ptr<Executor> make_executor(int threads, double quiet_seconds) {
  return std::make_unique<RExecutor>(threads, quiet_seconds);
}

}  // namespace lagfit
