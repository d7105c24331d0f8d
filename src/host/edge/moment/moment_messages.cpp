#include "host/edge/moment/moment_messages.hpp"

#include <algorithm>
#include <cstring>
#include <limits>

namespace csbsd::detail {
namespace {

/// Rows are summed in blocks of this many, whatever the number of threads.
constexpr std::size_t kSummedRows = 2048;

}  // namespace

MomentState::MomentState(const Graph& bound_graph, const PackLayout& bound_layout)
    : graph(bound_graph),
      layout(bound_layout),
      measurements(layout.padded_rows + 1, Uninitialised{}),
      rows(2 * (layout.padded_rows + 1), Uninitialised{}),
      messages(2 * layout.edge_count, Uninitialised{}),
      first_messages(layout.place_count, Uninitialised{}),
      totals(2 * (layout.place_count + 1), Uninitialised{}),
      energies(layout.place_count, Uninitialised{}),
      moved(layout.blocks.size(), Uninitialised{}),
      row_changes(3 * layout.max_round_edges, Uninitialised{}) {
  std::fill_n(&totals[2 * layout.place_count], 2, 0.0F);
  std::fill(&measurements[graph.rows], &measurements[layout.padded_rows + 1], 0.0F);
}

MomentMessages::MomentMessages(const Graph& graph, const PackLayout& layout, int threads)
    : kernels_(moment_kernels()),
      state_(graph, layout),
      threads_(threads),
      scratch_floats_(kernels_.scratch_floats_per_edge * std::max(layout.max_degree, kRunEdges)),
      scratch_(scratch_floats_ * threads, Uninitialised{}),
      results_(layout.blocks.size()),
      row_results_((layout.padded_rows + kSummedRows - 1) / kSummedRows) {}

template <typename Kernel>
void MomentMessages::for_each_round(const Team& team, const Kernel& kernel) {
  const PackLayout& layout = state_.layout;
  const auto [first_row, end_row] = team.share(layout.padded_rows, kMaxLanes);
  for (std::size_t round = 0; round + 1 < layout.round_starts.size(); ++round) {
    const std::size_t start = layout.round_starts[round];
    const std::size_t stop = layout.round_starts[round + 1];
    const auto [first, end] = team.share(stop - start);
    for (std::size_t k = start + first; k < start + end; ++k) kernel(layout.blocks[k], results_[k]);
    team.meet();
    for (std::size_t k = start; k < stop; ++k) {
      kernels_.change_rows(state_, layout.blocks[k], results_[k].row_changes, first_row, end_row);
    }
    team.meet();
  }
}

void MomentMessages::clear_rows(const Team& team) {
  const auto [first, end] = team.share(state_.layout.padded_rows + 1);
  float* __restrict rows = state_.rows.data();
  const float* __restrict measurements = state_.measurements.data();
  for (std::size_t j = first; j < end; ++j) {
    rows[2 * j] = measurements[j];
    rows[2 * j + 1] = 0;
  }
  for (std::size_t j = first; noise_spread_ > 0 && j < std::min(end, row_noise_.size()); ++j) {
    rows[2 * j + 1] = noise_spread_ * row_noise_[j];
  }
  const std::vector<std::uint32_t>& empty_rows = state_.layout.empty_rows;
  for (auto j = std::ranges::lower_bound(empty_rows, first); j != empty_rows.end() && *j < end;
       ++j) {
    rows[2 * std::size_t{*j} + 1] = kEmptyRow;
  }
  team.meet();
}

void MomentMessages::sum_rows(const Team& team) {
  clear_rows(team);
  for_each_round(team, [&](const PackLayout::Block& block, BlockResult& result) {
    kernels_.count_messages(state_, block, result);
  });
}

void MomentMessages::tally_rows(const Team& team, const Noise& noise) {
  const auto [first, end] = team.share(row_results_.size());
  for (std::size_t k = first; k < end; ++k) {
    row_results_[k] = kernels_.tally_rows(
        state_, noise, k * kSummedRows, std::min((k + 1) * kSummedRows, state_.layout.padded_rows));
  }
}

RowTotals MomentMessages::row_totals() const {
  RowTotals all;
  for (const RowTotals& part : row_results_) {
    all.noise.weight += part.noise.weight;
    all.noise.energy += part.noise.energy;
    all.variance += part.variance;
  }
  return all;
}

void MomentMessages::set_means(std::span<const float> means) {
  const PackLayout& layout = state_.layout;
  std::fill_n(state_.totals.data(), 2 * layout.place_count, 0.0F);
  for (std::size_t i = 0; i < state_.graph.columns; ++i) {
    const std::size_t slot = layout.slots[i];
    if (slot < layout.place_count) state_.totals[2 * slot] = means[i];
  }
}

void MomentMessages::start(MomentStart& step, std::span<const double> measurements,
                           std::span<const float> row_noise) {
  noise_spread_ = step.noise.spread;
  row_noise_ = row_noise;
  const bool has_means = !step.means.empty();
  const bool seeds = !(has_means && step.least_variance >= std::numeric_limits<float>::max());
  if (has_means) set_means(step.means);
  run_team(threads_, [&](const Team& team) {
    const auto [first_row, end_row] = team.share(measurements.size());
    std::copy(measurements.data() + first_row, measurements.data() + end_row,
              &state_.measurements[first_row]);
    const auto spread_blocks = [&](const auto& kernel) {
      if (team.member == 0) state_.message_count.store(0, std::memory_order_relaxed);
      team.meet();
      const auto [first, end] = team.share(state_.layout.blocks.size());
      for (std::size_t k = first; k < end; ++k) kernel(state_.layout.blocks[k]);
      team.meet();
    };
    team.meet();
    if (seeds && has_means) {
      spread_blocks([&](const auto& block) { kernels_.spread_messages(state_, block, false); });
      sum_rows(team);
    } else if (seeds) {
      clear_rows(team);
    }
    spread_blocks([&](const auto& block) {
      if (seeds) kernels_.seed_variances(state_, block, step.least_variance, has_means);
      kernels_.spread_messages(state_, block, true);
    });
    sum_rows(team);
    tally_rows(team, step.noise);
  });
  step.out = row_totals();
}

void MomentMessages::set_rows(const SetRows& step, std::span<const double> measurements) {
  for (std::size_t j = 0; j < measurements.size(); ++j) {
    state_.measurements[j] = static_cast<float>(step.measurements[j]);
    state_.rows[2 * j] += static_cast<float>(step.measurements[j] - measurements[j]);
    state_.rows[2 * j + 1] += step.row_noise[j];
  }
}

void MomentMessages::read_rows(const ReadRows& step) const {
  std::memcpy(step.rows.data(), state_.rows.data(), step.rows.size_bytes());
}

void MomentMessages::sweep(Sweep& step, std::span<const float> row_noise) {
  noise_spread_ = step.noise.spread;
  row_noise_ = row_noise;
  const PriorTerms terms(step.prior);
  run_team(threads_, [&](const Team& team) {
    float* scratch = &scratch_[scratch_floats_ * team.member];
    for_each_round(team, [&](const PackLayout::Block& block, BlockResult& result) {
      kernels_.update_elements(state_, block, step, terms, scratch, result);
    });
    if (step.refresh) sum_rows(team);
    tally_rows(team, step.noise);
  });
  step.out = {.rows = row_totals()};
  for (const BlockResult& result : results_) {
    step.out.updated += result.updated;
    step.out.change += result.change;
    add(result.prior, step.prior.slab_count, step.out.prior);
  }
}

void MomentMessages::read_totals(const ReadTotals& step) const {
  const float* totals = state_.totals.data();
  const std::uint32_t* slot = state_.layout.slots.data();
#pragma GCC unroll 4
  for (Likelihood<float>& heard : step.totals) {
    std::memcpy(&heard, totals + 2 * std::size_t{*slot++}, sizeof heard);
  }
}

}  // namespace csbsd::detail
