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

#include "glue.h"
// RcppParallel brings in R's headers, which must follow Rcpp's.
#include "glue_parallel.h"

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
  TaskQueue(int n, const std::function<void(int)>& task) : n_(n), failed_task_(n), task_(task) {}

  void operator()(std::size_t /*begin*/, std::size_t /*end*/) override {
    while (!failed_ && Clock::now() < pause_at_) {
      const int i = next_++;
      if (i >= n_) return;
      try {
        task_(i);
      } catch (...) {
        const std::lock_guard<std::mutex> lock(mutex_);
        failed_ = true;
        if (i < failed_task_) {
          failed_task_ = i;
          error_ = std::current_exception();
        }
      }
    }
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
  const int n_;
  int failed_task_;
  const std::function<void(int)>& task_;
  Clock::time_point pause_at_;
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
    TaskQueue queue(n, task);
    busy_ = true;
    try {
      while (queue.work(std::min(threads_, n))) poll();
    } catch (...) {
      busy_ = false;
      throw;
    }
    busy_ = false;
  }

  void poll() const override {
    if (std::this_thread::get_id() == r_thread_ && Clock::now() > next_look_) {
      report();
      next_look_ = Clock::now() + std::chrono::milliseconds(50);
      if (R_ToplevelExec([](void*) { R_CheckUserInterrupt(); }, nullptr) == FALSE) {
        interrupted_ = true;
      }
    }
    if (interrupted_) throw Interrupted();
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
  mutable std::atomic<bool> interrupted_{false};
};

}  // namespace

std::unique_ptr<Executor> make_executor(int threads, double quiet_seconds) {
  return std::make_unique<RExecutor>(threads, quiet_seconds);
}

}  // namespace lagfit
