// Working memory that threads borrow, so that its amount follows the threads and not the tasks.
#ifndef LAGFIT_CORE_POOL_H
#define LAGFIT_CORE_POOL_H

#include <functional>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

namespace lagfit {

template <class Item>
class Pool {
 public:
  explicit Pool(std::function<std::unique_ptr<Item>()> make) : make_(std::move(make)) {}

  // Returns use(item). An item is dropped if `use` throws.
  template <class Use>
  auto borrow(Use use) {
    std::unique_ptr<Item> item;
    {
      const std::lock_guard<std::mutex> lock(mutex_);
      if (!idle_.empty()) {
        item = std::move(idle_.back());
        idle_.pop_back();
      }
    }
    if (!item) item = make_();
    auto result = use(*item);
    const std::lock_guard<std::mutex> lock(mutex_);
    idle_.push_back(std::move(item));
    return result;
  }

 private:
  std::function<std::unique_ptr<Item>()> make_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Item>> idle_;
};

}  // namespace lagfit

#endif
