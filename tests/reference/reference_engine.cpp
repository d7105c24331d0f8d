#include "reference/reference_engine.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "reference/fit.hpp"
#include "reference/moments.hpp"
#include "reference/sampled.hpp"

namespace csbsd::reference {
namespace {

using detail::Batch;

/// Divides the values by their unit.
void scale(std::vector<double>& values, detail::Load& step) {
  step.out = {};
  const auto bad = std::ranges::find_if(values, [](double z) { return !std::isfinite(z); });
  if (bad != values.end()) {
    step.out.first_bad = bad - values.begin();
    step.out.bad_value = *bad;
    return;
  }
  const auto count = static_cast<double>(values.size());
  double peak = 0;
  for (const double z : values) peak = std::max(peak, std::abs(z));
  double share = 0;
  for (const double z : values) share += z == 0 ? 0 : std::pow(z / peak, 2) / count;
  const double unit = std::max(peak * std::sqrt(std::min(share, 1.0)), step.least_unit);
  detail::MeasurementScale& out = step.out.scale;
  out.unit = unit > 0 ? unit : 1;
  out.peak = peak / out.unit;
  double logarithm = 0;
  for (double& z : values) {
    z /= out.unit;
    out.power += z * z / count;
    logarithm += std::log(z * z + detail::kLeastSquare) / count;
  }
  out.typical_square = std::exp(logarithm);
}

template <typename State>
State& made(const std::unique_ptr<State>& state) {
  if (!state) throw std::logic_error("a step came before the one that it needs");
  return *state;
}

class PlainEngine final : public ReferenceEngine {
 public:
  PlainEngine(const detail::Graph& graph, detail::Schedule schedule, std::size_t slots)
      : edges_(graph), schedule_(std::move(schedule)), slots_(slots) {}

  [[nodiscard]] int slots() const override { return static_cast<int>(slots_.size()); }
  [[nodiscard]] std::size_t heavy_rows() const override { return schedule_.heavy_rows.size(); }
  [[nodiscard]] std::size_t close_calls(int slot) const override {
    return made(slots_.at(slot).moments).close_calls();
  }

  void load(const Batch& batch, std::span<detail::Load> steps) override {
    for (detail::Load& step : steps) {
      Slot& slot = clear(step.slot);
      slot.measurements = batch.measurements.read(step.signal);
      scale(slot.measurements, step);
    }
  }

  void set_rows(std::span<detail::SetRows> steps) override {
    for (const detail::SetRows& step : steps) {
      Slot& slot = step.has_messages ? slots_.at(step.slot) : clear(step.slot);
      if (step.has_messages) made(slot.moments).set_rows(step);
      slot.measurements.assign(step.measurements.begin(), step.measurements.end());
      slot.edges->row_noise.assign(step.row_noise.begin(), step.row_noise.end());
    }
  }

  void read_rows(std::span<detail::ReadRows> steps) override {
    for (const detail::ReadRows& step : steps) made(slots_.at(step.slot).moments).read_rows(step);
  }

  void start_moments(std::span<detail::MomentStart> steps) override {
    for (detail::MomentStart& step : steps) {
      Slot& slot = slots_.at(step.slot);
      slot.moments =
          std::make_unique<Moments>(made(slot.edges), schedule_, step, slot.measurements);
    }
  }

  void sweep(std::span<detail::Sweep> steps) override {
    for (detail::Sweep& step : steps) made(slots_.at(step.slot).moments).sweep(step);
  }

  void read_totals(std::span<detail::ReadTotals> steps) override {
    for (const detail::ReadTotals& step : steps) {
      for (std::size_t i = 0; i < step.totals.size(); ++i) {
        const auto [precision, shift] = made(slots_.at(step.slot).moments).totals().at(i);
        step.totals[i] = {static_cast<float>(precision), static_cast<float>(shift)};
      }
    }
  }

  void start_sampled(std::span<detail::SampledStart> steps) override {
    for (const detail::SampledStart& step : steps) {
      Slot& slot = slots_.at(step.slot);
      slot.sampled = std::make_unique<Sampled>(made(slot.edges), step, slot.measurements);
    }
  }

  void pass_sampled(std::span<detail::SampledPass> steps) override {
    for (detail::SampledPass& step : steps) made(slots_.at(step.slot).sampled).pass(step);
  }

  void fit(std::span<detail::Fit> steps) override {
    for (detail::Fit& step : steps) {
      Slot& slot = slots_.at(step.slot);
      std::vector<Belief> beliefs;
      std::vector<int> slabs(edges_.graph.columns);
      if (step.from_sampled) beliefs = made(slot.sampled).beliefs();
      for (std::size_t i = beliefs.size(); i < slabs.size(); ++i) {
        const Posterior found = made(slot.moments).posterior_of(i, step.prior);
        beliefs.push_back(found.whole);
        if (edges_.of_column[i].empty()) beliefs[i].mean = 0;
        slabs[i] = found.likeliest_slab();
      }
      slot.fitted = std::make_unique<Fitted>(
          reference::fit(made(slot.edges), slot.measurements, std::move(beliefs), slabs, step));
    }
  }

  void emit(const Batch& batch, std::span<detail::Emit> steps) override {
    const std::size_t columns = edges_.graph.columns;
    const Fitted blank{std::vector<Belief>(columns), std::vector<bool>(columns),
                       std::vector<double>(columns)};
    for (const detail::Emit& step : steps) {
      const Fitted& fitted = step.blank ? blank : made(slots_.at(step.slot).fitted);
      batch.estimate.write(step.signal,
                           [&](std::size_t i) { return fitted.estimate[i] * step.unit; });
      batch.probability.write(step.signal,
                              [&](std::size_t i) { return fitted.beliefs[i].probability; });
      batch.stddev.write(step.signal, [&](std::size_t i) {
        return std::sqrt(fitted.beliefs[i].variance) * step.unit;
      });
      batch.in_support.write(step.signal, [&](std::size_t i) { return fitted.in_support[i]; });
    }
  }

  void wait() override {}
  void abandon() noexcept override {}

 private:
  struct Slot {
    std::unique_ptr<Edges> edges{};  ///< With this signal's ρ.
    std::vector<double> measurements{};
    std::unique_ptr<Moments> moments{};
    std::unique_ptr<Sampled> sampled{};
    std::unique_ptr<Fitted> fitted{};
  };

  Slot& clear(int slot) { return slots_.at(slot) = {.edges = std::make_unique<Edges>(edges_)}; }

  Edges edges_;
  detail::Schedule schedule_;
  std::vector<Slot> slots_;
};

}  // namespace

std::unique_ptr<ReferenceEngine> make_reference_engine(const detail::Graph& graph,
                                                       detail::Schedule schedule,
                                                       std::size_t signals) {
  return std::make_unique<PlainEngine>(graph, std::move(schedule),
                                       std::clamp<std::size_t>(signals, 1, kReferenceSlots));
}

}  // namespace csbsd::reference
