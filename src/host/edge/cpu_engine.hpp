#pragma once

#include <memory>

#include "host/edge/engine.hpp"
#include "host/edge/fit/support_fit.hpp"
#include "host/edge/moment/moment_messages.hpp"
#include "host/edge/sampled/sampled_messages.hpp"

namespace csbsd::detail {

/// Runs each step at once, in its one slot. Either kind of message may be absent.
class CpuEngine final : public Engine {
 public:
  CpuEngine(const Graph& graph, int threads, std::unique_ptr<MomentMessages> moments,
            std::unique_ptr<SampledMessages> sampled);

  [[nodiscard]] int slots() const override { return 1; }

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
  void wait() override {}
  void abandon() noexcept override {}

 private:
  const Graph& graph_;
  int threads_;
  std::unique_ptr<MomentMessages> moments_;
  std::unique_ptr<SampledMessages> sampled_;
  SignalState signal_;
  SupportFit fit_;
};

}  // namespace csbsd::detail
