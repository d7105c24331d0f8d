#include "host/edge/sampled/sampled_messages.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

#include "host/base/checks.hpp"
#include "host/base/threads.hpp"
#include "host/edge/sampled/sampled_kernels.hpp"

namespace csbsd::detail {
namespace {

AlignedFloats allocate_store(std::size_t floats) {
  require_memory(static_cast<double>(floats) * sizeof(float), "passing sampled messages");
  return AlignedFloats(floats);
}

/// A thread is worth starting for this many floats of messages.
constexpr std::size_t kLeastFloatsPerThread = 1 << 16;

class CpuSampledMessages final : public SampledMessages {
 public:
  CpuSampledMessages(const Graph& graph, std::size_t bins, std::size_t threads)
      : kernels_(sampled_kernels()), state_(graph, bins, kernels_.lanes) {
    threads = std::clamp<std::size_t>(graph.edges() * bins / kLeastFloatsPerThread, 1, threads);
    for (std::size_t thread = 0; thread < threads; ++thread) {
      scratch_.emplace_back(state_, kernels_.lanes);
    }
  }

  void start(const SampledStart& step, std::span<const double> measurements,
             std::span<const float> row_noise) override {
    const SampledLayout& layout = state_.layout;
    const std::size_t bins = state_.plan.bins;
    if (step.damping != 0 && !state_.old_messages) {
      state_.old_messages = allocate_store(layout.place_count() * bins);
    }
    for (std::size_t bin = 0; bin < bins; ++bin) {
      const float mass = step.slab[bin] + (bin == 0 ? step.spike : 0);
      state_.prior[bin] = mass < std::numeric_limits<float>::min() ? 0 : mass;
    }
    state_.slab_share_of_zero = state_.prior[0] > 0 ? step.slab[0] / state_.prior[0] : 0;
    state_.step = static_cast<float>(step.step);
    state_.damping = step.damping;
    state_.first_pass = true;
    std::fill(state_.detected.begin(), state_.detected.end(), 0);
    std::fill(state_.store.data() + layout.edges() * bins,
              state_.store.data() + layout.place_count() * bins, 0.0F);

    run_team(threads(), [&](const Team& team) {
      SampledScratch& scratch = scratch_[team.member];
      if (team.member == 0) kernels_.transform_prior(state_, scratch);
      const auto [first, end] =
          team.share((layout.rows.size() + kernels_.lanes - 1) / kernels_.lanes);
      for (std::size_t vector = first; vector < end; ++vector) {
        kernels_.transform_noise(state_, scratch, step, measurements, row_noise,
                                 vector * kernels_.lanes);
      }
    });
  }

  void pass(SampledPass& step, Beliefs& beliefs) override {
    for (SampledScratch& scratch : scratch_) scratch.flips = 0;
    run_team(threads(), [&](const Team& team) {
      SampledScratch& scratch = scratch_[team.member];
      kernels_.update_rows(state_, scratch, first_row(team.member, team.size),
                           first_row(team.member + 1, team.size));
      team.meet();
      std::int64_t sum = 0;
      const std::size_t end = first_group(team.member + 1, team.size);
      for (std::size_t group = first_group(team.member, team.size); group < end; ++group) {
        sum += kernels_.update_columns(state_, scratch, state_.layout.groups[group], beliefs);
      }
      scratch.flips = sum;
    });
    step.out.flips = 0;
    for (const SampledScratch& scratch : scratch_) step.out.flips += scratch.flips;
    state_.first_pass = false;
  }

 private:
  [[nodiscard]] int threads() const { return static_cast<int>(scratch_.size()); }

  /// Parts have equal numbers of edges, as nearly as whole rows allow.
  [[nodiscard]] std::size_t first_row(std::size_t part, std::size_t parts) const {
    const std::vector<std::uint32_t>& starts = state_.layout.row_starts;
    return std::lower_bound(starts.begin(), starts.end(), starts.back() * part / parts) -
           starts.begin();
  }

  [[nodiscard]] std::size_t first_group(std::size_t part, std::size_t parts) const {
    const std::vector<ColumnGroup>& groups = state_.layout.groups;
    if (part == parts) return groups.size();
    const std::size_t layer = state_.layout.place_count() / kernels_.lanes * part / parts;
    return std::partition_point(groups.begin(), groups.end(),
                                [&](const auto& group) { return group.first_layer < layer; }) -
           groups.begin();
  }

  SampledKernels kernels_;
  SampledState state_;
  std::vector<SampledScratch> scratch_;
};

}  // namespace

FftPlan::FftPlan(std::size_t size) : bins(size), reversed{0} {
  for (std::size_t k = 0; k < bins; ++k) {
    const double angle = 2 * std::numbers::pi * static_cast<double>(k) / static_cast<double>(bins);
    cos.push_back(static_cast<float>(std::cos(angle)));
    sin.push_back(static_cast<float>(std::sin(angle)));
  }
  for (std::size_t count = 1; count < bins / 16; count *= 2) {
    for (std::size_t at = 0; at < count; ++at) {
      reversed[at] *= 2;
      reversed.push_back(reversed[at] + 1);
    }
  }
}

SampledState::SampledState(const Graph& bound_graph, std::size_t bins, std::size_t lanes)
    : graph(bound_graph),
      layout(graph, lanes),
      plan(bins),
      store(allocate_store(layout.place_count() * bins)),
      noise_spectra(layout.rows.size() * bins),
      prior_spectra(2 * bins),
      prior(bins),
      detected(graph.columns) {}

SampledScratch::SampledScratch(const SampledState& state, std::size_t lanes)
    : spectrum(state.plan.bins * lanes),
      folded(state.plan.bins * lanes),
      posterior(state.plan.bins * lanes),
      outgoing(state.plan.bins * lanes),
      exponents(state.plan.bins * lanes),
      incoming(state.plan.bins * lanes *
               std::clamp(state.layout.most_layers, kLightLayers, kMostNarrowLayers)),
      row_products(4 * lanes * (kRowBlock + state.layout.heaviest_row / kRowBlock + 1)) {}

std::unique_ptr<SampledMessages> make_sampled_messages(const Graph& graph, int bins, int threads) {
  return std::make_unique<CpuSampledMessages>(graph, bins, std::max(threads, 1));
}

}  // namespace csbsd::detail
