// Instructions in the form that runs fastest on single numbers: each carries the function that does
// its work and then jumps to the next (threaded code; Bell 1973, Communications of the ACM 16,
// 370).
#ifndef LAGFIT_EXPR_SCALAR_CODE_H
#define LAGFIT_EXPR_SCALAR_CODE_H

#include <cstdint>
#include <vector>

#include "expr/operation.h"

namespace lagfit {

struct Instruction {
  Op op;
  std::uint16_t alike;  // how many in a row, from this one on, have its operation
  int result, a, b, c;  // registers
};

class ScalarCode {
 public:
  struct Link;
  // Takes the registers, that of the link's result, and the last result. Returns the next link that
  // has no handler.
  using Handler = const Link* (*)(const Link*, double*, double*, double);
  struct Link {
    Handler handler;
    int result, a, b, c;
    std::uint32_t count;
  };

  ScalarCode() = default;
  // From the same instructions in two orders: as they were written, with their results in
  // successive registers, and with like ones together.
  ScalarCode(std::vector<Instruction> steps, const std::vector<Instruction>& grouped);

  void run(double* registers) const {
    const Link* link = links_.data();
    for (const Link* end = link + links_.size(); link != end; ++link) {
      link = link->handler(link, registers, registers + link->result, 0.0);
    }
  }

 private:
  std::vector<Link> links_;
};

}  // namespace lagfit

#endif
