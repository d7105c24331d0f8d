#include "cuda/resident/pipeline.hpp"

#include <algorithm>
#include <cstring>
#include <deque>
#include <optional>
#include <utility>

#include "cuda/resident/resident_kernel.hpp"
#include "cuda/runtime/batch_arrays.hpp"
#include "cuda/runtime/phase_timer.hpp"

namespace csbsd::detail::cuda {
namespace {

/// While the host empties and fills one lane, one can copy and one solve.
constexpr std::size_t kLanes = 3;
/// With no copies to overlap, a chunk is this many times as large. Progress is told once a chunk.
constexpr std::size_t kDeviceChunks = 16;
constexpr std::size_t kMostSignals = 65535;

/// A chunk on its way through the device.
struct Lane {
  Lane(cudaStream_t shared_stream, bool has_own_stream, Profile* profile)
      : own_stream(has_own_stream ? create_stream() : nullptr),
        stream(has_own_stream ? own_stream.get() : shared_stream),
        done(create_event(cudaEventDisableTiming)),
        timer(profile, stream) {}

  static cudaStream_t create_stream() {
    cudaStream_t created = nullptr;
    check(cudaStreamCreateWithFlags(&created, cudaStreamNonBlocking), "creating a stream");
    return created;
  }

  Owned<cudaStream_t, cudaStreamDestroy> own_stream;
  cudaStream_t stream;
  Event done;
  PhaseTimer timer;
  Staging inputs;
  Staging outputs;  ///< The answers, and then the arrays.
  std::size_t first = 0;
  std::size_t count = 0;  ///< 0 while it is idle.
};

/// How one batch's arrays reach the kernel. Pinned ones are copied where they lie, and others in
/// host memory pass through a lane's.
struct Passage {
  explicit Passage(const Batch& given)
      : batch(given),
        outputs(given),
        input_bytes(given.measurements.device != nullptr ? 0 : given.measurements.bytes()),
        output_bytes(given.on_device() ? 0 : outputs.bytes()),
        stages_inputs(!is_pinned(given.measurements.data, given.signals * input_bytes)),
        stages_outputs(!given.on_device() && !std::ranges::all_of(outputs, [&](const Block& array) {
          return is_pinned(array.data, given.signals * array.bytes());
        })) {}

  const Batch& batch;
  OutputArrays outputs;
  // To be copied for each signal.
  std::size_t input_bytes;
  std::size_t output_bytes;
  bool stages_inputs;
  bool stages_outputs;
};

class Pipeline final : public ResidentSolver {
 public:
  Pipeline(const DeviceGraph& graph, DeviceOptions options)
      : graph_(graph), options_(std::move(options)) {}

  [[nodiscard]] std::size_t heavy_rows() const override { return graph_.heavy_rows(); }

  void reserve(std::size_t signals) override {
    const CurrentDevice current(options_);
    const GraphView& graph = graph_.view();
    make_lanes(signals, graph.rows * sizeof(double), graph.elements * OutputArrays::kMostBytes);
  }

  void solve(const Batch& batch, const ResidentPlan& plan, const Listener& listener) override {
    std::optional<CurrentDevice> current(std::in_place, options_);
    const Passage passage(batch);
    const std::size_t chunk = make_lanes(batch.signals, passage.input_bytes, passage.output_bytes);
    const std::size_t chunks = (batch.signals + chunk - 1) / chunk;
    const std::size_t lanes = std::min(chunks, kLanes);
    try {
      bool goes_on = true;
      for (std::size_t k = 0; k < chunks + lanes; ++k) {
        Lane& lane = lanes_[k % lanes];
        if (lane.count > 0) {
          const std::span<const ResidentAnswer> answers = receive(passage, lane);
          current.reset();  // The listener runs the caller's code.
          goes_on = listener(lane.first, answers) && goes_on;
          current.emplace(options_);
        }
        if (k >= chunks || !goes_on) continue;
        lane.first = k * chunk;
        lane.count = std::min(chunk, batch.signals - lane.first);
        send(passage, plan, lane);
      }
    } catch (...) {
      for (Lane& lane : lanes_) {
        if (std::exchange(lane.count, 0) > 0)
          forgive(cudaStreamSynchronize(stream_for(batch, lane)));
        lane.timer.clear();
      }
      throw;
    }
  }

 private:
  /// Arrays in device memory may wait for work on the caller's stream.
  [[nodiscard]] cudaStream_t stream_for(const Batch& batch, const Lane& lane) const {
    return batch.on_device() ? options_.stream : lane.stream;
  }

  /// Returns the signals in a chunk. The lanes leave most of the memory to the stepwise path.
  std::size_t make_lanes(std::size_t signals, std::size_t input_bytes, std::size_t output_bytes) {
    constexpr std::size_t kShares = 4;
    const std::size_t most =
        std::max(options_.max_slots, 1) * (output_bytes > 0 ? 1 : kDeviceChunks);
    std::size_t chunk = std::clamp<std::size_t>(signals, 1, std::min(most, kMostSignals));
    output_bytes += sizeof(ResidentAnswer);
    const std::size_t bytes = kLanes * (input_bytes + output_bytes);
    if (chunk * bytes > room_) room_ = std::max(room_, free_device_bytes() / kShares);
    for (chunk = std::clamp<std::size_t>(room_ / bytes, 1, chunk);; chunk /= 2) {
      try {
        for (std::size_t k = 0; k < kLanes && k * chunk < signals; ++k) {
          if (k == lanes_.size()) lanes_.emplace_back(options_.stream, k > 0, options_.profile);
          lanes_[k].inputs.reserve_device(chunk * input_bytes);
          lanes_[k].outputs.reserve_device(chunk * output_bytes);
        }
        return chunk;
      } catch (const OutOfMemory&) {
        lanes_.clear();
        room_ = 0;
        if (chunk == 1) throw;
      }
    }
  }

  void send(const Passage& passage, const ResidentPlan& plan, Lane& lane) const {
    const Batch& batch = passage.batch;
    cudaStream_t stream = stream_for(batch, lane);
    const auto copy = [&](void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind) {
      if (bytes > 0) check(cudaMemcpyAsync(to, from, bytes, kind, stream), "copying a chunk");
    };
    const std::size_t input_bytes = lane.count * passage.input_bytes;
    const std::size_t answer_bytes = lane.count * sizeof(ResidentAnswer);
    const std::size_t staged_bytes =
        answer_bytes + (passage.stages_outputs ? lane.count * passage.output_bytes : 0);
    lane.outputs.reserve_host(staged_bytes);

    const void* measurements = batch.measurements.at(lane.first);
    if (passage.stages_inputs) {
      lane.inputs.reserve_host(input_bytes);
      measurements = std::memcpy(lane.inputs.host(), measurements, input_bytes);
    }
    copy(lane.inputs.device(), measurements, input_bytes, cudaMemcpyHostToDevice);
    if (input_bytes > 0) measurements = lane.inputs.device();

    const OutputArrays targets = passage.outputs.from(lane.first);
    const OutputArrays written =
        batch.on_device() ? targets
                          : targets.packed(lane.outputs.device() + answer_bytes, lane.count);
    if (!batch.on_device()) lane.timer.start(Phase::resident);
    solve_resident({stream, static_cast<Index>(lane.count)},
                   {graph_.view(), graph_.rounds(), graph_.all_rounds(),
                    written.view(batch.is_double(), measurements),
                    reinterpret_cast<ResidentAnswer*>(lane.outputs.device())},
                   plan);
    if (!batch.on_device()) lane.timer.stop();

    copy(lane.outputs.host(), lane.outputs.device(), staged_bytes, cudaMemcpyDeviceToHost);
    for (std::size_t k = 0; k < targets.size() && !batch.on_device() && !passage.stages_outputs;
         ++k)
      copy(targets[k].data, written[k].data, lane.count * targets[k].bytes(),
           cudaMemcpyDeviceToHost);
    check(cudaEventRecord(lane.done.get(), stream), "recording an event");
  }

  static std::span<const ResidentAnswer> receive(const Passage& passage, Lane& lane) {
    check(cudaEventSynchronize(lane.done.get()), "solving signals in shared memory");
    lane.timer.collect();
    lane.timer.clear();
    const std::span answers(reinterpret_cast<const ResidentAnswer*>(lane.outputs.host()),
                            std::exchange(lane.count, 0));
    if (passage.stages_outputs) {
      const std::byte* next = lane.outputs.host() + answers.size_bytes();
      for (const Block& array : passage.outputs.from(lane.first)) {
        if (array.data != nullptr) std::memcpy(array.data, next, answers.size() * array.bytes());
        next += answers.size() * array.bytes();
      }
    }
    return answers;
  }

  const DeviceGraph& graph_;
  DeviceOptions options_;
  std::deque<Lane> lanes_;
  std::size_t room_ = 0;  ///< The bytes that all lanes may take.
};

}  // namespace

std::unique_ptr<ResidentSolver> make_pipeline(const DeviceGraph& graph,
                                              const DeviceOptions& options) {
  if (!options.resident || graph.view().edges == 0 ||
      !allow_resident_bytes(resident_bytes(graph.view()), options.device)) {
    return nullptr;
  }
  return std::make_unique<Pipeline>(graph, options);
}

}  // namespace csbsd::detail::cuda
