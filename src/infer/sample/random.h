// A chain's random numbers. The standard library's distributions differ between platforms.
#ifndef LAGFIT_INFER_SAMPLE_RANDOM_H
#define LAGFIT_INFER_SAMPLE_RANDOM_H

#include <cmath>
#include <cstdint>
#include <random>

namespace lagfit {

class RandomNumbers {
 public:
  explicit RandomNumbers(std::uint32_t seed) : bits_(seed) {}

  double uniform() { return (static_cast<double>(bits_() >> 11U) + 0.5) / 9007199254740992.0; }
  double normal() {
    const double radius = std::sqrt(-2.0 * std::log(uniform()));
    return radius * std::cos(6.283185307179586 * uniform());
  }

 private:
  std::mt19937_64 bits_;
};

}  // namespace lagfit

#endif
