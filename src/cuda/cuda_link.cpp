#include "cuda/cuda_link.hpp"

#include <optional>

#include "cuda/dense/workbench.hpp"
#include "cuda/runtime/batch_arrays.hpp"
#include "cuda/runtime/device_owned.hpp"

namespace csbsd::detail::cuda {
namespace {

class CudaLink final : public DeviceLink {
 public:
  explicit CudaLink(const DeviceOptions& options) : options_(options), held_(options) {
    const CurrentDevice current(options_);
    held_->stream = give_stream(options_);
  }

  [[nodiscard]] const DeviceOptions& options() const override { return options_; }

  void check_arrays(const Batch& batch) const override {
    const CurrentDevice current(options_);
    cuda::check_arrays(batch, options_.device);
    // The solver's other threads would each take this handle for a stream of their own.
    if (options_.stream == cudaStreamPerThread) complete(cudaSuccess, "waiting for the arrays");
  }

  void copy(void* to, const void* from, std::size_t bytes) const override {
    const CurrentDevice current(options_);
    complete(cudaMemcpyAsync(to, from, bytes, cudaMemcpyDefault, options_.stream),
             "copying a signal");
  }

  void clear(void* array, std::size_t bytes) const override {
    const CurrentDevice current(options_);
    complete(cudaMemsetAsync(array, 0, bytes, options_.stream), "clearing an output");
  }

  double seconds_of(const std::function<void()>& work) const override {
    const char* const action = "timing a trial";
    const CurrentDevice current(options_);
    const Event start = create_event();
    const Event end = create_event();
    complete(cudaEventRecord(start.get(), options_.stream), action);
    work();
    complete(cudaEventRecord(end.get(), options_.stream), action);
    float milliseconds = 0;
    check(cudaEventElapsedTime(&milliseconds, start.get(), end.get()), action);
    return 1e-3 * milliseconds;
  }

  std::unique_ptr<Rotation> rotation(const Columns& columns, bool is_exact,
                                     int /*threads*/) override {
    return make_rotation(bench(), columns, is_exact);
  }

  std::unique_ptr<Whitening> whitening(const Columns& columns, int /*threads*/) override {
    return make_whitening(bench(), columns);
  }

 private:
  struct Held {
    Owned<cudaStream_t, cudaStreamDestroy> stream{};
    std::optional<Workbench> bench{};
  };

  void complete(cudaError_t queued, const char* action) const {
    check(queued, action);
    check(cudaStreamSynchronize(options_.stream), action);
  }

  /// cuSOLVER and cuBLAS take time and memory to start, so they wait for their first use.
  Workbench& bench() {
    const std::lock_guard lock(mutex_);
    const CurrentDevice current(options_);
    return held_->bench ? *held_->bench : held_->bench.emplace(options_);
  }

  DeviceOptions options_;
  std::mutex mutex_;
  DeviceOwned<Held> held_;
};

}  // namespace

std::unique_ptr<DeviceLink> make_link(const DeviceOptions& options) {
  return std::make_unique<CudaLink>(options);
}

}  // namespace csbsd::detail::cuda
