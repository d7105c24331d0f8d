#pragma once

#include <gtest/gtest.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "common/problem.hpp"
#include "csbsd/solver.hpp"
#include "host/edge/cuda_kernels.hpp"

// What the tests of the CUDA back end share, on a GPU and under the emulation alike.
namespace csbsd::testing {

// Each executable defines these three, beside its main().
bool is_emulated();
/// Whether a block can have this much shared memory. The emulation then offers exactly that.
bool offers_shared_bytes(int bytes);
/// Puts the device back as it was at the start, and fails the test if anything on it has leaked.
void clean_up_gpu();

/// Has the library load this file as its CUDA part.
void use_module(const char* path);

class Gpu : public ::testing::Test {
 protected:
  void TearDown() override { clean_up_gpu(); }
};

inline Options on(Backend backend, Options options) {
  options.backend = backend;
  return options;
}

std::unique_ptr<detail::Device> make_gpu_device(const detail::Graph& graph,
                                                const detail::cuda::DeviceOptions& options = {});

/// The estimates, laid end to end.
std::vector<double> estimates(const std::vector<Result>& results);

/// The problem's estimates from the solver's loop on this device.
std::vector<double> solve_on(detail::Device& device, const detail::Graph& graph,
                             const Problem& problem, const Options& options);

/// Expects the same support as the CPU back end finds, and each value within `tolerance` of the
/// CPU's, relative to that value.
void expect_as_cpu(const std::vector<double>& estimate, const Problem& problem,
                   const Options& options, double tolerance = 1e-4);

/// A problem that costs the emulation little, and that either kind of message solves.
Problem small_problem(std::size_t signals, std::uint64_t seed = 1);

}  // namespace csbsd::testing
