#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>

#include "csbsd/error.hpp"
#include "csbsd/options.hpp"
#include "csbsd/solver.hpp"
#include "host/base/cuda_module.hpp"
#include "host/policy/job.hpp"

namespace csbsd::detail {

struct OpenGpu {
  cuda::Gpu gpu;
  std::string name;
  std::unique_ptr<cuda::DeviceLink> link;
};

/// Picks the back end for each batch of one solver, and owns the edge messages on each.
class DeviceChooser {
 public:
  /// The options must outlive it. Backend::cuda throws DeviceError without a usable GPU.
  DeviceChooser(const Matrix& matrix, const Options& options);

  // Each call counts as work done. A batch in device memory takes the GPU, or throws.
  Algorithm& choose(std::size_t signals, bool on_device);
  /// With `is_built` the GPU already holds the matrix, and takes small batches too.
  DenseAlgebra& choose_algebra(std::size_t signals, bool on_device, bool is_built);

  /// The latest choice.
  [[nodiscard]] BackendChoice choice() const { return choice_; }

  /// To be called when the chosen back end has failed. Returns true if Backend::automatic takes the
  /// CPU from now on, in which case all that the GPU's algebra made must go before release_gpu.
  bool fall_back(const DeviceError& error);
  void release_gpu();

  /// Opens it if need be, or throws.
  OpenGpu& gpu();

 private:
  /// What Backend::automatic knows of the GPU for one kind of route.
  struct Record {
    bool agrees = false;
    bool is_faster = false;
    std::optional<std::string> problem{};  ///< Why it has given the GPU up.
  };

  /// `seconds` is what the CPU would take. `check` throws DeviceError if the GPU's answers are
  /// wrong, and `race` returns the GPU's time over the CPU's.
  template <typename Check, typename Race>
  bool takes_gpu(Record& record, double seconds, bool on_device, const Check& check,
                 const Race& race);
  bool take_cpu(std::string reason);
  bool take_gpu(const std::string& reason);
  Algorithm& cpu_edges();
  Algorithm& gpu_edges();

  Matrix matrix_;
  const Options& options_;
  std::optional<OpenGpu> gpu_;
  std::unique_ptr<Algorithm> cpu_edges_;
  std::unique_ptr<Algorithm> gpu_edges_;
  Record edges_;
  Record dense_;
  double large_batch_seconds_ = 0;  ///< What the CPU needs for all large batches so far.
  BackendChoice choice_;
};

}  // namespace csbsd::detail
