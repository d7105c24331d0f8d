#pragma once

#include <cstddef>
#include <functional>
#include <ostream>
#include <string>
#include <vector>

#include "csbsd/options.hpp"

namespace csbsd::bench {

/// Signals laid end to end, and all that their owner would know.
struct GpuProblem {
  Matrix matrix;
  std::vector<double> measurements;
  std::vector<double> truth;
  Options options{};
};

struct GpuWork {
  std::string name;
  std::function<GpuProblem()> make;
};

struct GpuOptions {
  std::vector<std::size_t> sizes{1024, 16384, 262144};  ///< N; M is half of it.
  std::vector<std::size_t> batches{1, 32, 1024};
  std::vector<std::string> methods{"moment", "stepwise", "paper"};
  /// Cases whose N times batch is above this are left out.
  std::size_t max_elements = std::size_t{1} << 24;
  int repeats = 5;
  int device = 0;
  int threads = 0;
  std::string json{};  ///< The file to write after each result, if any.
  /// Timed whole. Without sizes there are no tables of phases.
  std::vector<GpuWork> works{};
  std::size_t signals = 100'000;  ///< The most in a batch of a work, whose signals repeat.
  double seconds = 2;             ///< For one measurement, unless one solve takes longer.
  std::string commit{};
};

/// Times the CUDA back end beside the CPU's, and returns 1 if their answers differ or a solve
/// fails. Without a GPU it throws DeviceError before anything is printed.
int run_gpu(GpuOptions options, std::ostream& out);

}  // namespace csbsd::bench
