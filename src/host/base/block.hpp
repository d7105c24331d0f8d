#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <vector>

namespace csbsd::detail {

/// The host's way to arrays in device memory, on the solver's stream. Each call is complete on
/// return.
class DeviceMemory {
 public:
  DeviceMemory() = default;
  DeviceMemory(const DeviceMemory&) = delete;
  DeviceMemory& operator=(const DeviceMemory&) = delete;
  virtual ~DeviceMemory() = default;

  /// Either side may be in any memory.
  virtual void copy(void* to, const void* from, std::size_t bytes) const = 0;
  virtual void clear(void* array, std::size_t bytes) const = 0;
};

/// A view of `size` values for each signal, signal after signal, on the host or on a device. One
/// without data is not wanted, and writing to it does nothing.
struct Block {
  Block() = default;
  /// Of doubles, floats or bytes. A block that is made from constant values is only read.
  template <typename Value>
  Block(const Value* values, std::size_t length, const DeviceMemory* memory = nullptr)
      : data(const_cast<Value*>(values)), size(length), width(sizeof(Value)), device(memory) {}

  explicit operator bool() const { return data != nullptr; }
  [[nodiscard]] bool is_double() const { return width == sizeof(double); }
  /// Of one signal.
  [[nodiscard]] std::size_t bytes() const { return data != nullptr ? size * width : 0; }
  [[nodiscard]] std::byte* at(std::size_t signal) const {
    return static_cast<std::byte*>(data) + signal * bytes();
  }

  [[nodiscard]] std::vector<double> read(std::size_t signal) const {
    std::vector<std::byte> staged(device != nullptr ? bytes() : 0);
    if (!staged.empty()) device->copy(staged.data(), at(signal), bytes());
    std::vector<double> values;
    visit(staged.empty() ? at(signal) : staged.data(),
          [&](const auto* first) { values.assign(first, first + bytes() / width); });
    return values;
  }

  template <typename ValueOf>
  void write(std::size_t signal, const ValueOf& value_of) const {
    if (data == nullptr) return;
    std::vector<std::byte> staged(device != nullptr ? bytes() : 0);
    visit(staged.empty() ? at(signal) : staged.data(), [&]<typename Value>(Value* values) {
      for (std::size_t i = 0; i < size; ++i) values[i] = static_cast<Value>(value_of(i));
    });
    if (!staged.empty()) device->copy(at(signal), staged.data(), bytes());
  }

  void clear(std::size_t signals) const {
    if (data == nullptr) return;
    if (device != nullptr) return device->clear(data, signals * bytes());
    std::memset(data, 0, signals * bytes());
  }

  void* data = nullptr;
  std::size_t size = 0;
  std::size_t width = sizeof(double);    ///< Of one value, in bytes.
  const DeviceMemory* device = nullptr;  ///< Null on the host.

 private:
  template <typename Visit>
  void visit(void* values, const Visit& work) const {
    if (width == 1) return work(static_cast<std::uint8_t*>(values));
    is_double() ? work(static_cast<double*>(values)) : work(static_cast<float*>(values));
  }
};

/// The caller's arrays. All real values are of one type, and all outputs lie in one memory.
struct Batch {
  std::size_t signals = 0;
  Block measurements{};
  Block estimate{};
  Block probability{};
  Block stddev{};
  Block in_support{};
  Block outlier_probability{};
  Block start{};  ///< Finite estimates. It may be `estimate` itself.

  [[nodiscard]] bool is_double() const { return estimate.is_double(); }
  [[nodiscard]] bool on_device() const { return estimate.device != nullptr; }
};

}  // namespace csbsd::detail
