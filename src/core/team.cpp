#include "core/team.h"

#include <chrono>
#include <system_error>

namespace lagfit {
namespace {

using Clock = std::chrono::steady_clock;

// A thread that waits stays awake so long, as the next job is mostly sooner than it could be woken.
constexpr std::chrono::microseconds kAwake{3000};

}  // namespace

Team::~Team() {
  {
    const std::lock_guard<std::mutex> lock(mutex_);
    is_closed_ = true;
    ++round_;
  }
  bell_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void Team::serve() {
  for (unsigned seen = 0;;) {
    const Clock::time_point rest_at = Clock::now() + kAwake;
    while (round_ == seen && Clock::now() < rest_at) std::this_thread::yield();
    std::unique_lock<std::mutex> lock(mutex_);
    bell_.wait(lock, [&] { return round_ != seen; });
    seen = round_;
    if (is_closed_) return;
    const std::function<void()>* work = work_;
    if (work == nullptr) continue;
    ++working_;
    lock.unlock();
    (*work)();
    --working_;
  }
}

void Team::run(int helpers, const std::function<void()>& work, const std::function<void()>& wait) {
  try {
    while (static_cast<int>(threads_.size()) < helpers) threads_.emplace_back([this] { serve(); });
  } catch (const std::system_error&) {
    // Those that the system has granted will do.
  }
  {
    const std::lock_guard<std::mutex> lock(mutex_);
    work_ = &work;
    ++round_;
  }
  bell_.notify_all();
  work();
  {
    const std::lock_guard<std::mutex> lock(mutex_);
    work_ = nullptr;
  }
  for (const Clock::time_point rest_at = Clock::now() + kAwake; working_ > 0; wait()) {
    if (Clock::now() < rest_at) {
      std::this_thread::yield();
    } else {
      std::this_thread::sleep_for(std::chrono::microseconds(200));
    }
  }
}

}  // namespace lagfit
