#pragma once

#include <array>
#include <vector>

#include "cuda/runtime/resources.hpp"
#include "cuda/runtime/views.hpp"
#include "host/base/block.hpp"

// The caller's arrays, on their way to and from the device.
namespace csbsd::detail::cuda {

/// The wider types come first, so the arrays stay aligned when they are packed end to end.
struct OutputArrays : std::array<Block, 4> {
  /// Of one element, in all of them.
  static constexpr std::size_t kMostBytes = 3 * sizeof(double) + 1;

  explicit OutputArrays(const Batch& batch)
      : array{batch.estimate, batch.probability, batch.stddev, batch.in_support} {}

  /// Of one signal.
  [[nodiscard]] std::size_t bytes() const;
  /// The same for so many signals, end to end from `first` on.
  [[nodiscard]] OutputArrays packed(std::byte* first, std::size_t signals) const;
  /// The same from this signal on.
  [[nodiscard]] OutputArrays from(std::size_t signal) const;
  [[nodiscard]] ArraysView view(bool is_double, const void* measurements = nullptr) const;
};

/// Throws InputError unless the arrays lie where the batch says. A kernel that touched a bad
/// address would ruin the context for the whole process.
void check_arrays(const Batch& batch, int device);

/// Whether copies can reach these bytes without the host's help.
bool is_pinned(const void* data, std::size_t bytes);

/// Room on the device, and on the host for the copies to and from it.
class Staging {
 public:
  explicit Staging(std::size_t device_bytes = 0) : device_(device_bytes) {}

  void reserve_device(std::size_t bytes) { device_.reserve(bytes); }
  /// Takes ordinary memory if none can be pinned, which only slows the copies.
  void reserve_host(std::size_t bytes);
  [[nodiscard]] std::byte* host() { return pageable_.empty() ? pinned_.data() : pageable_.data(); }
  [[nodiscard]] std::byte* device() const { return device_.data(); }

 private:
  Buffer<std::byte> device_;
  PinnedBuffer<std::byte> pinned_;
  std::vector<std::byte> pageable_;
};

}  // namespace csbsd::detail::cuda
