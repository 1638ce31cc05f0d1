// The distribution of an unknown before the data.
#ifndef LAGFIT_NOISE_PRIOR_H
#define LAGFIT_NOISE_PRIOR_H

#include <array>
#include <cstdint>
#include <string>

#include "noise/family.h"

namespace lagfit {

struct PriorDensity {
  enum class Kind : std::uint8_t { normal, student, laplace, uniform, gamma, beta };
  static Kind find(const std::string& name);

  // The negative log density less a constant, with its slope and weight.
  Loss loss(double x) const;

  Kind kind;
  // Location, scale and degrees of freedom; or else the two limits, shape and rate, or two shapes.
  std::array<double, 3> parameters;
  bool on_log;        // the distribution is that of log(x)
  bool has_jacobian;  // and the density is that of x even so
};

}  // namespace lagfit

#endif
