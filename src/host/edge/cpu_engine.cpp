#include "host/edge/cpu_engine.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/base/threads.hpp"
#include "host/edge/measurements.hpp"

namespace csbsd::detail {
namespace {

template <typename Real>
void write_outputs(const Team& team, const Batch& batch, const Emit& step, std::size_t size,
                   const SignalState& signal) {
  const Beliefs& beliefs = signal.beliefs;
  const auto share = team.share(size);
  const auto write = [&](const Block& block, bool zeros, const auto& value_of) {
    if (!block) return;
    auto* output = reinterpret_cast<Real*>(block.at(step.signal));
    if (zeros) {
      std::fill(output + share.first, output + share.second, Real{0});
    } else {
      for (std::size_t i = share.first; i < share.second; ++i)
        output[i] = static_cast<Real>(value_of(i));
    }
  };
  write(batch.estimate, step.blank || !signal.posterior_mean,
        [&](std::size_t i) { return step.unit * beliefs.mean[i]; });
  write(batch.probability, step.blank, [&](std::size_t i) { return beliefs.probability[i]; });
  write(batch.stddev, step.blank,
        [&](std::size_t i) { return step.unit * std::sqrt(beliefs.variance[i]); });
  auto* in_support = reinterpret_cast<std::uint8_t*>(batch.in_support.at(step.signal));
  if (in_support != nullptr) std::fill(in_support + share.first, in_support + share.second, 0);
  if (step.blank) return;

  team.meet();
  const auto [first, end] = team.share(signal.support.size());
  auto* estimate = reinterpret_cast<Real*>(batch.estimate.at(step.signal));
  for (std::size_t k = first; k < end; ++k) {
    const std::size_t i = signal.support[k];
    if (in_support != nullptr) in_support[i] = 1;
    if (!signal.posterior_mean) estimate[i] = static_cast<Real>(step.unit * signal.values[k]);
  }
}

}  // namespace

CpuEngine::CpuEngine(const Graph& graph, int threads, std::unique_ptr<MomentMessages> moments,
                     std::unique_ptr<SampledMessages> sampled)
    : graph_(graph),
      threads_(threads),
      moments_(std::move(moments)),
      sampled_(std::move(sampled)),
      signal_(graph),
      fit_(graph, threads) {}

void CpuEngine::load(const Batch& batch, std::span<Load> steps) {
  load_measurements(batch.measurements, steps.front(), signal_.measurements);
  signal_.row_noise = graph_.row_noise;
}

void CpuEngine::set_rows(std::span<SetRows> steps) {
  const SetRows& step = steps.front();
  if (step.has_messages) moments_->set_rows(step, signal_.measurements);
  std::ranges::copy(step.measurements, signal_.measurements.begin());
  signal_.row_noise.assign(step.row_noise.begin(), step.row_noise.end());
}

void CpuEngine::read_rows(std::span<ReadRows> steps) { moments_->read_rows(steps.front()); }

void CpuEngine::start_moments(std::span<MomentStart> steps) {
  moments_->start(steps.front(), signal_.measurements, signal_.row_noise);
}

void CpuEngine::sweep(std::span<Sweep> steps) { moments_->sweep(steps.front(), signal_.row_noise); }

void CpuEngine::read_totals(std::span<ReadTotals> steps) { moments_->read_totals(steps.front()); }

void CpuEngine::start_sampled(std::span<SampledStart> steps) {
  sampled_->start(steps.front(), signal_.measurements, signal_.row_noise);
}

void CpuEngine::pass_sampled(std::span<SampledPass> steps) {
  sampled_->pass(steps.front(), signal_.beliefs);
}

void CpuEngine::fit(std::span<Fit> steps) {
  fit_.run(steps.front(), moments_.get(), signal_);
  steps.front().out.shape = ResidualShape(fit_.residual());
}

void CpuEngine::emit(const Batch& batch, std::span<Emit> steps) {
  // Outputs may be denormal, so they are not flushed as in run_team.
  share_work(threads_, [&](const Team& team) {
    if (batch.is_double()) {
      write_outputs<double>(team, batch, steps.front(), graph_.columns, signal_);
    } else {
      write_outputs<float>(team, batch, steps.front(), graph_.columns, signal_);
    }
  });
}

}  // namespace csbsd::detail
