// The loop that runs instructions over lanes.
#ifndef LAGFIT_EXPR_EXECUTE_H
#define LAGFIT_EXPR_EXECUTE_H

#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <vector>

#include "expr/scalar_code.h"

namespace lagfit {

// How often the operation is looked up. A run is `alike` instructions, which is counted for a
// program's whole list and does not hold for a selection from it.
enum class Dispatch : std::uint8_t { per_instruction, per_run };

// A stride that the compiler knows, whether or not it inlines execute().
template <std::ptrdiff_t N>
constexpr std::integral_constant<std::ptrdiff_t, N> kStride{};

// A result never shares a register with an argument, which lets the compiler vectorise.
template <int Lanes, class Function>
inline void map_lanes(int n, double* __restrict result, const double* __restrict a,
                      const double* __restrict b, const double* __restrict c, Function function) {
  for (int i = 0; i < n; i += Lanes, result += Lanes, a += Lanes, b += Lanes, c += Lanes) {
#ifndef __clang__  // which unrolls by itself, and vectorises worse when told to
#pragma GCC unroll 8
#endif
    for (int lane = 0; lane < Lanes; ++lane) result[lane] = function(a[lane], b[lane], c[lane]);
  }
}

// Registers are `stride` doubles apart. The first `n` of each are computed, `Lanes` at a time.
// It is static so that a compiler inlines it into a sole caller, and knows `n` there.
template <int Lanes, Dispatch kDispatch, class Stride>
static void execute(const std::vector<Instruction>& instructions, double* registers, Stride stride,
                    int n = Lanes) {
  constexpr bool is_per_run = kDispatch == Dispatch::per_run;
  const Instruction* step = instructions.data();
  for (const Instruction* end = step + instructions.size(); step != end;) {
    switch (step->op) {
#define LAGFIT_ROW(id, name, arity, value)                                                         \
  case Op::id:                                                                                     \
    for (const Instruction* last = step + (is_per_run ? step->alike : 1); step != last; ++step) {  \
      map_lanes<Lanes>(                                                                            \
          n, registers + step->result * stride, registers + step->a * stride,                      \
          registers + step->b * stride, registers + step->c * stride,                              \
          [](double a, [[maybe_unused]] double b, [[maybe_unused]] double c) { return (value); }); \
    }                                                                                              \
    break;
      LAGFIT_OPERATIONS(LAGFIT_ROW)
#undef LAGFIT_ROW
      default:
        return;
    }
  }
}

}  // namespace lagfit

#endif
