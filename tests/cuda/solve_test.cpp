// Whole solves that only CUDA has, or that are held to the CPU's answers.
#include <cuda_runtime_api.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <filesystem>
#include <span>
#include <thread>

#include "csbsd/error.hpp"
#include "csbsd/generate.hpp"
#include "csbsd/io.hpp"
#include "cuda/caller.hpp"
#include "cuda/fixture.hpp"
#include "host/edge/loop/solve_batch.hpp"
#include "reference/reference_engine.hpp"

namespace csbsd::testing {
namespace {

std::vector<double> solve_on_gpu(const Problem& problem, const Options& options) {
  Solver solver(problem.matrix, on(Backend::cuda, options));
  return estimates(solver.solve_batch(problem.measurements));
}

TEST_F(Gpu, ThePapersProblemGivesTheCpusSupportsAndValues) {
  const Problem problem = make_problem({.snr_db = 31.1, .quantised = true, .signals = 2});
  const Options options = problem.model(Method::paper);
  expect_as_cpu(solve_on_gpu(problem, options), problem, options, 1e-4);
}

TEST_F(Gpu, TheSpikeTrainIsRecovered) {
  const char* folder = std::getenv("CSBSD_DATA_DIR");
  if (folder == nullptr || *folder == '\0') GTEST_SKIP() << "CSBSD_DATA_DIR is not set";
  const std::filesystem::path data = folder;
  const Matrix matrix = read_matrix(data / "ldpc/mackay_4000_8000.alist");
  const auto measurements = read_array(data / "spikes/measurements.txt").values;
  const auto truth = read_array(data / "spikes/truth.txt").values;

  const Options paper{.method = Method::paper,
                      .backend = Backend::cuda,
                      .sparsity = 0.1,
                      .signal_std = 1,
                      .noise_std = 0.1,
                      .quantum = 1};
  EXPECT_LE(state_errors(Solver(matrix, paper).solve(measurements).estimate, truth), 2U);
  const Result learnt = Solver(matrix, {.backend = Backend::cuda}).solve(measurements);
  EXPECT_EQ(state_errors(learnt.estimate, truth), 0U);
  const Result cpu = Solver(matrix, {.backend = Backend::cpu}).solve(measurements);
  EXPECT_LE(decibels(relative_error(learnt.estimate, truth)),
            decibels(relative_error(cpu.estimate, truth)) + 1);
}

// The two sweep in different orders, so they stop at slightly different messages.
TEST_F(Gpu, TheDefaultSolverAgreesWithTheCpu) {
  const Problem problem = make_problem({.snr_db = 30, .signals = 2});
  for (const Options& options : {problem.model(), Options{}}) {
    const auto gpu =
        Solver(problem.matrix, on(Backend::cuda, options)).solve_batch(problem.measurements);
    const auto cpu =
        Solver(problem.matrix, on(Backend::cpu, options)).solve_batch(problem.measurements);
    for (std::size_t s = 0; s < cpu.size(); ++s) {
      EXPECT_EQ(gpu[s].status, Status::converged);
      EXPECT_EQ(gpu[s].support, cpu[s].support);
      EXPECT_LT(std::sqrt(relative_error(gpu[s].estimate, cpu[s].estimate)), 1e-3);
      EXPECT_NEAR(gpu[s].model.noise_std / cpu[s].model.noise_std, 1, 0.01);
      EXPECT_NEAR(gpu[s].predicted_nmse_db, cpu[s].predicted_nmse_db, 0.2);
    }
  }
}

class ReferenceDevice final : public detail::Device {
 public:
  explicit ReferenceDevice(const detail::Graph& graph)
      : engine_(reference::make_reference_engine(graph, detail::coloured_schedule(graph), 1)) {}
  std::vector<detail::Engine*> engines(const detail::Workload&) override { return {engine_.get()}; }

 private:
  std::unique_ptr<detail::Engine> engine_;
};

// Slots fall out of step, so that one wait serves several kinds of step.
TEST_F(Gpu, ABatchWithMixturesAgreesWithTheReferenceInTheSameOrder) {
  Problem problem = make_problem({.snr_db = 30, .signals = 5});
  for (const std::size_t s : {0, 2, 3}) {
    std::vector<double> x(problem.x(s).begin(), problem.x(s).end());
    for (double& value : x) value = value == 0 ? 0 : 10;
    std::ranges::copy(measure(problem.matrix, x, 0.5, s),
                      &problem.measurements[s * problem.spec.rows]);
  }
  const detail::Graph graph = detail::make_graph(problem.matrix);
  struct Answer {
    std::vector<double> estimate;
    std::vector<double> stddev;
    std::vector<Summary> summaries{};
  };
  const auto solve = [&](detail::Device& device) {
    Answer answer{problem.truth, problem.truth};
    answer.summaries =
        detail::solve_batch(graph, {}, device,
                            {.signals = problem.spec.signals,
                             .measurements = {problem.measurements.data(), graph.rows},
                             .estimate = {answer.estimate.data(), graph.columns},
                             .stddev = {answer.stddev.data(), graph.columns}});
    return answer;
  };
  const Answer gpu = solve(*make_gpu_device(graph, {.max_slots = 4}));
  ReferenceDevice reference(graph);
  const Answer expected = solve(reference);
  EXPECT_TRUE(
      std::ranges::any_of(gpu.summaries, [](const Summary& s) { return s.stages.mixture; }));
  EXPECT_LT(std::sqrt(relative_error(gpu.estimate, expected.estimate)), 1e-3);
  EXPECT_LT(std::sqrt(relative_error(gpu.stddev, expected.stddev)), 1e-2);
}

TEST_F(Gpu, ChunksAndAShortLastOneChangeNoAnswer) {
  const Problem problem = small_problem(7);
  const detail::Graph graph = detail::make_graph(problem.matrix);
  for (const Method method : {Method::moment, Method::paper}) {
    const Options options = problem.model(method);
    const auto device = make_gpu_device(graph, {.max_slots = 3});
    ASSERT_EQ(device->engines({.signals = 7}).front()->slots(), 3);
    const auto chunked = solve_on(*device, graph, problem, options);
    expect_as_cpu(chunked, problem, options, 1e-3);
    // cuFFT may round differently in a batch of another size.
    const auto whole = solve_on(*make_gpu_device(graph), graph, problem, options);
    EXPECT_LE(relative_error(chunked, whole), method == Method::moment ? 0 : 1e-10);
  }
}

TEST_F(Gpu, AWarmStartSavesIterationsAndAWrongOneCostsNoAccuracy) {
  const Problem problem = make_problem({.signals = 2});
  Solver solver(problem.matrix, {.backend = Backend::cuda});
  const std::vector<Result> cold = solver.solve_batch(problem.measurements);
  const Result warm = solver.solve(problem.z(0), cold[0]);
  EXPECT_TRUE(warm.stages.warm_start);
  EXPECT_FALSE(warm.stages.moment);
  EXPECT_LT(warm.iterations, cold[0].iterations);
  EXPECT_LT(relative_error(warm.estimate, cold[0].estimate), 1e-5);

  // Both signals start from the first one's estimate, and are solved in place.
  std::vector<double> estimate = estimates({cold[0], cold[0]});
  const auto summaries = solver.solve_into(problem.measurements, {.estimate = estimate}, estimate);
  EXPECT_EQ(summaries[0].iterations, warm.iterations);
  EXPECT_TRUE(summaries[1].stages.warm_start);
  EXPECT_LT(relative_error(estimate, estimates(cold)), 1e-5);
}

TEST_F(Gpu, TimingThePhasesChangesNoAnswer) {
  const Problem problem = small_problem(3);
  Solver solver(problem.matrix, {.backend = Backend::cuda, .time_phases = true});
  const std::vector<Result> timed = solver.solve_batch(problem.measurements);
  EXPECT_EQ(estimates(timed), solve_on_gpu(problem, {}));
  for (const Result& result : timed) EXPECT_GT(result.seconds.messages, 0);
  // A start takes the stepwise path, whose phases the host can tell apart.
  const PhaseSeconds seconds = solver.solve(problem.z(0), timed[0]).seconds;
  EXPECT_GT(std::min({seconds.load, seconds.messages, seconds.fit, seconds.output}), 0);
}

template <class Real>
void expect_device_pointers_to_work(Backend backend, Method method) {
  const Problem problem = small_problem(3);
  const std::vector<Real> measurements(problem.measurements.begin(), problem.measurements.end());
  const std::size_t size = problem.truth.size();
  std::vector<Real> estimate(size);
  std::vector<Real> probability(size);
  std::vector<Real> stddev(size);
  std::vector<std::uint8_t> in_support(size);
  Solver(problem.matrix, on(Backend::cuda, problem.model(method)))
      .solve_into(measurements, Outputs<Real>{estimate, probability, stddev, in_support});
  EXPECT_LT(relative_error(std::vector<double>(estimate.begin(), estimate.end()), problem.truth),
            1e-2);

  Caller caller;
  Options options = on(backend, problem.model(method));
  options.stream = caller.stream;
  Solver solver(problem.matrix, options);
  const Outputs<Real> outputs{caller.allocate<Real>(size), caller.allocate<Real>(size),
                              caller.allocate<Real>(size), caller.allocate<std::uint8_t>(size)};
  EXPECT_EQ(solver.solve_on_device(caller.upload(measurements), outputs).size(), 3U);
  EXPECT_EQ(solver.backend().backend, Backend::cuda);
  EXPECT_EQ(download(outputs.estimate), estimate);
  EXPECT_EQ(download(outputs.probability), probability);
  EXPECT_EQ(download(outputs.stddev), stddev);
  EXPECT_EQ(download(outputs.in_support), in_support);
}

TEST_F(Gpu, DevicePointersOnTheCallersStreamGiveWhatHostMemoryGives) {
  expect_device_pointers_to_work<float>(Backend::cuda, Method::paper);
  expect_device_pointers_to_work<double>(Backend::automatic, Method::moment);
}

TEST_F(Gpu, HostPointersAreRefusedWhereDevicePointersAreDue) {
  const Problem problem = small_problem(1);
  Caller caller;
  std::vector<double> on_host(problem.truth.size());
  const auto on_device = caller.allocate<double>(on_host.size());
  Solver solver(problem.matrix, {.backend = Backend::cuda, .stream = caller.stream});
  const auto measurements = caller.upload(problem.measurements);
  EXPECT_THROW(solver.solve_on_device(problem.measurements, {.estimate = on_device}), InputError);
  EXPECT_THROW(solver.solve_on_device(measurements, {.estimate = on_host}), InputError);
  EXPECT_THROW(Solver(problem.matrix, {.backend = Backend::cpu})
                   .solve_on_device(measurements, {.estimate = on_device}),
               InputError);
  solver.solve_on_device(measurements, {.estimate = on_device});
  EXPECT_LT(relative_error(download(on_device), problem.truth), 1e-2);
}

/// An engine uses arrays on the device where they lie.
class UnusedMemory final : public detail::DeviceMemory {
 public:
  void copy(void*, const void*, std::size_t) const override { ADD_FAILURE() << "a copy"; }
  void clear(void*, std::size_t) const override { ADD_FAILURE() << "a clearing"; }
};

TEST_F(Gpu, AnAbandonedStepWritesNothingAfterwards) {
  const UnusedMemory memory;
  const detail::Graph graph = detail::make_graph(small_problem(1).matrix);
  Caller caller;
  const auto estimate = caller.allocate<float>(graph.columns);
  {
    const auto device = make_gpu_device(graph, {.stream = caller.stream});
    detail::Engine& engine = *device->engines({}).front();
    detail::Emit blank{.blank = true};
    engine.emit({.signals = 1, .estimate = {estimate.data(), graph.columns, &memory}}, {&blank, 1});
    engine.abandon();
    ASSERT_EQ(cudaMemsetAsync(estimate.data(), 0x40, estimate.size_bytes()), cudaSuccess);
    ASSERT_EQ(cudaStreamSynchronize(nullptr), cudaSuccess);
    ASSERT_EQ(cudaStreamSynchronize(caller.stream), cudaSuccess);
  }
  EXPECT_EQ(std::ranges::count(download(estimate), 0.0F), 0);
}

TEST_F(Gpu, TheChosenDeviceIsUsedAndTheCallersIsPutBack) {
  const Problem problem = small_problem(1);
  Options options = problem.model(Method::paper);
  options.device = static_cast<int>(system_info().cuda_devices.size()) - 1;
  ASSERT_EQ(cudaSetDevice(options.device), cudaSuccess);
  {
    Caller caller;
    options.stream = caller.stream;
    const auto measurements = caller.upload(problem.measurements);
    const auto estimate = caller.allocate<double>(problem.truth.size());
    ASSERT_EQ(cudaSetDevice(0), cudaSuccess);
    Solver(problem.matrix, on(Backend::cuda, options))
        .solve_on_device(measurements, {.estimate = estimate});
    int current = -1;
    EXPECT_EQ(cudaGetDevice(&current), cudaSuccess);
    EXPECT_EQ(current, 0);
    ASSERT_EQ(cudaSetDevice(options.device), cudaSuccess);
    expect_as_cpu(download(estimate), problem, options);
  }
  ASSERT_EQ(cudaSetDevice(0), cudaSuccess);
  EXPECT_THROW(Solver(problem.matrix, {.backend = Backend::cuda, .device = options.device + 1}),
               DeviceError);
}

TEST_F(Gpu, SolversOnTwoThreadsDoNotDisturbEachOther) {
  const std::vector<Problem> problems{small_problem(2, 1), small_problem(3, 2)};
  const auto solve = [&](std::size_t i) {
    auto both = solve_on_gpu(problems[i], problems[i].model(Method::paper));
    for (const double value : solve_on_gpu(problems[i], {})) both.push_back(value);
    return both;
  };
  std::vector<double> second;
  std::thread thread([&] { EXPECT_NO_THROW(second = solve(1)); });
  std::vector<double> first;
  EXPECT_NO_THROW(first = solve(0));
  thread.join();
  EXPECT_EQ(first, solve(0));
  EXPECT_EQ(second, solve(1));
}

}  // namespace
}  // namespace csbsd::testing
