// The exceptions that leave the numerical core.
#ifndef LAGFIT_CORE_FAILURE_H
#define LAGFIT_CORE_FAILURE_H

#include <stdexcept>
#include <string>
#include <utility>

namespace lagfit {

// A problem to report to the user. In R it becomes an error of class "lagfit_error_<kind>".
class Failure : public std::runtime_error {
 public:
  Failure(std::string kind, const std::string& message)
      : std::runtime_error(message), kind_(std::move(kind)) {}
  const std::string& kind() const { return kind_; }

 private:
  std::string kind_;
};

// The user pressed Ctrl-C. Not a Failure, so that no handler of failed trial points swallows it.
class Interrupted : public std::exception {};

// Guards the core against objects that were edited or damaged after lagfit made them.
inline void require_intact(bool condition, const char* what) {
  if (!condition) {
    throw Failure("damaged", std::string("This object is damaged or was edited (") + what +
                                 "). Create it again.");
  }
}

}  // namespace lagfit

#endif
