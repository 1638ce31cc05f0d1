// The thresholds by which the search ranks, stops and shares its work, each with its reason.
#ifndef LAGFIT_SEARCH_SETTINGS_H
#define LAGFIT_SEARCH_SETTINGS_H

namespace lagfit {

// Ranking, in units of log-likelihood.

// No test could tell two fits this close apart, and rough fits of one optimum differ by as much.
constexpr double kTie = 0.02;
// Signs carry meaning: a negative rate or volume is another model. Up to here the data do not
// prefer it, by a likelihood-ratio test at 95%, and the fit that keeps the signs ties with it.
constexpr double kSignTie = 1.92;
// A likelihood-ratio test at 95% on two degrees of freedom does not reject a fit this far behind.
constexpr double kAboutAsWell = 3.0;
// What a rough fit may still gain, as on a ridge.
constexpr double kRoughSlack = 0.25;
// A check that gains this much has found another fit, and the search follows it so many times.
constexpr double kClearGain = 0.5;
constexpr int kMostLooks = 3;
// An optimum that keeps the signs does not describe the data beside one that leaves under this
// share of what it leaves.
constexpr double kLeftOfMisfit = 0.1;
// Optima are distinct if each lies outside the other's Wald region, in squared standard errors.
constexpr double kFarApart = 9.0;

// A guessed value says less about what is wanted than one that the user gave.
constexpr double kGuessWeight = 0.1;

// Ranking spline fits.

// The equations bind splines that absorb at most a fifth of the parameters' effect.
constexpr double kBound = 0.8;
// Splines that take this share of the observations as degrees of freedom all but interpolate.
constexpr double kInterpolating = 0.6;
// What a history pays in each unit if its delay spans only a few observations.
constexpr double kPlainHistory = 12.0;
// Nearer to one, a correlation of residuals is too uncertain to set a price by.
constexpr double kMostCorrelation = 0.9;

// Starts.

// The factor within which starts are scattered: a user's value is rough, a guessed one rougher.
constexpr double kGivenReach = 5.0, kGuessedReach = 20.0;
// Optima that only a high penalty weight tells apart lie within this factor of each other.
constexpr double kCloseReach = 1.7;
// Values of one dimension, such as two rates, have typical sizes within this factor.
constexpr double kLikeSize = 2.0;
// Starts are fitted this many at a time, however many threads there are.
constexpr int kWave = 4;
// If the best basin is no smaller than the others, the chance that it is missed halves each time
// another is reached (Snyman and Fatti 1987). This many arrivals leave about 1%.
constexpr int kConfirmations = 7;
// Where the best optimum is not reached that often, this many times `restarts` are tried. If it
// is at least no chance find, half as many will do, or half of the budget.
constexpr int kPersistence = 4, kNoChance = 3;
// A search may take this much, a thirtieth of a second, only to be surer of a fit that seems right.
constexpr double kUnnoticedWork = 3e7;
// Gradient matching is biased, so a lead with up to this many times the least misfit may hold the
// optimum. The misfit of one that changes a sign counts for more.
constexpr double kLeadMisfit = 2.0, kSignMisfit = 3.0;

// Starts are tried on so many units, if that is at most this share of them. Optima of the sample
// that are within this margin may be the best for all.
constexpr int kSampledUnits = 32;
constexpr double kSampledShare = 1.0 / 3.0, kSampleMargin = 10.0;
// So they are on this many times of a long record.
constexpr double kSampledTimes = 400.0;
// A search in doubt is made again on this share of the record, if that has so many observations for
// each unknown.
constexpr double kFirstPart = 0.25;
constexpr int kRowsPerUnknown = 4;

// Judging one fit.

// A local minimum leaves residuals that run in long stretches: this many standard errors of their
// correlation.
constexpr double kPatterned = 2.5;
// With fewer observations to spare than this, residuals can hide a pattern.
constexpr int kTellingObservations = 30;
// A fit that leaves more of the data's variance is little more than a flat line, which draws many
// starts whether or not there is anything better.
constexpr double kFlat = 0.5;
// One that leaves this much may have stopped only because nothing moves it.
constexpr double kNoFit = 0.9;

// The budget, in the units of Executor::charge().

// A second or two, for a problem of up to kSmallData observations and kSmallModel states times
// unknowns. It grows in proportion beyond either, and a unit counts as kUnitSize observations.
constexpr double kWork = 1.5e9, kSmallData = 300.0, kSmallModel = 200.0, kUnitSize = 8.0;
// The cost of splines grows faster with the states, and their budget does beyond this many.
constexpr double kSmallSplines = 4.0;
// A fit with random effects finds their modes and probes the path at each step, and may take so
// many times as long.
constexpr double kMixedCost = 20.0;
// A noisy path is found by iteration and probed in each unknown, so its whole budget is larger.
constexpr double kNoisyCost = 4.0;
// The shares of the rough fits, of the checks, and of finishing one rival.
constexpr double kExploringShare = 0.5, kChecksShare = 0.3, kRivalShare = 1.0 / 32.0;
// A start is given up at this many times the work of the typical one that arrived. It has turned
// stiff.
constexpr double kDearStart = 6.0, kLeastStartWork = 2e6;
// Of a spline fit's work, what may go to trying a constant history in its place.
constexpr double kConstantShare = 0.5;
// The most of the rough fits' share that a scattered start may take, so that a few stiff ones do
// not starve the rest, and the most for a start that is likely to be good.
constexpr double kStartShare = 1.0 / 16.0, kLeadShare = 1.0 / 4.0;

}  // namespace lagfit

#endif
