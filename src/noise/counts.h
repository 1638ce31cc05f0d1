// The families of counts: see Family.
#ifndef LAGFIT_NOISE_COUNTS_H
#define LAGFIT_NOISE_COUNTS_H

#include "noise/observation.h"

namespace lagfit {

Loss poisson_loss(const Observation& o, double mean);
double poisson_constant(const Observation& o);
Loss negbin_loss(const Observation& o, double mean);
double negbin_constant(const Observation& o);
Loss binomial_loss(const Observation& o, double mean);
double binomial_constant(const Observation& o);
// One count's part, among several whose means sum to one.
Loss multinomial_loss(const Observation& o, double mean);
double multinomial_constant(const Observation& o);
// The shape is the sum of the beta distribution's two. Its constant is the binomial's.
Loss betabinomial_loss(const Observation& o, double mean);
double least_betabinomial_loss(const Observation& o);

}  // namespace lagfit

#endif
