#include "expr/scalar_code.h"

#include <algorithm>
#include <array>
#include <cstddef>
#include <utility>

namespace lagfit {
namespace {

using Link = ScalarCode::Link;
using Handler = ScalarCode::Handler;

// Which argument is the last result, and so need not be read back from memory.
enum class Held : std::uint8_t { none, a, b, c };

struct Form {
  bool operator==(const Form& other) const { return op == other.op && held == other.held; }
  Op op;
  Held held;
};

// These cost less than a jump, so any two of them have a handler together.
constexpr std::array<Form, 24> kQuick{{
    {Op::add, Held::none},          {Op::add, Held::a},          {Op::multiply, Held::none},
    {Op::multiply, Held::a},        {Op::negate, Held::none},    {Op::negate, Held::a},
    {Op::subtract, Held::none},     {Op::subtract, Held::a},     {Op::subtract, Held::b},
    {Op::divide, Held::none},       {Op::divide, Held::a},       {Op::divide, Held::b},
    {Op::multiply_add, Held::none}, {Op::multiply_add, Held::a}, {Op::multiply_add, Held::c},
    {Op::multiply_sub, Held::none}, {Op::multiply_sub, Held::a}, {Op::multiply_sub, Held::c},
    {Op::sub_multiply, Held::none}, {Op::sub_multiply, Held::a}, {Op::sub_multiply, Held::c},
    {Op::multiply_3, Held::none},   {Op::multiply_3, Held::a},   {Op::multiply_3, Held::c},
}};
constexpr std::size_t kOperations = static_cast<std::size_t>(Op::constant);
// Loops over like instructions win if they are this long on average.
constexpr std::size_t kShortestLoop = 8;
// A compiler that does not optimise makes each jump a call, so the stack is unwound this often.
constexpr std::size_t kMostJumps = 200;

template <Op kOp, Held kHeld = Held::none>
inline double work(const Link& link, const double* registers, double last) {
  return apply<kOp>(kHeld == Held::a ? last : registers[link.a],
                    kHeld == Held::b ? last : registers[link.b],
                    kHeld == Held::c ? last : registers[link.c]);
}

inline const Link* go_on(const Link* link, double* registers, double* result, double last) {
  return link->handler == nullptr ? link : link->handler(link, registers, result, last);
}

// Loads may wait until they know the address of every earlier store, so that is counted and not
// read.
template <std::size_t... kForms>
const Link* run_quick(const Link* link, double* registers, double* result, double last) {
  ((*result++ = last = work<kQuick[kForms].op, kQuick[kForms].held>(*link++, registers, last)),
   ...);
  return go_on(link, registers, result, last);
}

template <Op kOp>
const Link* run_alike(const Link* link, double* registers, double* result, double last) {
  const Link* end = link + link->count;
  do {
    *(result = registers + link->result) = last = work<kOp>(*link, registers, last);
  } while (++link != end);
  return go_on(link, registers, result + 1, last);
}

template <std::size_t... I>
constexpr std::array<Handler, sizeof...(I)> list_loops(std::index_sequence<I...> /*operations*/) {
  return {run_alike<Op{I}>...};
}

template <std::size_t... I>
constexpr std::array<Handler, sizeof...(I)> list_singles(std::index_sequence<I...> /*forms*/) {
  return {run_quick<I>...};
}

template <std::size_t... I>
constexpr std::array<Handler, sizeof...(I)> list_pairs(std::index_sequence<I...> /*pairs*/) {
  return {run_quick<I / kQuick.size(), I % kQuick.size()>...};
}

constexpr auto kLoops = list_loops(std::make_index_sequence<kOperations>());
constexpr auto kSingles = list_singles(std::make_index_sequence<kQuick.size()>());
constexpr auto kPairs = list_pairs(std::make_index_sequence<kQuick.size() * kQuick.size()>());

// The place in kQuick of an instruction that follows the result `last`, or its size if there is
// none. Where b cannot be held the first two arguments commute, and may be swapped here.
std::size_t find_form(Instruction& step, int last) {
  const auto place = [&](Held held) -> std::size_t {
    return std::find(kQuick.begin(), kQuick.end(), Form{step.op, held}) - kQuick.begin();
  };
  if (place(Held::none) == kQuick.size()) return kQuick.size();
  if (step.b == last && place(Held::b) == kQuick.size()) std::swap(step.a, step.b);
  if (step.a == last) return place(Held::a);
  if (step.b == last) return place(Held::b);
  return place(step.c == last && place(Held::c) < kQuick.size() ? Held::c : Held::none);
}

}  // namespace

ScalarCode::ScalarCode(std::vector<Instruction> steps, const std::vector<Instruction>& grouped) {
  const std::size_t n = steps.size();
  const auto ends_loop = [](const Instruction& step) { return step.alike == 1; };
  const bool has_loops =
      n >= kShortestLoop * std::count_if(grouped.begin(), grouped.end(), ends_loop);
  if (has_loops) steps = grouped;
  links_.reserve(n + n / kMostJumps + 1);
  int last = -1;
  for (std::size_t at = 0, jumps = 1; at < n; ++jumps) {
    Handler handler = kLoops[static_cast<std::size_t>(steps[at].op)];
    std::uint32_t count = steps[at].alike;
    if (const std::size_t first = has_loops ? kQuick.size() : find_form(steps[at], last);
        first < kQuick.size()) {
      const std::size_t second =
          at + 1 < n ? find_form(steps[at + 1], steps[at].result) : kQuick.size();
      count = second < kQuick.size() ? 2 : 1;
      handler = count == 2 ? kPairs[first * kQuick.size() + second] : kSingles[first];
    }
    for (const std::size_t end = at + count; at < end; ++at) {
      const Instruction& step = steps[at];
      links_.push_back({handler, step.result, step.a, step.b, step.c, count});
    }
    last = jumps % kMostJumps == 0 || at == n ? -1 : steps[at - 1].result;
    if (last < 0) links_.emplace_back();
  }
}

}  // namespace lagfit
