// The resident kernel, held to the stepwise path, which the suite holds to the reference.
#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <map>
#include <utility>

#include "common/alike.hpp"
#include "csbsd/error.hpp"
#include "csbsd/generate.hpp"
#include "cuda/caller.hpp"
#include "cuda/fixture.hpp"
#include "host/edge/loop/solve_batch.hpp"
#include "host/edge/resident.hpp"

namespace csbsd::testing {
namespace {

using Resident = Gpu;
using Shapes = std::map<std::size_t, detail::ResidualShape>;

/// Passes everything on to a device, and notes the residuals' shapes that its resident solver
/// finds.
class Witness final : public detail::Device, public detail::ResidentSolver {
 public:
  /// `at_end` is called when that solver is through with a batch.
  Witness(detail::Device& device, Shapes& shapes, std::function<void()> at_end)
      : device_(device), shapes_(shapes), at_end_(std::move(at_end)) {}

  std::vector<detail::Engine*> engines(const detail::Workload& workload) override {
    return device_.engines(workload);
  }
  ResidentSolver* resident() override { return device_.resident() != nullptr ? this : nullptr; }
  [[nodiscard]] std::size_t heavy_rows() const override { return device_.resident()->heavy_rows(); }
  void reserve(std::size_t signals) override { device_.resident()->reserve(signals); }
  void solve(const detail::Batch& batch, const detail::ResidentPlan& plan,
             const Listener& listener) override {
    device_.resident()->solve(batch, plan, [&](std::size_t first, auto answers) {
      for (std::size_t k = 0; k < answers.size(); ++k) {
        if (answers[k].sweeps > 0) shapes_[first + k] = answers[k].fit.shape;
      }
      return listener(first, answers);
    });
    at_end_();
  }

 private:
  detail::Device& device_;
  Shapes& shapes_;
  std::function<void()> at_end_;
};

struct Solved {
  std::vector<double> estimate;
  std::vector<double> probability;
  std::vector<double> stddev;
  std::vector<std::uint8_t> in_support;
  Shapes shapes{};  ///< Of the signals that the resident solver settled.
  std::vector<Summary> summaries{};
  std::size_t resident_signals = 0;  ///< That were done before any step of the stepwise path.
};

Solved solve_through(const detail::cuda::DeviceOptions& path, const Problem& problem,
                     Options options) {
  const std::size_t signals = problem.spec.signals;
  const std::vector<double> unset(problem.truth.size(), NAN);
  Solved solved{unset, unset, unset, std::vector<std::uint8_t>(unset.size(), 7)};
  std::size_t signals_done = 0;
  options.progress = [&](const Progress& progress) {
    signals_done = progress.signals_done;
    return true;
  };
  detail::Graph graph = detail::make_graph(problem.matrix, options.noise_stds);
  graph.odds = detail::given_odds(options);
  const auto device = make_gpu_device(graph, path);
  Witness witness(*device, solved.shapes, [&] { solved.resident_signals = signals_done; });
  solved.summaries = detail::solve_batch(graph, options, witness,
                                         {.signals = signals,
                                          .measurements = {problem.measurements.data(), graph.rows},
                                          .estimate = {solved.estimate.data(), graph.columns},
                                          .probability = {solved.probability.data(), graph.columns},
                                          .stddev = {solved.stddev.data(), graph.columns},
                                          .in_support = {solved.in_support.data(), graph.columns}});
  return solved;
}

/// Of z − Φx̂, in units of the root mean square of z.
detail::ResidualShape shape_of(const Problem& problem, const Solved& solved, std::size_t signal) {
  const auto z = problem.z(signal);
  const std::size_t columns = problem.matrix.columns();
  auto residual =
      problem.matrix.multiply(std::span(solved.estimate).subspan(signal * columns, columns));
  const double unit = detail::norm_of(z) / std::sqrt(z.size());
  for (std::size_t j = 0; j < z.size(); ++j) residual[j] = (z[j] - residual[j]) / unit;
  return detail::ResidualShape(residual);
}

void expect_as_stepwise(const Problem& problem, const Options& options, std::size_t resident) {
  const Solved fused = solve_through({}, problem, options);
  const Solved stepwise = solve_through({.resident = false}, problem, options);
  EXPECT_EQ(fused.resident_signals, resident);
  EXPECT_EQ(fused.in_support, stepwise.in_support);
  EXPECT_LT(relative_error(fused.estimate, stepwise.estimate), 1e-9);
  EXPECT_LT(relative_error(fused.probability, stepwise.probability), 1e-6);
  EXPECT_LT(relative_error(fused.stddev, stepwise.stddev), 1e-6);
  for (std::size_t s = 0; s < problem.spec.signals; ++s) {
    const Summary& a = fused.summaries[s];
    const Summary& b = stepwise.summaries[s];
    EXPECT_EQ(a.stop_reason, b.stop_reason);
    EXPECT_EQ(a.iterations, b.iterations);
    EXPECT_EQ(a.support_size, b.support_size);
    EXPECT_NEAR(a.nmse_bound_db, b.nmse_bound_db, 0.02);
    EXPECT_NEAR(a.predicted_nmse_db, b.predicted_nmse_db, 0.02);
    EXPECT_NEAR(a.residual_norm, b.residual_norm, 1e-3 * b.residual_norm);
    EXPECT_NEAR(a.model.noise_std, b.model.noise_std, 1e-3 * b.model.noise_std);
    EXPECT_NEAR(a.model.signal_std, b.model.signal_std, 1e-3 * b.model.signal_std);
  }
  EXPECT_GE(fused.shapes.size(), resident);
  for (const auto& [s, found] : fused.shapes) {
    const detail::ResidualShape expected = shape_of(problem, stepwise, s);
    EXPECT_NEAR(found.peak, expected.peak, 1e-2 * expected.peak);
    EXPECT_NEAR(found.fourths, expected.fourths, 1e-2 * expected.fourths);
  }
}

Problem medium_problem(std::size_t signals) {
  return problem_through(bernoulli_matrix(150, 301, 4, 1), sparse_signals(301, 14, signals));
}

TEST_F(Resident, FollowsTheStepwisePathWithAnyOptions) {
  const Problem problem = medium_problem(2);
  Options uneven;
  for (std::size_t j = 0; j < 150; ++j)
    uneven.noise_stds.push_back(problem.spec.noise_std() * (j % 2 == 0 ? 1 : 3));
  Options odds{.sparsity = 0.05};
  for (std::size_t i = 0; i < 301; ++i) odds.sparsities.push_back(i % 2 == 0 ? 0.02 : 0.08);
  for (const Options& options : {Options{}, problem.model(), uneven, odds, Options{.quantum = 0.5},
                                 Options{.estimate = Estimate::mean}, Options{.damping = 0.2}}) {
    expect_as_stepwise(problem, options, 2);
  }
  std::vector<double> positive = problem.truth;
  for (double& value : positive) value = std::abs(value);
  expect_as_stepwise(problem_through(problem.matrix, positive), {.nonnegative = true}, 2);
}

constexpr int kLargestSharedBytes = 227 << 10;
/// From about the first that 64 KiB cannot hold, to about the last that fits.
constexpr std::array<std::size_t, 5> kLargeSizes{1450, 2048, 2900, 4096, 5200};

TEST_F(Resident, TakesSignalsThatNeedTheLargestSharedMemory) {
  if (!offers_shared_bytes(kLargestSharedBytes)) GTEST_SKIP() << "a block cannot have 227 KiB";
  for (const std::size_t columns : kLargeSizes) {
    SCOPED_TRACE(columns);
    expect_as_stepwise(make_problem({.columns = columns, .rows = columns / 2}), {}, 1);
  }
}

TEST_F(Resident, LargeBlocksLeaveNothingBehindInSharedMemory) {
  if (!offers_shared_bytes(kLargestSharedBytes)) GTEST_SKIP() << "a block cannot have 227 KiB";
  // More than run at once, so that blocks follow each other in the same memory.
  const std::size_t signals = is_emulated() ? 2 : 500;
  for (const std::size_t columns : kLargeSizes) {
    Problem problem = make_problem({.columns = columns, .rows = columns / 2});
    const std::vector<double> z = problem.measurements;
    for (; problem.spec.signals < signals; ++problem.spec.signals)
      problem.measurements.insert(problem.measurements.end(), z.begin(), z.end());
    problem.truth.resize(signals * columns);
    const Solved solved = solve_through({}, problem, problem.model());
    EXPECT_EQ(solved.resident_signals, signals) << columns;
    const std::span estimate(solved.estimate);
    EXPECT_LT(relative_error(estimate.last(columns), problem.x(0)), 1e-3) << columns;
    EXPECT_TRUE(std::equal(&estimate[columns], estimate.data() + estimate.size(), estimate.data()))
        << columns;
  }
}

TEST_F(Resident, TakesHeavyAndEmptyLines) {
  std::vector<Triplet> entries = triplets_of(bernoulli_matrix(150, 300, 4, 1));
  for (std::int64_t i = 0; i < 300; ++i) entries.push_back({150, i, i % 2 == 0 ? 0.2 : -0.2});
  for (std::int64_t j = 0; j < 150; ++j) entries.push_back({j, 300, j % 3 == 0 ? 0.2 : -0.2});
  std::vector<double> truth = sparse_signals(302, 14);
  truth[300] = 5;
  truth[301] = 0;
  expect_as_stepwise(problem_through(Matrix::from_triplets(152, 302, entries), truth), {}, 1);
}

TEST_F(Resident, LeavesWhatItCannotSettleToTheStepwisePath) {
  Problem problem = make_problem({.signals = 4});
  std::vector<double> x(problem.x(1).begin(), problem.x(1).end());
  for (double& value : x) value = value == 0 ? 0 : 10;
  std::ranges::copy(measure(problem.matrix, x, 0.05, 1), &problem.measurements[512]);
  std::fill_n(&problem.measurements[2 * 512], 512, 0);
  expect_as_stepwise(problem, {}, 2);
  expect_as_stepwise(medium_problem(2), {.max_iterations = 2}, 0);

  problem.measurements[3 * 512 + 5] = NAN;
  EXPECT_THROW(solve_through({}, problem, {}), InputError);
}

TEST_F(Resident, ChunksOnSeveralLanesChangeNoAnswer) {
  const Problem problem = medium_problem(9);
  const Solved chunked = solve_through({.max_slots = 2}, problem, {});
  const Solved whole = solve_through({}, problem, {});
  EXPECT_EQ(chunked.resident_signals, 9U);
  EXPECT_EQ(chunked.estimate, whole.estimate);
  EXPECT_EQ(chunked.stddev, whole.stddev);
  EXPECT_EQ(chunked.in_support, whole.in_support);
}

TEST_F(Resident, PinnedArraysGiveWhatOthersGive) {
  const Problem problem = medium_problem(5);
  const std::size_t inputs = problem.measurements.size();
  const std::size_t outputs = problem.truth.size();
  void* pinned = nullptr;
  ASSERT_EQ(cudaMallocHost(&pinned, (inputs + 2 * outputs) * sizeof(double)), cudaSuccess);
  auto* const z = static_cast<double*>(pinned);
  double* const estimate = std::copy_n(problem.measurements.data(), inputs, z);
  double* const stddev = estimate + outputs;
  const detail::Graph graph = detail::make_graph(problem.matrix);
  detail::solve_batch(graph, {}, *make_gpu_device(graph, {.max_slots = 2}),
                      {.signals = 5,
                       .measurements = {z, graph.rows},
                       .estimate = {estimate, graph.columns},
                       .stddev = {stddev, graph.columns}});
  const Solved expected = solve_through({}, problem, {});
  EXPECT_EQ(std::vector(estimate, stddev), expected.estimate);
  EXPECT_EQ(std::vector(stddev, stddev + outputs), expected.stddev);
  EXPECT_EQ(cudaFreeHost(pinned), cudaSuccess);
}

TEST_F(Resident, ACancelledBatchKeepsWhatWasDoneAndHasZerosElsewhere) {
  const Problem problem = medium_problem(6);
  const detail::Graph graph = detail::make_graph(problem.matrix);
  const Options options{.progress = [](const Progress&) { return false; }};
  std::vector<double> estimate(problem.truth.size(), NAN);
  const auto summaries =
      detail::solve_batch(graph, options, *make_gpu_device(graph, {.max_slots = 1}),
                          {.signals = 6,
                           .measurements = {problem.measurements.data(), graph.rows},
                           .estimate = {estimate.data(), graph.columns}});
  EXPECT_EQ(summaries.front().status, Status::converged);
  EXPECT_LT(relative_error(std::span(estimate).first(301), problem.x(0)), 1e-3);
  EXPECT_EQ(summaries.back().status, Status::cancelled);
  EXPECT_EQ(std::count(estimate.end() - 301, estimate.end(), 0.0), 301);
}

TEST_F(Resident, IsOfferedOnlyForSignalsThatFitSharedMemory) {
  const detail::Graph small = detail::make_graph(bernoulli_matrix(512, 1024, 4, 1));
  const detail::Graph large = detail::make_graph(bernoulli_matrix(8192, 16384, 4, 1));
  EXPECT_NE(make_gpu_device(small)->resident(), nullptr);
  EXPECT_EQ(make_gpu_device(large)->resident(), nullptr);
}

}  // namespace
}  // namespace csbsd::testing
