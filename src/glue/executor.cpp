// The core's Executor, on RcppParallel's threads and R's Ctrl-C.
#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <mutex>
#include <thread>

#ifndef _WIN32
#include <unistd.h>
#endif

#include "core/interrupt.h"
#include "glue/glue.h"
// RcppParallel brings in R's headers, which must follow Rcpp's.
#include "glue/parallel.h"

namespace lagfit {
namespace {

using Clock = std::chrono::steady_clock;

// TBB cannot be used after a fork, as under parallel::mclapply().
#ifdef _WIN32
bool is_forked() { return false; }
#else
const pid_t kLoadingProcess = getpid();
bool is_forked() { return getpid() != kLoadingProcess; }
#endif

// Hands out tasks one at a time. It is given one range per thread, which caps the thread count
// on the tinythread backend too, and it catches everything, which that backend would swallow.
class TaskQueue : public RcppParallel::Worker {
 public:
  TaskQueue(int n, const std::function<void(int)>& task, const Executor& executor)
      : n_(n), failed_task_(n), task_(task), executor_(executor) {}

  void operator()(std::size_t /*begin*/, std::size_t /*end*/) override {
    const InterruptScope scope(executor_);
    ++working_;
    while (!failed_ && Clock::now() < pause_at_) {
      const int i = next_++;
      if (i >= n_) break;
      attempt(i, [&] { task_(i); });
    }
    --working_;
    if (std::this_thread::get_id() == r_thread_) attempt(n_ - 1, [&] { await_others(); });
  }

  // Works for about half a second and says whether tasks remain. Under tinythread R's thread only
  // waits, so it needs these pauses to look for Ctrl-C.
  bool work(int threads) {
    pause_at_ = Clock::now() + std::chrono::milliseconds(500);
    RcppParallel::parallelFor(0, threads, *this, 1, threads);
    if (error_) std::rethrow_exception(error_);
    return next_ < n_;
  }

 private:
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

  // Only R's thread can see Ctrl-C, so it keeps looking while the others finish their tasks.
  void await_others() const {
    const Clock::time_point rest_at = Clock::now() + std::chrono::milliseconds(5);
    while (working_ > 0) {
      executor_.poll();
      if (Clock::now() < rest_at) {
        std::this_thread::yield();
      } else {
        std::this_thread::sleep_for(std::chrono::microseconds(200));
      }
    }
  }

  const int n_;
  int failed_task_;
  const std::function<void(int)>& task_;
  const Executor& executor_;
  const std::thread::id r_thread_ = std::this_thread::get_id();
  Clock::time_point pause_at_;
  std::atomic<int> working_{0};
  std::atomic<int> next_{0};
  std::atomic<bool> failed_{false};
  std::exception_ptr error_;
  std::mutex mutex_;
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
    TaskQueue queue(n, task, *this);
    busy_ = true;
    try {
      while (queue.work(std::min(threads_, n))) poll();
    } catch (...) {
      busy_ = false;
      if (jump_ != nullptr) throw PausedJump(jump_);  // whatever else a task has thrown
      throw;
    }
    busy_ = false;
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
};

}  // namespace

std::unique_ptr<Executor> make_executor(int threads, double quiet_seconds) {
  return std::make_unique<RExecutor>(threads, quiet_seconds);
}

}  // namespace lagfit
