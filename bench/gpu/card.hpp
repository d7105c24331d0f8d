#pragma once

#include <cstddef>
#include <memory>

namespace csbsd::bench {

/// In bytes a second.
struct Bandwidth {
  double device = 0;  ///< Of a copy within the device, which counts as a read and a write.
  double to_device = 0;
  double to_host = 0;  ///< This and the last are with pinned memory.
};

/// A program's own use of a CUDA device. The runtime is loaded and not linked, so that the
/// benchmarks start without CUDA, and the same code runs on the emulation. Failures throw
/// DeviceError.
class Card {
 public:
  using Memory = std::unique_ptr<void, int (*)(void*)>;

  /// Makes the device current. The CUDA module must have been loaded.
  Card(int device, bool is_emulated);

  [[nodiscard]] std::size_t free_bytes() const;
  [[nodiscard]] Memory allocate(std::size_t bytes) const;
  /// Either side may be in any memory. It is complete on return.
  void copy(void* to, const void* from, std::size_t bytes, int times = 1) const;

  [[nodiscard]] Bandwidth measure_bandwidth() const;

 private:
  template <typename... Arguments>
  auto find(const char* name) const;
  template <typename... Arguments>
  void call(const char* name, Arguments... arguments) const;
  [[nodiscard]] Memory allocate_with(const char* take, const char* give_back,
                                     std::size_t bytes) const;

  void* runtime_;
  bool is_emulated_;
};

}  // namespace csbsd::bench
