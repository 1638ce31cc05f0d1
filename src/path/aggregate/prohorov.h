// The Prohorov distance between two discrete distributions on the line.
#ifndef LAGFIT_PATH_AGGREGATE_PROHOROV_H
#define LAGFIT_PATH_AGGREGATE_PROHOROV_H

#include <vector>

namespace lagfit {

struct PointMasses {
  std::vector<double> nodes;   // ascending
  std::vector<double> masses;  // they sum to one
};

// By Strassen's (1965) theorem, the least e for which all but e of the mass of p can be paired with
// mass of q that is no more than e away.
double prohorov_distance(const PointMasses& p, const PointMasses& q);

}  // namespace lagfit

#endif
