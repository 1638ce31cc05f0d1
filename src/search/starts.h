// Starts around the given one, and how far a point lies from it.
#ifndef LAGFIT_SEARCH_STARTS_H
#define LAGFIT_SEARCH_STARTS_H

#include <vector>

#include "search/search_task.h"

namespace lagfit {

// Start number `index` of a sequence that fills the task's region evenly. They come in pairs on
// opposite sides of a centre, so that both orders of two like rates are tried. The centre is in
// turn the typical values and the task's own start.
std::vector<double> scatter(const SearchTask& task, int index);

// The same, within a factor of `reach` of the task's start.
std::vector<double> jostle(const SearchTask& task, int index, double reach);

// The task's start with two values of like size swapped, for up to `most` pairs, the likest first.
std::vector<std::vector<double>> exchanges(const SearchTask& task, int most);

// The typical values with one of them negative, for up to `most` of them.
std::vector<std::vector<double>> reflections(const SearchTask& task, int most);

// The task's start, with the values that have run off to zero or infinity brought back together
// from the other side. Empty if there are none.
std::vector<std::vector<double>> beyond_pole(const SearchTask& task);

// The task's start, with the delays of theta times `factor`.
std::vector<double> with_delays(const SearchTask& task, const std::vector<double>& theta,
                                double factor);

// Theta, with the starts that the user gave put in.
std::vector<double> with_given_values(const SearchTask& task, std::vector<double> theta);

// How far theta is from what the user would expect: near the values given, and otherwise positive
// and of the typical size.
struct Surprise {
  bool changes_sign = false;
  double distance = 0.0, farthest = 0.0;  // in logarithms: a weighted sum, and the largest
};
Surprise surprise(const SearchTask& task, const std::vector<double>& theta);

// Whether theta lies among the starts around the task's own.
bool is_within_reach(const SearchTask& task, const std::vector<double>& theta);

}  // namespace lagfit

#endif
