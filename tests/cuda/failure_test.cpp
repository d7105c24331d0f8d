// What only the emulation can arrange: failures, missing parts and exact counts.
#include <algorithm>
#include <cstdlib>
#include <sstream>
#include <string>
#include <thread>

#include "common/alike.hpp"
#include "csbsd/error.hpp"
#include "csbsd/generate.hpp"
#include "cuda/expect_error.hpp"
#include "cuda/fixture.hpp"
#include "cuda_emulation/machine.hpp"
#include "gpu/gpu.hpp"
#include "host/solver/device_choice.hpp"
#include "host/solver/gpu_trial.hpp"

namespace csbsd::testing {
namespace {

using emulation::machine;
using Emulated = Gpu;

/// So many signals of a small problem are worth a GPU.
constexpr std::size_t kManySignals = 10'000'000;

struct Choosing {
  Choosing() { machine().event_seconds = 0; }  // It wins any race.

  Problem problem = small_problem(1);
  Options options{.threads = 1, .max_iterations = 2};
  detail::DeviceChooser chooser{problem.matrix, options};

  BackendChoice choose(std::size_t signals) {
    chooser.choose(signals, false);
    return chooser.choice();
  }
};

// Fails each request in turn, alone or with all that follow it. The solver gives the right answer
// or throws, works once memory is back, and leaks nothing.
void fail_each_allocation(const Options& given, bool for_good) {
  const Problem problem = make_problem(
      {.columns = 13, .rows = 11, .weight = 3, .sparsity = 0.15, .quantised = true, .signals = 2});
  Options options = problem.model(given.method);
  options.backend = Backend::cuda;
  options.max_iterations = 2;
  options.mmse_solver = given.mmse_solver;
  machine().allocations = 0;
  const auto expected =
      estimates(Solver(problem.matrix, options).solve_batch(problem.measurements));
  ASSERT_LT(relative_error(expected, problem.truth), 0.5);
  const std::int64_t requests = machine().allocations;
  ASSERT_GT(requests, 4);

  int thrown = 0;
  for (std::int64_t request = 0; request < requests; ++request) {
    SCOPED_TRACE("request " + std::to_string(request));
    machine().allocations = 0;
    machine().first_failing_allocation = request;
    machine().last_failing_allocation = for_good ? emulation::kNever : request;
    std::optional<Solver> solver;
    std::vector<double> estimate;
    const auto solve = [&] {
      if (!solver) solver.emplace(problem.matrix, options);
      estimate = estimates(solver->solve_batch(problem.measurements));
    };
    const std::string error = device_error_of(solve);
    machine().first_failing_allocation = emulation::kNever;
    if (estimate.empty()) {
      ++thrown;
      EXPECT_TRUE(says(error, "out of memory"));
      solve();
    }
    EXPECT_LT(relative_error(estimate, expected), 1e-4);
    solver.reset();
    ASSERT_EQ(emulation::live_resources(), 0);
  }
  EXPECT_GT(thrown, 0);
}

TEST_F(Emulated, OutOfMemoryAtEachAllocationOfMomentMessages) {
  fail_each_allocation({.method = Method::moment}, false);
  fail_each_allocation({.method = Method::moment}, true);
}

TEST_F(Emulated, OutOfMemoryAtEachAllocationOfSampledMessagesAndQr) {
  fail_each_allocation({.method = Method::paper, .mmse_solver = MmseSolver::qr}, false);
  fail_each_allocation({.method = Method::paper, .mmse_solver = MmseSolver::qr}, true);
}

TEST_F(Emulated, OutOfMemoryAtEachAllocationOfDenseAlgebra) {
  fail_each_allocation({.method = Method::spectral}, false);
  fail_each_allocation({.method = Method::joint}, true);
}

TEST_F(Emulated, LittleMemoryGivesSmallerChunksAndTooLittleAnError) {
  const Problem problem = small_problem(9);
  const detail::Graph graph = detail::make_graph(problem.matrix);
  const Options options = problem.model(Method::paper);
  machine().memory_bytes = std::size_t{1} << 20;
  {
    const auto device = make_gpu_device(graph);
    EXPECT_LT(device->engines({.signals = 9, .moments = false, .bins = 64}).front()->slots(), 9);
    expect_as_cpu(solve_on(*device, graph, problem, options), problem, options, 1e-3);
  }
  machine().memory_bytes = 40'000;
  EXPECT_TRUE(
      says(device_error_of([&] { solve_on(*make_gpu_device(graph), graph, problem, options); }),
           "memory"));
}

TEST_F(Emulated, AChunkGrowsWhenMemoryIsBack) {
  const detail::Graph graph = detail::make_graph(small_problem(1).matrix);
  const auto device = make_gpu_device(graph);
  const auto slots = [&] { return device->engines({.signals = 64}).front()->slots(); };
  machine().memory_bytes = 200'000;
  const int few = slots();
  EXPECT_LT(few, 32);
  const std::int64_t allocations = machine().allocations;
  EXPECT_EQ(slots(), few);
  EXPECT_EQ(machine().allocations, allocations);
  machine().memory_bytes = std::size_t{1} << 30;
  EXPECT_EQ(slots(), 64);
}

TEST_F(Emulated, OnceTheChunkIsMadeASolveNeedsNoMoreMemory) {
  const Problem problem = small_problem(2);
  const Options options = problem.model(Method::paper);
  Solver solver(problem.matrix, on(Backend::cuda, options));
  solver.reserve(2);
  machine().first_failing_allocation = machine().allocations;
  expect_as_cpu(estimates(solver.solve_batch(problem.measurements)), problem, options, 1e-3);
  EXPECT_GT(machine().allocations, machine().first_failing_allocation);
}

TEST_F(Emulated, NoContextIsOpenedOnAnotherDevice) {
  const Problem problem = small_problem(1);
  std::thread([&] {
    Solver solver(problem.matrix, {.backend = Backend::cuda, .device = 1});
    EXPECT_EQ(solver.solve(problem.z(0)).status, Status::converged);
  }).join();
  EXPECT_EQ(machine().opened_devices, 1U << 1);
}

// Exits with 0 if the plans and handles outlast the solver.
void exit_with_a_static_solver() {
  std::atexit([] { std::_Exit(emulation::live_resources() > 0 ? 0 : 1); });
  const Problem problem = small_problem(1);
  static Solver solver(problem.matrix, on(Backend::cuda, problem.model(Method::paper)));
  static_cast<void>(solver.solve(problem.z(0)));
  std::exit(2);
}

TEST_F(Emulated, AStaticSolverCallsNoLibraryThatHasShutDown) {
  ::testing::GTEST_FLAG(death_test_style) = "threadsafe";  // A process that has not used CUDA.
  EXPECT_EXIT(exit_with_a_static_solver(), ::testing::ExitedWithCode(0), "");
}

TEST_F(Emulated, ASecondSolveAllocatesNothingAndReadsBackOnceAnIteration) {
  const Problem problem = small_problem(1);
  for (const Method method : {Method::moment, Method::paper}) {
    Options options = on(Backend::cuda, problem.model(method));
    options.mmse_solver = MmseSolver::conjugate_gradients;
    Solver solver(problem.matrix, options);
    static_cast<void>(solver.solve(problem.z(0)));
    const emulation::Machine before = machine();
    const Result result = solver.solve(problem.z(0));
    EXPECT_EQ(machine().allocations, before.allocations);
    // Beyond the iterations: the load, the start, a fit or two, and the four outputs.
    EXPECT_LE(machine().synchronisations - before.synchronisations, result.iterations + 6);
    EXPECT_LE(machine().copies_to_host - before.copies_to_host, result.iterations + 8);
  }
}

TEST_F(Emulated, AutomaticTakesTheGpuOnlyForLargeWork) {
  Choosing solver;
  for (int i = 0; i < 1000; ++i) ASSERT_EQ(solver.choose(1000).backend, Backend::cpu);
  EXPECT_TRUE(says(solver.chooser.choice().reason, "too small"));
  EXPECT_EQ(machine().allocations, 0);

  // A batch of half a second pays only once there have been a few.
  EXPECT_EQ(solver.choose(300'000).backend, Backend::cpu);
  for (int i = 0; i < 4; ++i) solver.choose(300'000);
  EXPECT_EQ(solver.chooser.choice().backend, Backend::cuda);
  EXPECT_TRUE(says(solver.chooser.choice().reason, "trial solve agreed"));

  const std::int64_t launches = machine().launches;
  EXPECT_GT(launches, 0);
  EXPECT_EQ(solver.choose(1).backend, Backend::cpu);
  EXPECT_EQ(solver.choose(300'000).backend, Backend::cuda);
  EXPECT_EQ(machine().launches, launches) << "the trial ran again";
}

TEST_F(Emulated, AutomaticLeavesAGpuThatIsSlower) {
  Choosing solver;
  machine().event_seconds = 1e3;
  const BackendChoice choice = solver.choose(kManySignals);
  EXPECT_EQ(choice.backend, Backend::cpu);
  EXPECT_TRUE(says(choice.reason, "slower"));
  const std::int64_t launches = machine().launches;
  EXPECT_EQ(solver.choose(kManySignals).backend, Backend::cpu);
  EXPECT_EQ(machine().launches, launches) << "the trial ran again";
}

TEST_F(Emulated, TheRaceForALargeMatrixNeverCopiesIt) {
  const Matrix matrix = bernoulli_matrix(50'000, 100'000, 4, 1);
  Options options{.threads = 1, .max_iterations = 2};
  options.noise_stds.assign(matrix.rows(), 0.1);
  detail::DeviceChooser chooser(matrix, options);
  machine().event_seconds = 1e3;
  EXPECT_GT(detail::race_smaller(*chooser.gpu().link, chooser.gpu().gpu, matrix, options, 1e-3), 1);
  EXPECT_GT(machine().launches, 0);
  EXPECT_LT(machine().bytes, matrix.entries());
}

TEST_F(Emulated, AutomaticRacesTheDenseRoutesTooAndSurvivesTheirFaults) {
  const Problem problem = problem_through(gaussian_matrix(30, 50), sparse_signals(50, 3));
  for (const Method method : {Method::automatic, Method::joint}) {
    const Options options{.method = method, .threads = 1};
    machine().faulting_launch = emulation::kNever;
    machine().event_seconds = 1e3;
    Solver slow(problem.matrix, options);
    slow.reserve(kManySignals);
    EXPECT_TRUE(says(slow.backend().reason, "slower"));

    machine().event_seconds = 0;
    Solver fast(problem.matrix, options);
    fast.reserve(kManySignals);
    const std::int64_t copies = machine().copies;
    expect_as_cpu(fast.solve(problem.z(0)).estimate, problem, options);
    EXPECT_EQ(fast.backend().backend, Backend::cuda);
    EXPECT_GT(machine().copies, copies);

    machine().faulting_launch = 0;
    expect_as_cpu(fast.solve(problem.z(0)).estimate, problem, options, 0);
    EXPECT_TRUE(says(fast.backend().reason, "illegal memory access"));
  }
}

TEST_F(Emulated, AGpuWithWrongAnswersIsNotTakenAndFailsTheBenchmark) {
  machine().faulty_fft = true;
  EXPECT_EQ(Choosing().choose(kManySignals).backend, Backend::cuda) << "these options need no FFT";
  Choosing with_noise_given;
  with_noise_given.options.noise_std = 0.1;
  const BackendChoice choice = with_noise_given.choose(kManySignals);
  EXPECT_EQ(choice.backend, Backend::cpu);
  EXPECT_TRUE(says(choice.reason, "disagreed with the CPU"));

  std::ostringstream printed;
  EXPECT_EQ(
      bench::run_gpu({.sizes = {128}, .batches = {1}, .methods = {"paper"}, .repeats = 1}, printed),
      1);
  EXPECT_TRUE(says(printed.str(), "DISAGREE"));
}

void expect_no_gpu(const char* cause) {
  const BackendChoice choice = Choosing().choose(kManySignals);
  EXPECT_EQ(choice.backend, Backend::cpu);
  EXPECT_TRUE(says(choice.reason, cause));
  EXPECT_TRUE(system_info().cuda_devices.empty());
  EXPECT_TRUE(says(system_info().cuda_problem, cause));
  const Matrix matrix = small_problem(1).matrix;
  EXPECT_TRUE(says(device_error_of([&] { Solver(matrix, {.backend = Backend::cuda}); }), cause));
  std::ostringstream printed;
  EXPECT_TRUE(says(device_error_of([&] { bench::run_gpu({}, printed); }), cause));
  EXPECT_EQ(printed.str(), "");
}

TEST_F(Emulated, WhateverIsMissingIsNamed) {
  EXPECT_EQ(system_info().cuda_devices.size(), 2U);
  machine().devices = 0;
  expect_no_gpu("no CUDA device");
  machine().has_driver = false;
  expect_no_gpu("driver is missing");
  use_module("/no/such/libcsbsd_cuda.so");
  expect_no_gpu("the CUDA part of csbsd is missing");
  use_module(__FILE__);
  expect_no_gpu("the CUDA part of csbsd");
}

TEST_F(Emulated, AFaultInMidSolveThrowsOrSendsAutomaticToTheCpu) {
  const Problem problem = make_problem({.quantised = true, .signals = 6});
  Options options = problem.model(Method::paper);
  options.threads = 1;
  machine().event_seconds = 0;
  Solver automatic(problem.matrix, options);
  for (int i = 0; i < 1000 && automatic.backend().backend == Backend::cpu; ++i) {
    automatic.reserve(6 + i % 2);  // Each change of size counts as work.
  }
  ASSERT_EQ(automatic.backend().backend, Backend::cuda);
  Solver forced(problem.matrix, on(Backend::cuda, options));

  machine().faulting_launch = machine().launches + 4;
  expect_as_cpu(estimates(automatic.solve_batch(problem.measurements)), problem, options, 0);
  automatic.reserve(6);
  EXPECT_EQ(automatic.backend().backend, Backend::cpu);
  EXPECT_TRUE(says(automatic.backend().reason, "illegal memory access"));
  EXPECT_TRUE(says(device_error_of([&] { static_cast<void>(forced.solve(problem.z(0))); }),
                   "illegal memory access"));
}

}  // namespace
}  // namespace csbsd::testing
