#include "accuracy/faults.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "csbsd/generate.hpp"
#include "host/base/matrix_columns.hpp"
#include "speed/generators.hpp"
#include "speed/timing.hpp"

namespace csbsd::bench {
namespace {

constexpr std::size_t kReadings = 512;
constexpr std::size_t kElements = 1024;
constexpr double kNonZeros = 51;

std::vector<double> drawn_signals(const Draw& draw, DrawValue draw_value) {
  Random values(draw.seed, kValueStream);
  return sparse_signals(draw.signals, kElements, draw.crowded(kNonZeros, kElements), draw_value,
                        values);
}

Instance sound_readings(const Draw& draw, std::size_t weight) {
  Instance instance{measured(bernoulli_matrix(kReadings, kElements, weight, draw.seed),
                             drawn_signals(draw, normal_value), draw.snr_db.value_or(kUsualSnrDb),
                             draw.seed)};
  instance.noise_stds.assign(draw.signals * kReadings, instance.workload.noise_std);
  return instance;
}

/// Adds a draw of `fault` to a share of each signal's readings.
MakeInstance spoilt(double share, DrawValue fault, const Options& options = {}) {
  return [=](const Draw& draw) {
    Instance instance = sound_readings(draw, 5);
    instance.options = options;
    Random random(draw.seed, kFaultStream);
    const auto count = static_cast<std::size_t>(std::ceil(share * kReadings));
    const std::vector<double> faults =
        sparse_signals(draw.signals, kReadings, count, fault, random);
    for (std::size_t at = 0; at < faults.size(); ++at) {
      instance.workload.measurements[at] += faults[at];
      if (faults[at] != 0) instance.noise_stds[at] = HUGE_VAL;
    }
    return instance;
  };
}

/// The arrivals within `rate` of a process with exponential gaps.
double poisson_draw(double rate, Random& random) {
  double count = -1;
  do {
    rate += std::log(1 - random.uniform());
    ++count;
  } while (rate > 0);
  return count;
}

}  // namespace

MakeInstance with_outliers(double share) {
  return spoilt(share, [](Random& random) { return 100 * random.normal(); });
}

MakeInstance with_missing(double share) {
  return spoilt(share, [](Random&) { return std::nan(""); }, {.skip_missing = true});
}

MakeInstance with_offset(double offset) {
  return [=](const Draw& draw) {
    Instance instance = sound_readings(draw, 4);
    for (double& reading : instance.workload.measurements) reading += offset;
    instance.offset = offset;
    return instance;
  };
}

Instance heavy_tails(const Draw& draw) {
  Instance instance = sound_readings(draw, 5);
  Workload& workload = instance.workload;
  workload.measurements = workload.matrix.multiply(workload.truth);
  Random random(draw.seed, kFaultStream);
  for (std::size_t at = 0; at < workload.measurements.size(); ++at) {
    instance.noise_stds[at] /= std::sqrt(-std::log(1 - random.uniform()));
    workload.measurements[at] += instance.noise_stds[at] * random.normal();
  }
  return instance;
}

MakeInstance with_clipping(double share) {
  return [=](const Draw& draw) {
    Instance instance = sound_readings(draw, 5);
    std::vector<double>& readings = instance.workload.measurements;
    std::vector<double> sizes = readings;
    for (double& size : sizes) size = std::abs(size);
    const double limit = quantile(sizes, 1 - share);
    instance.options = {.floor = -limit, .ceiling = limit};
    for (std::size_t at = 0; at < readings.size(); ++at) {
      readings[at] = std::clamp(readings[at], -limit, limit);
      if (sizes[at] >= limit) instance.noise_stds[at] = HUGE_VAL;
    }
    for (std::size_t at = 0; at < instance.workload.truth.size(); ++at) {
      int whole_rows = 0;
      detail::for_each_entry(
          instance.workload.matrix, at % kElements, [&](std::size_t row, double) {
            whole_rows += sizes[at / kElements * kReadings + row] < limit ? 1 : 0;
          });
      if (whole_rows < 2) instance.unknowable.push_back(at);
    }
    return instance;
  };
}

Instance poisson_counts(const Draw& draw) {
  const Matrix matrix = binary_matrix(kReadings, kElements, 4, draw.seed);
  const std::vector<double> truth =
      drawn_signals(draw, [](Random& random) { return -1000 * std::log(1 - random.uniform()); });
  Instance instance{{matrix, matrix.multiply(truth), truth}, {.nonnegative = true}};
  Random random(draw.seed, kFaultStream);
  for (double& reading : instance.workload.measurements) {
    instance.noise_stds.push_back(std::sqrt(reading + 0.01));
    reading = poisson_draw(reading, random);
  }
  return instance;
}

}  // namespace csbsd::bench
