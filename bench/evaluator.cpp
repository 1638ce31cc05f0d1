// Nanoseconds per right-hand side of FitzHugh-Nagumo: interpreted and compiled, alone and in a
// batch. bench/evaluator.R builds and runs it.
#include <algorithm>
#include <chrono>
#include <cstdio>

#include "expr/program.h"

namespace {

using namespace lagfit;

template <int Lanes>
__attribute__((noinline)) void compiled(const double* __restrict p, const double* __restrict v,
                                        const double* __restrict r, double* __restrict dv,
                                        double* __restrict dr) {
  for (int i = 0; i < Lanes; ++i) {
    dv[i] = p[2] * (v[i] - v[i] * v[i] * v[i] / 3.0 + r[i]);
    dr[i] = -(v[i] - p[0] + p[1] * r[i]) / p[2];
  }
}

template <class Step>
double nanoseconds(int lanes, Step step) {
  constexpr int kCalls = 500000;
  double best = 1e300;
  for (int round = 0; round < 9; ++round) {
    const auto began = std::chrono::steady_clock::now();
    for (int call = 0; call < kCalls; ++call) step(1e-6 * call);
    const std::chrono::duration<double, std::nano> took = std::chrono::steady_clock::now() - began;
    best = std::min(best, took.count() / kCalls / lanes);
  }
  return best;
}

template <int Lanes>
void compare(const Program& program, const double* p) {
  Evaluator<Lanes> evaluator(program);
  evaluator.set_parameters(p);
  double v[Lanes] = {}, r[Lanes] = {}, dv[Lanes], dr[Lanes];
  volatile double sink = 0.0;
  const double ours = nanoseconds(Lanes, [&](double x) {
    *evaluator.variable(0) = x;
    evaluator.run();
    sink = *evaluator.output(0);
  });
  const double limit = nanoseconds(Lanes, [&](double x) {
    v[0] = x;
    compiled<Lanes>(p, v, r, dv, dr);
    sink = dv[0];
  });
  std::printf("%g %g %g %g\n", ours, limit, *evaluator.output(0), dv[0]);
}

}  // namespace

int main(int count, char**) {
  Graph g;
  const NodeId v = g.variable(0), r = g.variable(1), c = g.parameter(2);
  const NodeId cube = g.make(Op::divide, g.make(Op::power, v, g.constant(3.0)), g.constant(3.0));
  const NodeId recovery = g.make(Op::add, g.make(Op::subtract, v, g.parameter(0)),
                                 g.make(Op::multiply, g.parameter(1), r));
  const Program program(g,
                        {g.make(Op::multiply, c, g.make(Op::add, g.make(Op::subtract, v, cube), r)),
                         g.make(Op::divide, g.make(Op::negate, recovery), c)},
                        2);
  const double p[] = {0.2, 0.2, 3.0 * count};
  compare<1>(program, p);
  compare<kBatchLanes>(program, p);
}
