#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "csbsd/error.hpp"
#include "csbsd/export.hpp"
#include "csbsd/options.hpp"
#include "csbsd/system.hpp"
#include "host/base/block.hpp"
#include "host/base/dense_algebra.hpp"

// What the loadable module libcsbsd_cuda.so offers. This header needs no CUDA header.
namespace csbsd::detail::cuda {

/// Raised whenever this header, or anything that an algorithm shares with its kernels, changes.
inline constexpr std::uint32_t kModuleVersion = 5;
inline constexpr const char* kModuleEntry = "csbsd_cuda_module";

// Each algorithm defines its own part.
struct EdgeKernels;
struct Profile;

/// The one failure that a smaller chunk, another solver or a stage less can get round.
class OutOfMemory : public DeviceError {
 public:
  using DeviceError::DeviceError;
};

/// A cap on the device memory of all that shares it.
struct MemoryBudget {
  explicit MemoryBudget(std::size_t bytes) : limit(bytes) {}

  std::size_t limit;
  std::atomic<std::size_t> used = 0;
};

struct DeviceOptions {
  int device = 0;
  CUstream_st* stream = nullptr;  ///< If null, the device makes its own.
  /// If given, each wait() adds to it. It must outlive the device.
  Profile* profile = nullptr;
  /// The most signals in a chunk. Free memory may allow fewer.
  int max_slots = 1000;
  /// Up to this many elements or rows of a signal go to one block, and 16 times as many in
  /// conjugate gradients. Lowering it brings small problems to the paths of large ones.
  int block_work = 1024;
  bool resident = true;                    ///< Otherwise every signal takes the stepwise path.
  std::shared_ptr<MemoryBudget> budget{};  ///< If null, there is no cap.
  /// Set by the module: the context that the resources live in, which a reset of the device ends.
  std::optional<std::uint64_t> context{};
};

struct DeviceInfo {
  CudaDevice device{};
  double peak_bytes_per_second = 0;  ///< From the memory's clock and bus width; 0 if unknown.
};

struct DeviceList {
  std::vector<DeviceInfo> devices{};  ///< By ordinal.
  std::string problem{};              ///< If there are none: whether driver or device is missing.
};

/// One solver's hold on a device. It must outlive what it makes, and any thread may call it.
class DeviceLink : public DeviceMemory, public DenseAlgebra {
 public:
  /// With the stream that all of the solver's work shares.
  [[nodiscard]] virtual const DeviceOptions& options() const = 0;
  /// Throws InputError unless the arrays lie where the batch says.
  virtual void check_arrays(const Batch& batch) const = 0;
  /// By the device's clock, of work that is complete when it returns.
  virtual double seconds_of(const std::function<void()>& work) const = 0;
};

struct Module {
  std::uint32_t version = kModuleVersion;
  DeviceList (*list_devices)() = nullptr;
  const EdgeKernels* edge = nullptr;
  /// Throws DeviceError if there is no such device.
  std::unique_ptr<DeviceLink> (*open)(const DeviceOptions&) = nullptr;
};

/// Where an algorithm is to run on a GPU.
struct Gpu {
  const Module* kernels = nullptr;
  DeviceOptions options{};
};

}  // namespace csbsd::detail::cuda

extern "C" CSBSD_API const csbsd::detail::cuda::Module* csbsd_cuda_module();
