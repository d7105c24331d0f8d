#pragma once

#include <optional>
#include <vector>

#include "cuda/fit/fitter.hpp"
#include "cuda/moment/moments.hpp"
#include "cuda/runtime/transfer.hpp"
#include "cuda/sampled/sampled.hpp"
#include "host/edge/cuda_kernels.hpp"
#include "host/edge/engine.hpp"

namespace csbsd::detail::cuda {

/// A chunk of signals on one stream. Its device must be current while it is made and destroyed.
class CudaEngine final : public Engine {
 public:
  /// `options` has the stream to use. `sampled_graph` may be null if the workload has no bins.
  CudaEngine(const DeviceGraph& graph, const SampledGraph* sampled_graph, const Workload& workload,
             std::size_t capacity, const DeviceOptions& options);
  ~CudaEngine() override { queue_.abandon(); }

  [[nodiscard]] std::size_t capacity() const { return chunk_.slots; }
  /// Whether it has the kinds of memory that the workload needs.
  [[nodiscard]] bool suits(const Workload& workload) const {
    return workload.bins == bins_ && (moments_ || !workload.moments);
  }
  void take_on(const Workload& workload) { workload_ = workload; }

  [[nodiscard]] int slots() const override;
  [[nodiscard]] std::size_t heavy_rows() const override { return chunk_.graph.heavy_rows(); }
  /// Some 2e10 operations in double, which is a fraction of a second at a consumer GPU's peak.
  [[nodiscard]] double affordable_qr() const override { return 1e10; }

  void load(const Batch& batch, std::span<Load> steps) override;
  void set_rows(std::span<SetRows> steps) override;
  void read_rows(std::span<ReadRows> steps) override;
  void start_moments(std::span<MomentStart> steps) override;
  void sweep(std::span<Sweep> steps) override;
  void read_totals(std::span<ReadTotals> steps) override;
  void start_sampled(std::span<SampledStart> steps) override;
  void pass_sampled(std::span<SampledPass> steps) override;
  void fit(std::span<Fit> steps) override;
  void emit(const Batch& batch, std::span<Emit> steps) override;
  void wait() override;
  void abandon() noexcept override;

 private:
  template <class Action>
  void queue_on_device(Action action);

  DeviceOptions options_;
  int bins_;
  Workload workload_;
  Queue queue_;
  Buffer<double> measurements_;
  Buffer<float> row_noise_;
  Buffer<RowSums> rows_;
  Buffer<Likelihood<float>> totals_;
  Buffer<SampledBelief> sampled_beliefs_;
  Buffer<Belief> beliefs_;
  Buffer<double> values_;
  Chunk chunk_;
  Transfer transfer_;
  Fitter fitter_;
  std::optional<MomentMessages> moments_;
  std::optional<SampledMessages> sampled_;
  std::vector<bool> posterior_mean_;  ///< By slot, of the last Fit.
};

}  // namespace csbsd::detail::cuda
