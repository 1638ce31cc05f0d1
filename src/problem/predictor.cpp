#include "problem/predictor.h"

namespace lagfit {

void Batch::for_each(const Executor& executor, const std::function<void(int)>& work) const {
  std::vector<int> first;
  for (int job = 0; job < length(jobs); ++job) {
    if (job == 0 || jobs[job].unit != jobs[job - 1].unit) first.push_back(job);
  }
  first.push_back(length(jobs));
  executor.for_each(length(first) - 1, [&](int run) {
    for (int job = first[run]; job < first[run + 1]; ++job) {
      executor.poll();
      work(job);
    }
  });
}

void Predictor::predict_all(const Batch& batch, const Take& take, const Executor& executor) {
  batch.for_each(executor, [&](int i) {
    const Batch::Job& job = batch.jobs[i];
    take(i, predict(job.unit, batch.values(i), job.max_work, *job.prediction));
  });
}

}  // namespace lagfit
