#include "host/solver/device_choice.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/base/checks.hpp"
#include "host/base/matrix_columns.hpp"
#include "host/base/threads.hpp"
#include "host/edge/edge_propagation.hpp"
#include "host/solver/gpu_trial.hpp"
#include "host/solver/module_loader.hpp"

namespace csbsd::detail {
namespace {

// One core's time for a whole solve, for each entry of the matrix and each signal.
constexpr double kMomentSeconds = 8e-9;
constexpr double kSampledSeconds = 500e-9;
// The same for each cell with spectral messages, and for each cell and row with joint ones.
constexpr double kSpectralSeconds = 1e-9;
constexpr double kJointSeconds = 1e-9;
// A GPU solve may wait for some hundreds of launches, however small its batch.
constexpr double kLargeBatchSeconds = 5e-3;
// Allows for loading the CUDA libraries, creating a context and the trial.
constexpr double kWorthLoadingSeconds = 2;
// A race tells no progress and cannot be cancelled.
constexpr double kLongestRaceSeconds = 0.1;

double signals_a_core(const Options& options, std::size_t signals) {
  return std::ceil(static_cast<double>(signals) / thread_count(options.threads));
}

}  // namespace

DeviceChooser::DeviceChooser(const Matrix& matrix, const Options& options)
    : matrix_(matrix), options_(options) {
  if (options.backend == Backend::cuda) {
    take_gpu("as asked");
  } else {
    take_cpu(options.backend == Backend::cpu ? "as asked" : "no work has been given yet");
  }
}

template <typename Check, typename Race>
bool DeviceChooser::takes_gpu(Record& record, double seconds, bool on_device, const Check& check,
                              const Race& race) {
  if (options_.backend == Backend::cuda) return take_gpu("as asked");
  const auto ensure_agreement = [&] {
    if (!record.agrees) check();
    record.agrees = true;
  };
  if (on_device) {
    ensure_agreement();
    return take_gpu("the batch is in its memory");
  }
  if (options_.backend == Backend::cpu) return take_cpu("as asked");
  if (record.problem) return take_cpu(*record.problem);

  const bool is_large = seconds >= kLargeBatchSeconds;
  if (is_large) large_batch_seconds_ += seconds;
  if (!is_large || (!gpu_ && large_batch_seconds_ < kWorthLoadingSeconds)) {
    return take_cpu("the work is too small to gain from a GPU");
  }
  try {
    if (!gpu_ && !may_have_gpu()) throw DeviceError("the NVIDIA driver is missing");
    ensure_agreement();
    if (!record.is_faster && !(race() < 1)) throw DeviceError("the GPU was slower in a trial");
    record.is_faster = true;
    return take_gpu("the work is large, and a trial solve agreed with the CPU and was faster");
  } catch (const DeviceError& error) {
    record.problem = error.what();
    return take_cpu(*record.problem);
  }
}

Algorithm& DeviceChooser::choose(std::size_t signals, bool on_device) {
  const double each = static_cast<double>(matrix_.entries()) *
                      (options_.method == Method::paper ? kSampledSeconds : kMomentSeconds);
  const auto race = [&] {
    if (each > kLongestRaceSeconds)
      return race_smaller(*gpu().link, gpu().gpu, matrix_, options_, kLongestRaceSeconds / each);
    // As few signals as make a large batch.
    const double enough = std::ceil(kLargeBatchSeconds / each) * thread_count(options_.threads);
    return race_edges(*gpu().link, gpu_edges(), cpu_edges(), matrix_, options_,
                      std::min(signals, static_cast<std::size_t>(enough)));
  };
  if (takes_gpu(
          edges_, each * signals_a_core(options_, signals), on_device,
          [&] { check_edges(gpu().gpu, matrix_, options_); }, race)) {
    return gpu_edges();
  }
  if (edges_.problem) gpu_edges_.reset();
  return cpu_edges();
}

DenseAlgebra& DeviceChooser::choose_algebra(std::size_t signals, bool on_device, bool is_built) {
  const bool is_joint = has_basis(options_) || options_.method == Method::joint ||
                        (options_.method != Method::spectral && !is_dense(matrix_));
  const std::size_t order = std::min(matrix_.rows(), matrix_.columns());
  const double each = static_cast<double>(order * matrix_.columns()) *
                      (is_joint ? kJointSeconds * static_cast<double>(order) : kSpectralSeconds);
  const auto race = [&] {
    // The CPU's threads take a signal each, and the GPU takes them in turn.
    return race_algebra(*gpu().link, order, matrix_.columns(), is_joint) *
           static_cast<double>(signals) / signals_a_core(options_, signals);
  };
  if (takes_gpu(
          dense_,
          std::max(each * signals_a_core(options_, signals), is_built ? kLargeBatchSeconds : 0),
          on_device, [&] { check_algebra(*gpu().link); }, race)) {
    return *gpu_->link;
  }
  return cpu_algebra();
}

bool DeviceChooser::fall_back(const DeviceError& error) {
  if (options_.backend != Backend::automatic || !gpu_) return false;
  edges_ = dense_ = {.problem = describe("the GPU failed: ", error.what())};
  return true;
}

void DeviceChooser::release_gpu() {
  gpu_edges_.reset();
  gpu_.reset();
}

OpenGpu& DeviceChooser::gpu() {
  if (options_.backend == Backend::cpu)
    reject("an array on a GPU needs ", OptionName{"backend", "cuda", "Backend::cuda"}, " or ",
           OptionName{"backend", "auto", "Backend::automatic"});
  if (gpu_) return *gpu_;
  const cuda::Module& kernels = load_cuda_module();
  std::string name = find_cuda_device(kernels, options_.device).device.name;
  cuda::DeviceOptions device{.device = options_.device, .stream = options_.stream};
  if (options_.max_device_bytes)
    device.budget = std::make_shared<cuda::MemoryBudget>(*options_.max_device_bytes);
  std::unique_ptr<cuda::DeviceLink> link = kernels.open(device);
  const cuda::Gpu opened{&kernels, link->options()};
  return gpu_.emplace(OpenGpu{opened, std::move(name), std::move(link)});
}

bool DeviceChooser::take_cpu(std::string reason) {
  choice_ = {Backend::cpu, std::move(reason)};
  return false;
}

bool DeviceChooser::take_gpu(const std::string& reason) {
  choice_ = {Backend::cuda, describe("device ", options_.device, " (", gpu().name, "): ", reason)};
  return true;
}

Algorithm& DeviceChooser::cpu_edges() {
  if (!cpu_edges_) cpu_edges_ = make_edge_propagation(matrix_, options_);
  return *cpu_edges_;
}

Algorithm& DeviceChooser::gpu_edges() {
  if (!gpu_edges_) gpu_edges_ = make_edge_propagation(matrix_, options_, &gpu().gpu);
  return *gpu_edges_;
}

}  // namespace csbsd::detail
