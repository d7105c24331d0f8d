#pragma once

#include <cuda_runtime_api.h>
#include <gtest/gtest.h>

#include <span>
#include <vector>

namespace csbsd::testing {

// A program's own stream and device memory.
class Caller {
 public:
  Caller() { EXPECT_EQ(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), cudaSuccess); }
  /// On one of the runtime's own streams.
  explicit Caller(cudaStream_t built_in) : stream(built_in), owns_stream_(false) {}
  Caller(const Caller&) = delete;
  Caller& operator=(const Caller&) = delete;
  ~Caller() {
    for (void* buffer : buffers_) EXPECT_EQ(cudaFree(buffer), cudaSuccess);
    if (owns_stream_) {
      EXPECT_EQ(cudaStreamDestroy(stream), cudaSuccess);
    }
  }

  /// The span starts one value into its allocation, so it has no alignment to spare.
  template <class Value>
  std::span<Value> allocate(std::size_t size) {
    EXPECT_EQ(cudaMalloc(&buffers_.emplace_back(), (size + 1) * sizeof(Value)), cudaSuccess);
    return {static_cast<Value*>(buffers_.back()) + 1, size};
  }

  /// Only queues the copy.
  template <class Value>
  std::span<const Value> upload(const std::vector<Value>& values) {
    const std::span<Value> span = allocate<Value>(values.size());
    EXPECT_EQ(cudaMemcpyAsync(span.data(), values.data(), span.size_bytes(), cudaMemcpyHostToDevice,
                              stream),
              cudaSuccess);
    return span;
  }

  cudaStream_t stream = nullptr;

 private:
  std::vector<void*> buffers_;
  bool owns_stream_ = true;
};

// On the default stream, which does not wait for the caller's.
template <class Value>
std::vector<Value> download(std::span<Value> span) {
  std::vector<Value> values(span.size());
  EXPECT_EQ(cudaMemcpyAsync(values.data(), span.data(), span.size_bytes(), cudaMemcpyDeviceToHost),
            cudaSuccess);
  EXPECT_EQ(cudaStreamSynchronize(nullptr), cudaSuccess);
  return values;
}

}  // namespace csbsd::testing
