// How states and sensitivities lie in one vector, and the two-wide arithmetic that runs over it.
#ifndef LAGFIT_SOLVE_SHAPE_H
#define LAGFIT_SOLVE_SHAPE_H

#include <cstddef>
#include <cstring>

namespace lagfit {

constexpr int round_to_even(int count) { return count + count % 2; }

// The states come first, then one row of sensitivities per state. Each part is padded with a zero
// to an even length, so that loops take two values at a time and have no remainder.
struct Shape {
  Shape() = default;
  Shape(int states, int free)
      : n_states(states),
        n_free(free),
        head(round_to_even(states)),
        width(round_to_even(free)),
        size(row(states)) {}

  std::ptrdiff_t row(int state) const { return head + static_cast<std::ptrdiff_t>(state) * width; }

  int n_states = 0;
  int n_free = 0;  // zero in a solve without sensitivities
  int head = 0;
  int width = 0;
  std::ptrdiff_t size = 0;
};

// One SSE2 or NEON register. GCC and Clang fall back on scalar code on other processors.
using Pair = double __attribute__((vector_size(2 * sizeof(double))));

inline Pair load(const double* from) {
  Pair pair;
  std::memcpy(&pair, from, sizeof pair);
  return pair;
}

inline void store(double* to, Pair pair) {
  to[0] = pair[0];
  to[1] = pair[1];
}

// The larger absolute value, entry by entry.
inline Pair larger_size(Pair a, Pair b) {
  const auto larger = [](Pair x, Pair y) { return x < y ? y : x; };
  return larger(larger(a, -a), larger(b, -b));
}

// to += factor * from. The rows here often have two entries, which add_scaled() would take singly.
inline void add_multiple(double factor, const double* from, std::ptrdiff_t count, double* to) {
  std::ptrdiff_t i = 0;
  for (; i + 1 < count; i += 2) store(to + i, load(to + i) + factor * load(from + i));
  if (i < count) to[i] += factor * from[i];
}

}  // namespace lagfit

#endif
