#include "cuda/fixture.hpp"

#include <cmath>
#include <cstdlib>

#include "edge/backends.hpp"
#include "host/edge/loop/solve_batch.hpp"
#include "host/solver/module_loader.hpp"

namespace csbsd::testing {
namespace {

TestBackend cuda_backend(const std::string& name, const detail::cuda::DeviceOptions& options) {
  return {.name = name,
          .backend = Backend::cuda,
          .make_device =
              [options](const detail::Graph& graph) { return make_gpu_device(graph, options); },
          .schedule = detail::coloured_schedule,
          .tear_down = clean_up_gpu,
          .reached_by_solver = options.block_work == detail::cuda::DeviceOptions().block_work};
}

}  // namespace

std::vector<TestBackend> test_backends() {
  // The second sends small problems down the paths that large ones take.
  return {cuda_backend("Cuda", {}),
          cuda_backend("CudaManyBlocks", {.block_work = 8, .resident = false})};
}

void use_module(const char* path) { setenv("CSBSD_CUDA_MODULE", path, 1); }

std::unique_ptr<detail::Device> make_gpu_device(const detail::Graph& graph,
                                                const detail::cuda::DeviceOptions& options) {
  return detail::load_cuda_module().edge->make_device(graph, detail::coloured_schedule(graph),
                                                      options);
}

std::vector<double> estimates(const std::vector<Result>& results) {
  std::vector<double> all;
  for (const Result& result : results) {
    all.insert(all.end(), result.estimate.begin(), result.estimate.end());
  }
  return all;
}

std::vector<double> solve_on(detail::Device& device, const detail::Graph& graph,
                             const Problem& problem, const Options& options) {
  std::vector<double> estimate(problem.truth.size(), NAN);
  detail::solve_batch(graph, options, device,
                      {.signals = problem.spec.signals,
                       .measurements = {problem.measurements.data(), graph.rows},
                       .estimate = {estimate.data(), graph.columns}});
  return estimate;
}

void expect_as_cpu(const std::vector<double>& estimate, const Problem& problem,
                   const Options& options, double tolerance) {
  const std::vector<double> cpu = estimates(
      Solver(problem.matrix, on(Backend::cpu, options)).solve_batch(problem.measurements));
  ASSERT_LT(decibels(relative_error(cpu, problem.truth)), -20) << "the problem must be solvable";
  ASSERT_EQ(estimate.size(), cpu.size());
  for (std::size_t i = 0; i < cpu.size(); ++i) {
    ASSERT_NEAR(estimate[i], cpu[i], tolerance * std::abs(cpu[i])) << "at element " << i;
  }
}

Problem small_problem(std::size_t signals, std::uint64_t seed) {
  return make_problem({.columns = 67,
                       .rows = 45,
                       .weight = 3,
                       .sparsity = 0.08,
                       .snr_db = 45,
                       .quantised = true,
                       .signals = signals,
                       .seed = seed});
}

}  // namespace csbsd::testing
