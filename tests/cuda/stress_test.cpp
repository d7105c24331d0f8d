// Sizes that only a real device can take. Under the emulation the same code runs on small ones.
#include <cuda_runtime_api.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <span>

#include "cuda/fixture.hpp"
#include "host/edge/loop/solve_batch.hpp"

namespace csbsd::testing {
namespace {

using Stress = Gpu;

constexpr std::size_t kFirstPastInt = std::size_t{1} << 31;

std::size_t sized(std::size_t on_a_gpu, std::size_t emulated) {
  return is_emulated() ? emulated : on_a_gpu;
}

bool device_has_room_for(std::size_t bytes) {
  std::size_t free = 0;
  std::size_t total = 0;
  EXPECT_EQ(cudaMemGetInfo(&free, &total), cudaSuccess);
  return bytes < free - free / 8;
}

bool host_has_room_for(std::size_t bytes) {
  return bytes < static_cast<std::size_t>(sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE)) / 3 * 2;
}

/// A large batch that repeats a problem's few signals, so that every answer can be checked. Their
/// number is odd, so an offset that wraps round lands on another signal.
class Repeats {
 public:
  Repeats(const Problem& problem, std::size_t signals) : problem_(problem), signals_(signals) {}

  [[nodiscard]] std::size_t readings() const { return signals_ * problem_.spec.rows; }
  [[nodiscard]] std::size_t elements() const { return signals_ * problem_.spec.columns; }

  [[nodiscard]] std::vector<float> measurements(std::size_t count) const {
    std::vector<float> all(problem_.measurements.begin(), problem_.measurements.end());
    all.resize(count);
    for (std::size_t done = problem_.measurements.size(); done < count; done *= 2) {
      std::copy_n(all.data(), std::min(done, count - done), all.data() + done);
    }
    return all;
  }

  /// Takes the estimates in pieces that start with the first signal. Each must be within
  /// `tolerance` of the first of its kind, which must be near the truth.
  void check(std::span<const float> piece, float tolerance = 0) {
    const std::size_t period = problem_.truth.size();
    if (first_.empty()) {
      first_.assign(piece.data(), piece.data() + period);
      EXPECT_LT(relative_error(std::vector<double>(first_.begin(), first_.end()), problem_.truth),
                1e-2);
    }
    const auto is_near = [=](float a, float b) { return std::abs(a - b) <= tolerance; };
    for (std::size_t begin = 0; begin < piece.size(); begin += period) {
      const float* values = piece.data() + begin;
      const std::size_t count = std::min(period, piece.size() - begin);
      ASSERT_TRUE(std::memcmp(values, first_.data(), count * sizeof(float)) == 0 ||
                  std::equal(values, values + count, first_.data(), is_near))
          << "from element " << checked_ + begin;
    }
    checked_ += piece.size();
  }

 private:
  const Problem& problem_;
  std::size_t signals_;
  std::vector<float> first_;
  std::size_t checked_ = 0;
};

void expect_repeats_from_the_host(const Problem& problem, std::size_t signals,
                                  const Options& options, float tolerance = 0) {
  Repeats repeats(problem, signals);
  std::vector<float> estimate(repeats.elements(), NAN);
  Solver(problem.matrix, on(Backend::cuda, options))
      .solve_into(repeats.measurements(repeats.readings()), Outputs<float>{.estimate = estimate});
  repeats.check(estimate, tolerance);
}

TEST_F(Stress, ASignalOfManyBlocksIsSolvedAsWellAsOnTheCpuAndRepeatsExactly) {
  const std::size_t columns = sized(std::size_t{1} << 22, 4100);
  const Problem problem = make_problem({.columns = columns, .rows = columns / 2});
  const auto error = [&](const Result& result) {
    return decibels(relative_error(result.estimate, problem.truth));
  };
  Solver solver(problem.matrix, {.backend = Backend::cuda});
  const Result result = solver.solve(problem.z(0));
  EXPECT_EQ(result.status, Status::converged);
  EXPECT_NEAR(error(result),
              error(Solver(problem.matrix, {.backend = Backend::cpu}).solve(problem.z(0))), 0.5);
  EXPECT_TRUE(solver.solve(problem.z(0)).estimate == result.estimate);
}

TEST_F(Stress, ManyFullChunksGiveEachSignalItsOwnAnswer) {
  const Problem problem = make_problem({.quantised = true, .signals = 3});
  expect_repeats_from_the_host(problem, sized(200'003, 7), {});
  // cuFFT may round differently in a batch of another size.
  const Problem small = small_problem(3);
  expect_repeats_from_the_host(small, sized(5'003, 17), small.model(Method::paper), 1e-2F);
}

TEST_F(Stress, AChunkWithAsManySlotsAsAGridHasRows) {
  const Problem problem = small_problem(3);
  const std::size_t slots = sized(65'535, 5);
  const detail::Graph graph = detail::make_graph(problem.matrix);
  const auto device = make_gpu_device(graph, {.max_slots = static_cast<int>(slots)});
  const std::size_t signals = 2 * slots + 1;
  if (device->engines({.signals = signals}).front()->slots() < static_cast<int>(slots)) {
    GTEST_SKIP() << "the device has too little memory";
  }
  Repeats repeats(problem, signals);
  const std::vector<float> measurements = repeats.measurements(repeats.readings());
  std::vector<float> estimate(repeats.elements(), NAN);
  detail::solve_batch(graph, {.method = Method::moment}, *device,
                      {.signals = signals,
                       .measurements = {measurements.data(), graph.rows},
                       .estimate = {estimate.data(), graph.columns}});
  repeats.check(estimate);
}

Problem wide_problem() { return make_problem({.rows = 256, .sparsity = 0.02, .signals = 3}); }

std::size_t signals_past_int() { return sized(kFirstPastInt / 1024 + 1001, 7); }

TEST_F(Stress, ABatchInHostMemoryReachesPastTheLargestInt) {
  const Problem problem = wide_problem();
  const Repeats repeats(problem, signals_past_int());
  if (!host_has_room_for((repeats.readings() + repeats.elements()) * sizeof(float))) {
    GTEST_SKIP() << "this needs 11 GB of the host's memory, and some to spare";
  }
  expect_repeats_from_the_host(problem, signals_past_int(), {});
}

TEST_F(Stress, ABatchInDeviceMemoryReachesPastTheLargestInt) {
  const Problem problem = wide_problem();
  Repeats repeats(problem, signals_past_int());
  const std::size_t bytes = (repeats.readings() + repeats.elements()) * sizeof(float);
  if (!device_has_room_for(bytes)) GTEST_SKIP() << "this needs 11 GB of the device's memory";
  void* memory = nullptr;
  ASSERT_EQ(cudaMalloc(&memory, bytes), cudaSuccess);
  const std::unique_ptr<void, decltype(&cudaFree)> owner(memory, cudaFree);
  const std::span measurements(static_cast<float*>(memory), repeats.readings());
  const std::span estimate(measurements.data() + measurements.size(), repeats.elements());
  const auto copy = [](float* target, const float* source, std::size_t count) {
    EXPECT_EQ(cudaMemcpyAsync(target, source, count * sizeof(float), cudaMemcpyDefault),
              cudaSuccess);
    EXPECT_EQ(cudaStreamSynchronize(nullptr), cudaSuccess);
  };

  const std::size_t periods = sized(10'000, 2);
  std::vector<float> piece = repeats.measurements(periods * problem.measurements.size());
  for (std::size_t done = 0; done < measurements.size(); done += piece.size()) {
    copy(&measurements[done], piece.data(), std::min(piece.size(), measurements.size() - done));
  }
  Solver(problem.matrix, {.backend = Backend::cuda})
      .solve_on_device(measurements, Outputs<float>{.estimate = estimate});
  for (std::size_t done = 0; done < estimate.size() && !HasFailure(); done += piece.size()) {
    piece.resize(std::min(periods * problem.truth.size(), estimate.size() - done));
    copy(piece.data(), &estimate[done], piece.size());
    repeats.check(piece);
  }
}

TEST_F(Stress, TheSampledMessagesOfOneSignalReachPastTheLargestInt) {
  constexpr std::size_t kWeight = 4;
  constexpr std::size_t kBins = 64;
  const std::size_t columns = sized(kFirstPastInt / (kWeight * kBins) + 100'000, 400);
  if (!device_has_room_for(6 * columns * kWeight * kBins * sizeof(float))) {
    GTEST_SKIP() << "this needs 52 GB of the device's memory";
  }
  const Problem problem =
      make_problem({.columns = columns, .rows = columns / 2, .weight = kWeight, .quantised = true});
  Options options = on(Backend::cuda, problem.model(Method::paper));
  options.bins = kBins;
  const Result result = Solver(problem.matrix, options).solve(problem.z(0));
  // The messages past the limit are 1% of all. If they went astray, the error would be far larger.
  EXPECT_LT(decibels(relative_error(result.estimate, problem.truth)), -35);
}

}  // namespace
}  // namespace csbsd::testing
