// Threads that stay for a whole computation. A fit hands out hundreds of jobs of under a
// millisecond, and a library that wakes its threads for each gains little on them
// (bench/scaling.R).
#ifndef LAGFIT_CORE_TEAM_H
#define LAGFIT_CORE_TEAM_H

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace lagfit {

class Team {
 public:
  Team() = default;
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;
  ~Team();

  // Runs `work` here, and on as many of `helpers` other threads as come before it ends here. Then
  // calls `wait` again and again until they have ended too. Neither may throw.
  void run(int helpers, const std::function<void()>& work, const std::function<void()>& wait);

 private:
  void serve();

  std::vector<std::thread> threads_;
  std::mutex mutex_;
  std::condition_variable bell_;
  const std::function<void()>* work_ = nullptr;
  bool is_closed_ = false;
  std::atomic<unsigned> round_{0};  // changes with either of those
  std::atomic<int> working_{0};
};

}  // namespace lagfit

#endif
