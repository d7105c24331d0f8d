#include "host/support/pool_algorithm.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/base/phase_clock.hpp"
#include "host/base/work_queue.hpp"
#include "host/support/pool_sampler.hpp"

namespace csbsd::detail {
namespace {

void sample_plate(Job& job, Signal& signal) {
  const Matrix& matrix = job.problem.matrix;
  Options options = job.problem.options;
  const Readings readings(job.raw_readings(signal.index), options,
                          std::vector<std::uint8_t>(matrix.rows(), 1), false);
  const double unit = readings.unit();
  for (std::optional<double>* bound : {&options.floor, &options.ceiling}) {
    if (*bound) **bound = (**bound - options.offset.value_or(0)) / unit;
  }
  std::vector<double> z(readings.size());
  for (std::size_t j = 0; j < z.size(); ++j)
    z[j] = readings.kind(j) == Kind::absent ? NAN : std::max(readings.value(j) / unit, 0.0);

  Summary& summary = job.summaries[signal.index];
  summary.stages.sampler = true;
  const PhaseClock clock(options.time_phases, summary.seconds.fit);
  const PoolPosterior posterior = sample_pools(matrix, z, options, signal.budget);
  clock.stop();
  const auto sum = [](const std::vector<double>& values) {
    return std::reduce(values.begin(), values.end());
  };
  const auto positive =
      static_cast<double>(std::ranges::count_if(z, [](double value) { return value > 0; }));
  signal.is_cancelled = job.monitor.stopped();
  signal.lacked_budget = !posterior.is_complete;
  if (signal.is_cancelled || (!posterior.is_complete && posterior.forecast.energy == 0) ||
      (!names_channel(options) &&
       sum(posterior.outlier_probability) > kMostWildRate * positive + 1))
    return;

  std::vector<double> x = options.estimate == Estimate::mean ? posterior.mean : posterior.estimate;
  for (double& value : x) value *= unit;
  job.write(
      signal, [&](std::size_t i) { return x[i]; },
      [&](std::size_t i) { return posterior.probability[i]; },
      [&](std::size_t i) { return unit * posterior.stddev[i]; },
      [&](std::size_t i) { return posterior.estimate[i] != 0; });
  job.batch.outlier_probability.write(
      signal.index, [&](std::size_t j) { return posterior.outlier_probability[j]; });
  const double members = sum(posterior.probability);
  signal.now = {.is_plate = true};
  job.keep(signal,
           {.reason = StopReason::settled,
            .forecast = posterior.forecast,
            .support_size = x.size() - std::ranges::count(posterior.estimate, 0.0),
            .residual_norm = norm_of(readings.shortfalls(matrix, x)),
            .model = {members / static_cast<double>(x.size()),
                      members > 0 ? unit * std::sqrt(posterior.forecast.energy / members) : 0,
                      unit * posterior.spread}});
}

class PoolAlgorithm final : public Algorithm {
 public:
  void refine(const Worklist& work) override {
    Job& job = work.job;
    for_each_item(work.size(), thread_count(job.problem.options.threads), job.monitor,
                  [&](std::size_t k, int) {
                    Signal signal = work.take(k);
                    while (job.next(signal)) sample_plate(job, signal);
                    job.release(std::move(signal));
                  });
  }
};

}  // namespace

std::unique_ptr<Algorithm> make_pool_algorithm() { return std::make_unique<PoolAlgorithm>(); }

}  // namespace csbsd::detail
