#include "cuda/cuda_device.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <optional>

#include "cuda/cuda_engine.hpp"
#include "cuda/resident/pipeline.hpp"
#include "cuda/runtime/device_owned.hpp"

namespace csbsd::detail::cuda {
namespace {

/// A task is a value of blockIdx.y.
constexpr int kMostTasks = 65535;

/// A chunk of this size fills any GPU, so a larger one would only take the caller's memory. It
/// also keeps the elements of a chunk, which the compaction counts in 32 bits, below 2³¹.
constexpr std::size_t kMostChunkBytes = std::size_t{2} << 30;

/// A little above the truth, with the staging of a host batch.
std::size_t bytes_of_slot(const DeviceGraph& graph, const Workload& workload) {
  const GraphView& view = graph.view();
  std::size_t bytes = 144 * view.elements + 68 * view.rows + 16 * view.edges +
                      sizeof(Answer) * (graph.width() + 1) + kTaskBytes;
  if (workload.bins > 0) {
    // Four arrays by edge and a fifth for cuFFT's work, of spectra at the most.
    bytes += (workload.bins + 2) * sizeof(float) * (view.elements + 3 * view.rows + 5 * view.edges);
  }
  return bytes;
}

class CudaBackend final : public Device {
 public:
  CudaBackend(const Graph& graph, const Schedule& schedule, const DeviceOptions& options)
      : options_(options), held_(options) {
    const CurrentDevice current(options_);
    held_->stream = give_stream(options_);
    held_->graph.emplace(graph, schedule, std::max(options.block_work, 1), options_.stream);
    held_->resident = make_pipeline(*held_->graph, options_);
  }

  ResidentSolver* resident() override { return held_->resident.get(); }

  std::vector<Engine*> engines(const Workload& workload) override {
    const CurrentDevice current(options_);
    Kept& kept = held_->engines[workload.bins > 0 ? 1 : 0];
    // Room for a power of two, so that batches that grow slowly seldom start afresh.
    const std::size_t wanted = std::bit_ceil(std::max<std::size_t>(workload.signals, 1));
    if (!kept.engine || !kept.engine->suits(workload) || kept.wanted < wanted ||
        could_double(*kept.engine, workload, wanted)) {
      kept.engine.reset();
      kept.engine = make_engine(workload, wanted);
      kept.wanted = kept.engine->capacity() < wanted ? SIZE_MAX : wanted;
    }
    kept.engine->take_on(workload);
    return {kept.engine.get()};
  }

 private:
  struct Kept {
    std::unique_ptr<CudaEngine> engine{};
    std::size_t wanted = 0;  ///< Asking for more than this would give a larger chunk.
  };

  struct Held {
    Owned<cudaStream_t, cudaStreamDestroy> stream{};
    std::optional<DeviceGraph> graph{};
    std::optional<SampledGraph> sampled_graph{};
    /// Without sampled messages and with them: the default method may use both in a solve.
    std::array<Kept, 2> engines{};
    std::unique_ptr<ResidentSolver> resident{};
  };

  /// Takes at most half of the free memory, which leaves room for QR and for the caller.
  [[nodiscard]] std::size_t slots_that_fit(const Workload& workload, std::size_t wanted,
                                           std::size_t slots_to_free = 0) const {
    const std::size_t free = free_device_bytes();
    const std::size_t slot = bytes_of_slot(*held_->graph, workload);
    const std::size_t fit = std::min((free + slots_to_free * slot) / 2, kMostChunkBytes) / slot;
    const std::size_t most = std::clamp(options_.max_slots, 1, kMostTasks);
    return std::clamp<std::size_t>(std::min(fit, wanted), 1, most);
  }

  /// Whether a chunk that was made while memory was short is worth making again.
  [[nodiscard]] bool could_double(const CudaEngine& engine, const Workload& workload,
                                  std::size_t wanted) const {
    const std::size_t doubled = 2 * engine.capacity();
    return doubled <= wanted && doubled <= slots_that_fit(workload, wanted, engine.capacity());
  }

  /// Others may take memory at any time. Then the idle engine goes first, and next half the slots.
  std::unique_ptr<CudaEngine> make_engine(const Workload& workload, std::size_t wanted) {
    std::size_t slots = slots_that_fit(workload, wanted);
    auto& sampled = held_->sampled_graph;
    auto& idle = held_->engines[workload.bins > 0 ? 0 : 1].engine;
    while (true) {
      try {
        if (workload.bins > 0 && !sampled) sampled.emplace(*held_->graph, options_.stream);
        return std::make_unique<CudaEngine>(*held_->graph, sampled ? &*sampled : nullptr, workload,
                                            slots, options_);
      } catch (const OutOfMemory&) {
        if (idle) {
          idle.reset();
        } else if (slots > 1) {
          slots /= 2;
        } else {
          sampled.reset();  // No engine is left to use it.
          throw;
        }
      }
    }
  }

  DeviceOptions options_;
  DeviceOwned<Held> held_;
};

}  // namespace

std::unique_ptr<Device> make_cuda_device(const Graph& graph, const Schedule& schedule,
                                         const DeviceOptions& options) {
  return std::make_unique<CudaBackend>(graph, schedule, options);
}

}  // namespace csbsd::detail::cuda
