// A solver inside a program that has other uses for its GPUs.
#include <cuda_runtime_api.h>
#include <dlfcn.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <optional>
#include <span>
#include <utility>

#include "common/alike.hpp"
#include "csbsd/generate.hpp"
#include "cuda/caller.hpp"
#include "cuda/expect_error.hpp"
#include "cuda/fixture.hpp"
#include "cuda_emulation/machine.hpp"
#include "host/edge/loop/solve_batch.hpp"

namespace csbsd::testing {
namespace {

using detail::cuda::MemoryBudget;
using emulation::machine;
using Emulated = Gpu;

TEST_F(Emulated, ABudgetShrinksTheChunkAndCountsEveryByte) {
  constexpr std::size_t kLimit = 900'000;
  const Problem problem = small_problem(9);
  const detail::Graph graph = detail::make_graph(problem.matrix);
  const Options options = problem.model(Method::paper);
  const auto uncapped = solve_on(*make_gpu_device(graph), graph, problem, options);
  ASSERT_GT(machine().peak_bytes, 2 * kLimit);

  machine().peak_bytes = 0;
  const auto budget = std::make_shared<MemoryBudget>(kLimit);
  auto device = make_gpu_device(graph, {.budget = budget});
  EXPECT_LT(relative_error(solve_on(*device, graph, problem, options), uncapped), 1e-10);
  EXPECT_LE(machine().peak_bytes, kLimit);
  std::size_t free = 0;
  std::size_t total = 0;
  ASSERT_EQ(cudaMemGetInfo(&free, &total), cudaSuccess);
  EXPECT_EQ(budget->used, total - free) << "cuFFT's work area and QR's count too";
  device.reset();
  EXPECT_EQ(budget->used, 0U);
}

TEST_F(Emulated, ABudgetThatHoldsNoSlotIsNamedAndLosesNoBytes) {
  const Problem problem = small_problem(1);
  const detail::Graph graph = detail::make_graph(problem.matrix);
  const auto budget = std::make_shared<MemoryBudget>(40'000);
  const auto solve = [&] {
    solve_on(*make_gpu_device(graph, {.resident = false, .budget = budget}), graph, problem, {});
  };
  EXPECT_NO_THROW(solve_on(*make_gpu_device(graph, {.budget = budget}), graph, problem, {}))
      << "one block needs no slot";
  EXPECT_TRUE(says(device_error_of(solve), "max_device_bytes is 40000"));
  machine().first_failing_allocation = machine().allocations + 3;
  EXPECT_TRUE(says(device_error_of(solve), "allocating"));
  EXPECT_EQ(budget->used, 0U);
}

TEST_F(Emulated, ASampledStageThatDoesNotFitIsLeftOutAndTheSummarySaysSo) {
  const Problem problem = make_problem({.columns = 160, .rows = 64, .sparsity = 0.4, .signals = 2});
  const detail::Graph graph = detail::make_graph(problem.matrix);
  Options options = problem.model();
  options.bins = 256;
  std::size_t signals_done = 0;
  options.progress = [&](const Progress& progress) {
    signals_done = progress.signals_done;
    return true;
  };
  const auto first_try =
      solve_on(*make_gpu_device(graph), graph, problem, problem.model(Method::moment));

  machine().memory_bytes = 400'000;
  const auto device = make_gpu_device(graph);
  for (int solve = 0; solve < 2; ++solve) {
    std::vector<double> estimate(first_try.size());
    const auto summaries =
        detail::solve_batch(graph, options, *device,
                            {.signals = 2,
                             .measurements = {problem.measurements.data(), graph.rows},
                             .estimate = {estimate.data(), graph.columns}});
    EXPECT_EQ(estimate, first_try);
    EXPECT_EQ(std::exchange(signals_done, 0), 2U);
    for (const Summary& summary : summaries) {
      EXPECT_TRUE(summary.short_of_memory);
      EXPECT_FALSE(summary.stages.sampled);
      EXPECT_EQ(summary.status, Status::not_converged);
    }
  }
  EXPECT_TRUE(
      Solver(problem.matrix, on(Backend::cuda, options)).solve(problem.z(0)).short_of_memory);

  machine().memory_bytes = std::size_t{1} << 30;
  options.bins = 16;
  const Result roomy = Solver(problem.matrix, on(Backend::cuda, options)).solve(problem.z(0));
  EXPECT_TRUE(roomy.stages.sampled);
  EXPECT_FALSE(roomy.short_of_memory);
}

TEST_F(Emulated, DenseWorkThatDoesNotFitGoesToTheCpu) {
  const Problem problem =
      problem_through(bernoulli_matrix(40, 60, 2, 1), sparse_signals(60, 20, 3));
  std::size_t signals_done = 0;
  Options options{.backend = Backend::cuda, .threads = 1};
  options.progress = [&](const Progress& progress) {
    signals_done = progress.signals_done;
    return true;
  };
  const auto solve = [&](Method method) {
    machine().allocations = 0;
    options.method = method;
    return Solver(problem.matrix, options).solve_batch(problem.measurements);
  };
  const std::vector<Result> roomy = solve(Method::automatic);
  const std::int64_t all_requests = machine().allocations;
  solve(Method::moment);
  ASSERT_LT(machine().allocations, all_requests);

  machine().first_failing_allocation = machine().allocations;
  const std::vector<Result> cramped = solve(Method::automatic);
  EXPECT_EQ(signals_done, roomy.size());
  EXPECT_TRUE(std::ranges::any_of(cramped, [](const Result& each) { return each.stages.search; }));
  for (std::size_t signal = 0; signal < roomy.size(); ++signal) {
    EXPECT_EQ(cramped[signal].noise_model, roomy[signal].noise_model);
    EXPECT_EQ(cramped[signal].stages.search, roomy[signal].stages.search);
    EXPECT_TRUE(cramped[signal].error_bars_trusted);
  }
}

// The matrix is all that a batch in host memory copies from memory that is not pinned.
TEST_F(Emulated, FaultySignalsShareOneSetUp) {
  constexpr std::size_t kSignals = 4;
  const Problem clean =
      problem_through(bernoulli_matrix(128, 200, 5, 1), sparse_signals(200, 10, kSignals));
  constexpr double kCeiling = 1000;
  const Options options{
      .backend = Backend::cuda, .threads = 1, .ceiling = kCeiling, .skip_missing = true};
  struct Cost {
    std::int64_t uploaded;
    std::int64_t allocations;
  };
  // Each has an outlier. The second has an offset too, the third a gap and the last a clipped
  // reading.
  const auto cost_of = [&](std::size_t faulty) {
    Problem problem = clean;
    for (std::size_t s = 0; s < faulty; ++s) {
      const std::span z(&problem.measurements[128 * s], 128);
      z[7] += 40;
      for (double& reading : z) reading += s == 1 ? 3 : 0;
      if (s >= 2) z[20] = s == 2 ? NAN : kCeiling;
    }
    machine().allocations = machine().unpinned_bytes = 0;
    const auto results = Solver(problem.matrix, options).solve_batch(problem.measurements);
    for (std::size_t s = 0; s < kSignals; ++s) {
      EXPECT_EQ(results[s].noise_model == NoiseModel::outliers, s < faulty) << "signal " << s;
      EXPECT_LT(relative_error(results[s].estimate, problem.x(s)), 1e-3) << "signal " << s;
    }
    return Cost{machine().unpinned_bytes, machine().allocations};
  };
  static_cast<void>(make_gpu_device(detail::make_graph(clean.matrix)));
  const std::int64_t one_graph = machine().unpinned_bytes;
  ASSERT_GT(one_graph, clean.matrix.entries());
  const Cost one = cost_of(1);
  const Cost all = cost_of(kSignals);
  EXPECT_EQ(one.uploaded, one_graph);
  EXPECT_EQ(all.uploaded, one_graph);
  EXPECT_EQ(all.allocations, one.allocations);
}

TEST_F(Emulated, ReadingsThatTheHostLooksAtAreFetchedAtOnce) {
  const Problem problem = small_problem(20);
  Caller caller;
  const auto measurements = caller.upload(problem.measurements);
  const auto estimate = caller.allocate<double>(problem.truth.size());
  const auto waits = [&](bool skip_missing) {
    machine().synchronisations = 0;
    Solver(problem.matrix,
           {.backend = Backend::cuda, .stream = caller.stream, .skip_missing = skip_missing})
        .solve_on_device(measurements, {.estimate = estimate});
    return machine().synchronisations;
  };
  EXPECT_LE(waits(true), waits(false) + 1);
  EXPECT_LT(relative_error(download(estimate), problem.truth), 1e-3);
}

TEST_F(Emulated, ProgressIsToldOnTheCallersDevice) {
  const Problem problem = small_problem(2);
  ASSERT_EQ(cudaSetDevice(0), cudaSuccess);
  int calls = 0;
  Options options{.backend = Backend::cuda, .device = 1};
  options.progress = [&](const Progress&) {
    int device = -1;
    EXPECT_EQ(cudaGetDevice(&device), cudaSuccess);
    EXPECT_EQ(device, 0);
    return ++calls > 0;
  };
  static_cast<void>(Solver(problem.matrix, options).solve_batch(problem.measurements));
  EXPECT_GT(calls, 0);
}

// QR shows in the handles and the matrix that it asks for.
bool takes_qr(std::size_t columns) {
  const Problem problem =
      make_problem({.columns = columns, .rows = columns, .weight = 2, .sparsity = 0.97});
  Options options = on(Backend::cuda, problem.model(Method::paper));
  options.bins = 16;
  options.max_iterations = 1;
  const auto requests = [&](MmseSolver solver) {
    options.mmse_solver = solver;
    machine().allocations = 0;
    EXPECT_GT(Solver(problem.matrix, options).solve(problem.z(0)).support_size, 0.9 * columns);
    return machine().allocations;
  };
  return requests(MmseSolver::automatic) > requests(MmseSolver::conjugate_gradients);
}

TEST_F(Emulated, AutomaticTakesQrOnlyWhereItCostsLittle) {
  EXPECT_TRUE(takes_qr(100));
  EXPECT_FALSE(takes_qr(2000)) << "its matrix of 64 MB would fit";
}

// A release of anything stale would abort, or take the new solver's memory from under it.
void outlive_a_reset() {
  const Problem problem = small_problem(2);
  for (const Method method : {Method::automatic, Method::paper}) {
    const Options options = on(Backend::cuda, problem.model(method));
    const auto solve = [&](Solver& solver) {
      return estimates(solver.solve_batch(problem.measurements));
    };
    std::optional<Solver> old(std::in_place, problem.matrix, options);
    const std::vector<double> before = solve(*old);
    cudaDeviceReset();
    Solver fresh(problem.matrix, options);
    fresh.reserve(2);
    if (!says(device_error_of([&] { solve(*old); }), "device 0 has been reset")) std::_Exit(1);
    old.reset();
    if (solve(fresh) != before) std::_Exit(2);
  }
  std::_Exit(0);  // The old plans and handles are left for good, which a leak checker would report.
}

TEST_F(Emulated, ASolverThatOutlivesAResetThrowsAndReleasesNothing) {
  EXPECT_EXIT(outlive_a_reset(), ::testing::ExitedWithCode(0), "");
}

TEST_F(Emulated, TheDriverIsReachedWithoutTheRuntime) {
  ASSERT_EQ(dlsym(RTLD_DEFAULT, "cudaGetDriverEntryPoint"), nullptr);
  ASSERT_EQ(dlsym(RTLD_DEFAULT, "cudaGetDriverEntryPointByVersion"), nullptr);
  const Problem problem = small_problem(1);
  Solver solver(problem.matrix, {.backend = Backend::cuda});
  EXPECT_EQ(solver.solve(problem.z(0)).status, Status::converged);
}

TEST_F(Emulated, AStaleModuleIsRefused) {
  use_module(CSBSD_STALE_MODULE_PATH);
  const std::string cause = "its interface is " + std::to_string(detail::cuda::kModuleVersion - 1);
  const Matrix matrix = small_problem(1).matrix;
  EXPECT_TRUE(
      says(device_error_of([&] { Solver(matrix, {.backend = Backend::cuda}); }), cause.c_str()));
  EXPECT_TRUE(says(system_info().cuda_problem, cause.c_str()));
}

}  // namespace
}  // namespace csbsd::testing
