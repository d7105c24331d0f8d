// Every route, prior and channel on the GPU, from host and from device memory, held to the CPU.
#include <algorithm>
#include <cmath>
#include <string>
#include <thread>

#include "common/alike.hpp"
#include "csbsd/generate.hpp"
#include "cuda/caller.hpp"
#include "cuda/fixture.hpp"
#include "host/base/random.hpp"

namespace csbsd::testing {
namespace {

struct Route {
  std::string name;
  Problem (*make)();
  Options options;
  bool Stages::*stage;
  NoiseModel noise = NoiseModel::gaussian;
};

void PrintTo(const Route& route, std::ostream* out) { *out << route.name; }

Problem sketch() {
  return problem_through(bernoulli_matrix(128, 200, 5, 1), sparse_signals(200, 10, 2));
}
Problem wide() { return problem_through(gaussian_matrix(100, 160), sparse_signals(160, 6, 2)); }
Problem alike() {
  return problem_through(gaussian_matrix(40, 1100, 0.5), sparse_signals(1100, 2, 2));
}
Problem tall() { return problem_through(gaussian_matrix(50, 33), sparse_signals(33, 4, 2)); }
Problem blurred() { return problem_through(blur_matrix(64), sparse_signals(64, 3, 2)); }

Problem thin() { return problem_through(bernoulli_matrix(40, 60, 2, 1), sparse_signals(60, 6, 3)); }

Problem smooth() {
  std::vector<double> trace(64);
  for (std::size_t i = 0; i < trace.size(); ++i)
    trace[i] = 3 + std::sin(0.2 * static_cast<double>(i));
  return problem_through(gaussian_matrix(36, 64), trace);
}

Problem with_outlier() {
  Problem problem = sketch();
  problem.measurements[7] += 40;
  return problem;
}

Problem with_offset() {
  Problem problem = sketch();
  for (double& reading : problem.measurements) reading += 3;
  return problem;
}

Problem with_gap() {
  Problem problem = sketch();
  problem.measurements[130] = NAN;
  return problem;
}

Problem with_relative_noise() {
  Problem problem = sketch();
  const std::vector<double> shares = random_signal(problem.measurements.size(), 0.999, 0.03, 5);
  for (std::size_t j = 0; j < shares.size(); ++j) problem.measurements[j] *= 1 + shares[j];
  return problem;
}

constexpr double kCeiling = 12;

/// On one side only, so that each element keeps a row that fixes its value.
Problem clipped() {
  Problem problem = sketch();
  for (double& reading : problem.measurements) reading = std::min(reading, kCeiling);
  return problem;
}

Problem with_counts() {
  std::vector<double> rates = sparse_signals(200, 10, 2);
  for (double& rate : rates) rate = 100 * std::abs(rate);
  Problem problem = problem_through(binary_matrix(128, 200, 5, 1), rates);
  problem.measurements = problem.matrix.multiply(rates);
  detail::Random random(5);
  for (double& count : problem.measurements)
    count = std::max(std::round(count + std::sqrt(count) * random.normal()), 0.0);
  return problem;
}

/// Student's t with two degrees of freedom.
Problem with_heavy_tails() {
  Problem problem = sketch();
  detail::Random random(5);
  for (double& reading : problem.measurements) {
    const double draw = random.normal();
    reading += 0.1 * draw / std::sqrt(-std::log(1 - random.uniform()));
  }
  return problem;
}

Problem with_three_faults() {
  Problem problem = with_offset();
  problem.measurements[7] += 40;
  problem.measurements[20] = problem.measurements[130] = NAN;
  return problem;
}

Options by_paper(Options options) {
  options.method = Method::paper;
  options.sparsity = 0.05;
  options.signal_std = 10;
  options.noise_std = sketch().spec.noise_std();
  return options;
}

std::vector<Route> routes() {
  Options odds;
  for (std::size_t i = 0; i < 200; ++i) odds.sparsities.push_back(i < 100 ? 0.02 : 0.08);
  return {
      {"AssumedSpectrum", wide, {}, &Stages::spectral},
      {"ExactSpectrum", alike, {.method = Method::spectral}, &Stages::spectral},
      {"Joint", blurred, {.method = Method::joint}, &Stages::joint},
      {"JointOfManyColumns", alike, {.method = Method::joint}, &Stages::joint},
      {"JointOfATallMatrix", tall, {.method = Method::joint}, &Stages::joint},
      {"EdgesAndThenTheSearch", thin, {}, &Stages::moment},
      {"Wavelets", smooth, {.basis = Basis::wavelet}, &Stages::joint},
      {"Sparsities", sketch, odds, &Stages::moment},
      {"Outliers", with_outlier, {}, &Stages::moment, NoiseModel::outliers},
      {"RelativeNoise",
       with_relative_noise,
       {.noise = NoiseModel::relative},
       &Stages::moment,
       NoiseModel::relative},
      {"LearntOffset", with_offset, {}, &Stages::moment},
      {"GivenOffset", with_offset, {.offset = 3}, &Stages::moment},
      {"AbsentReadings", with_gap, {.skip_missing = true}, &Stages::moment},
      {"ClippedReadings", clipped, {.ceiling = kCeiling}, &Stages::moment},
      {"Counts",
       with_counts,
       {.nonnegative = true, .noise = NoiseModel::counts},
       &Stages::moment,
       NoiseModel::counts},
      {"HeavyTails",
       with_heavy_tails,
       {.noise = NoiseModel::heavy_tails},
       &Stages::moment,
       NoiseModel::heavy_tails},
      {"ThreeFaults",
       with_three_faults,
       {.skip_missing = true},
       &Stages::moment,
       NoiseModel::outliers},
      {"PaperWithAGap", with_gap, by_paper({.skip_missing = true}), &Stages::sampled},
      {"PaperWithOutliers", with_outlier, by_paper({.noise = NoiseModel::outliers}),
       &Stages::sampled, NoiseModel::outliers},
  };
}

class GpuRoute : public Gpu, public ::testing::WithParamInterface<Route> {};

TEST_P(GpuRoute, GivesTheCpusAnswerFromHostAndDeviceMemory) {
  const Route& route = GetParam();
  const Problem problem = route.make();
  const auto cpu =
      Solver(problem.matrix, on(Backend::cpu, route.options)).solve_batch(problem.measurements);
  Caller caller;
  Options options = on(Backend::cuda, route.options);
  options.stream = caller.stream;
  Solver solver(problem.matrix, options);
  const auto gpu = solver.solve_batch(problem.measurements);
  EXPECT_EQ(solver.backend().backend, Backend::cuda);
  EXPECT_TRUE(gpu[0].stages.*route.stage);
  EXPECT_EQ(gpu[0].noise_model, route.noise);
  std::vector<std::uint8_t> in_support(problem.truth.size());
  std::vector<double> outliers;
  for (std::size_t s = 0; s < cpu.size(); ++s) {
    EXPECT_EQ(gpu[s].status, cpu[s].status);
    EXPECT_EQ(gpu[s].stages.search, cpu[s].stages.search);
    EXPECT_LT(relative_error(gpu[s].estimate, cpu[s].estimate), 1e-4);
    EXPECT_LT(relative_error(gpu[s].stddev, cpu[s].stddev), 0.05);
    for (const std::size_t i : gpu[s].support) in_support[s * problem.matrix.columns() + i] = 1;
    for (std::size_t i = 0; i < problem.matrix.columns(); ++i)
      EXPECT_NEAR(gpu[s].probability[i], cpu[s].probability[i], 0.3) << "at element " << i;
    outliers.insert(outliers.end(), gpu[s].outlier_probability.begin(),
                    gpu[s].outlier_probability.end());
  }

  const Outputs<double> outputs{.estimate = caller.allocate<double>(in_support.size()),
                                .in_support = caller.allocate<std::uint8_t>(in_support.size()),
                                .outlier_probability = caller.allocate<double>(outliers.size())};
  solver.solve_on_device(caller.upload(problem.measurements), outputs);
  EXPECT_EQ(download(outputs.estimate), estimates(gpu));
  EXPECT_EQ(download(outputs.in_support), in_support);
  EXPECT_EQ(download(outputs.outlier_probability), outliers);
}

INSTANTIATE_TEST_SUITE_P(Routes, GpuRoute, ::testing::ValuesIn(routes()),
                         [](const auto& each) { return each.param.name; });

// The host sees such an offset before the first solve, but on the device only after it.
TEST_F(Gpu, AnOffsetThatDwarfsTheSignalIsLearntFromDeviceMemory) {
  Problem problem = sketch();
  for (double& reading : problem.measurements) reading += 500;
  const auto cpu =
      Solver(problem.matrix, {.backend = Backend::cpu}).solve_batch(problem.measurements);
  Caller caller;
  Solver solver(problem.matrix, {.backend = Backend::cuda, .stream = caller.stream});
  EXPECT_LT(relative_error(estimates(solver.solve_batch(problem.measurements)), estimates(cpu)),
            1e-4);
  const auto estimate = caller.allocate<double>(problem.truth.size());
  for (const Summary& summary :
       solver.solve_on_device(caller.upload(problem.measurements), {.estimate = estimate})) {
    EXPECT_EQ(summary.status, Status::converged);
    EXPECT_NEAR(summary.offset, 500, 0.1);
  }
  EXPECT_LT(relative_error(download(estimate), estimates(cpu)), 1e-4);
}

// The handle means another stream in each thread, the solver's workers included.
TEST_F(Gpu, ThePerThreadStreamServesAnyCallingThread) {
  for (const Problem& problem : {sketch(), wide(), with_outlier()}) {
    Options options{.backend = Backend::cuda, .threads = 2};
    const auto expected =
        estimates(Solver(problem.matrix, options).solve_batch(problem.measurements));
    options.stream = cudaStreamPerThread;
    Solver solver(problem.matrix, options);
    std::thread([&] {
      Caller caller(cudaStreamPerThread);
      const auto estimate = caller.allocate<double>(expected.size());
      EXPECT_NO_THROW(
          solver.solve_on_device(caller.upload(problem.measurements), {.estimate = estimate}));
      EXPECT_EQ(download(estimate), expected);
    }).join();
    EXPECT_EQ(estimates(solver.solve_batch(problem.measurements)), expected);
  }
}

}  // namespace
}  // namespace csbsd::testing
