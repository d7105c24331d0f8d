#include "host/edge/fit/support_fit.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "host/base/threads.hpp"
#include "host/edge/measurements.hpp"

namespace csbsd::detail {
namespace {

constexpr std::size_t kTestedElements = 4096;

}  // namespace

SupportFit::SupportFit(const Graph& graph, int threads)
    : graph_(graph),
      threads_(threads),
      likeliest_slabs_(graph.columns + kMaxLanes, Uninitialised{}),
      block_detections_((graph.columns + kTestedElements - 1) / kTestedElements),
      candidates_(block_detections_.size()),
      residual_(graph.rows, Uninitialised{}),
      gradients_(graph.rows, threads) {
  if (graph.used_columns == graph.columns) return;
  for (std::size_t i = 0; i < graph.columns; ++i) {
    if (graph.degree(i) == 0) empty_columns_.push_back(static_cast<std::int32_t>(i));
  }
}

void SupportFit::run(Fit& step, const MomentMessages* moments, SignalState& signal) {
  const Beliefs& beliefs = signal.beliefs;
  step.out = {};
  const Detection detection = find_support(step, moments, signal);
  pose_problem(step, beliefs, signal);
  const std::size_t size = signal.support.size();
  const bool solved = size == 0 || (suits_qr(step, size) && solve_by_qr(problem_, signal.values));
  if (!solved && step.max_steps > 0) {
    const double goal = step.tolerance * step.noise.base * static_cast<double>(size);
    gradients_.solve(problem_, goal, step.max_steps, signal.values);
  }
  score(step, detection, beliefs, signal);
}

Detection SupportFit::find_support(const Fit& step, const MomentMessages* moments,
                                   SignalState& signal) {
  Beliefs& beliefs = signal.beliefs;
  const PriorTerms prior(step.prior);
  run_team(threads_, [&](const Team& team) {
    const auto [first_block, end_block] = team.share(block_detections_.size());
    for (std::size_t block = first_block; block < end_block; ++block) {
      const std::size_t first = block * kTestedElements;
      const std::size_t end = std::min(first + kTestedElements, graph_.columns);
      if (!step.from_sampled) {
        moments->read_totals(first, end, beliefs.variance.data(), beliefs.mean.data());
        totals_to_beliefs(prior, graph_.odds, first, end, beliefs, likeliest_slabs_.data());
        auto empty = std::ranges::lower_bound(empty_columns_, static_cast<std::int32_t>(first));
        for (; empty != empty_columns_.end() && std::cmp_less(*empty, end); ++empty) {
          beliefs.mean[*empty] = 0;
        }
      }
      std::array<std::int32_t, kTestedElements> found;
      block_detections_[block] = detect(beliefs, step, first, end, found.data());
      candidates_[block].assign(found.data(), found.data() + block_detections_[block].count);
    }
  });

  Detection total;
  signal.support.clear();
  for (std::size_t block = 0; block < block_detections_.size(); ++block) {
    const Detection& part = block_detections_[block];
    total.variance += part.variance;
    total.spread.second += part.spread.second;
    total.spread.third += part.spread.third;
    total.detected_energy += part.detected_energy;
    total.missed_energy += part.missed_energy;
    for (const std::int32_t i : candidates_[block]) {
      if (graph_.degree(i) > 0) {
        signal.support.push_back(i);
      } else {
        total.detected_energy -= beliefs.mean[i] * beliefs.mean[i];
        total.missed_energy += beliefs.mean[i] * beliefs.mean[i];
      }
    }
  }
  return total;
}

/// The problem is the step's, times noise.base.
void SupportFit::pose_problem(const Fit& step, const Beliefs& beliefs, SignalState& signal) {
  const std::size_t size = signal.support.size();
  signal.values.resize(size);
  problem_.means.resize(size);
  problem_.precisions.resize(size);
  problem_.column_ends.resize(size);
  std::size_t entries = 0;
  for (std::size_t k = 0; k < size; ++k)
    problem_.column_ends[k] = entries += graph_.degree(signal.support[k]);
  entries_.make_room(entries);

  const bool one_slab = step.from_sampled || step.prior.slab_count == 1;
  const double to_weight = 1 / graph_.scale;
  share_work(threads_, [&](const Team& team) {
    const auto [first, end] = team.share(size);
    LeastSquares::Entry* entry = entries_.data() + problem_.first_entry(first);
    for (std::size_t k = first; k < end; ++k) {
      const std::int32_t i = signal.support[k];
      // The columns lie too far apart for the processor to foresee.
      const std::int32_t later = signal.support[std::min(k + 16, size - 1)];
      __builtin_prefetch(&graph_.row_indices[graph_.column_starts[later]]);
      __builtin_prefetch(&graph_.values[graph_.column_starts[later]]);
      __builtin_prefetch(&beliefs.mean[later]);
      const Slab& slab = step.prior.slabs[one_slab ? 0 : static_cast<int>(likeliest_slabs_[i])];
      problem_.means[k] = slab.mean;
      problem_.precisions[k] = static_cast<double>(step.noise.base) / slab.variance;
      signal.values[k] = beliefs.mean[i];
      for (auto e = graph_.column_starts[i], last = graph_.column_starts[i + 1]; e < last; ++e) {
        *entry++ = {graph_.row_indices[e], static_cast<std::int32_t>(k),
                    graph_.values[e] * to_weight};
      }
    }
  });
  problem_.entries = {entries_.data(), entries};
  problem_.measurements = signal.measurements;
  problem_.row_weights.resize(signal.row_noise.size());
  const double spread = static_cast<double>(step.noise.spread) / step.noise.base;
  for (std::size_t row = 0; row < signal.row_noise.size(); ++row) {
    problem_.row_weights[row] = 1 / (1 + spread * signal.row_noise[row]);
  }
}

bool SupportFit::suits_qr(const Fit& step, std::size_t support_size) const {
  constexpr double kMostCells = 1 << 27;  // 1 GiB
  const auto columns = static_cast<double>(support_size);
  const double rows = columns + static_cast<double>(std::min(graph_.rows, problem_.entries.size()));
  return columns * columns * rows <= step.qr_budget && columns * rows <= kMostCells;
}

void SupportFit::score(Fit& step, const Detection& detection, const Beliefs& beliefs,
                       SignalState& signal) {
  auto& out = step.out;
  std::vector<double>& x = signal.values;
  const std::span<double> residuals(residual_.data(), graph_.rows);
  if (step.prior.nonnegative) {
    for (double& value : x) value = std::max(value, 0.0);
  }
  share_work(threads_, [&](const Team& team) {
    const auto [first, end] = team.share(residuals.size());
    std::copy(signal.measurements.data() + first, signal.measurements.data() + end,
              residual_.data() + first);
    const auto entries = problem_.entries;
    problem_.visit_rows(team, residual_.data(), [&](std::size_t e, double& residual) {
      residual -= entries[e].value * x[entries[e].column];
    });
  });
  out.residual_square = sum_of_squares(residuals);
  double weighted = problem_.row_weights.empty() ? out.residual_square : 0;
  for (std::size_t row = 0; row < problem_.row_weights.size(); ++row) {
    weighted += problem_.row_weights[row] * residual_[row] * residual_[row];
  }
  out.chi_square = weighted / step.noise.base;

  double offsets = 0;
  std::size_t kept = 0;
  for (std::size_t k = 0; k < x.size(); ++k) {
    const double offset = beliefs.mean[signal.support[k]] - x[k];
    offsets += offset * offset;
    if (step.prior.nonnegative && x[k] == 0) continue;
    signal.support[kept] = signal.support[k];
    x[kept++] = x[k];
  }
  signal.support.resize(kept);
  x.resize(kept);
  out.support_size = static_cast<std::int64_t>(kept);
  out.spread = detection.spread;
  out.expected_energy = detection.variance + detection.detected_energy + detection.missed_energy;
  out.expected_error = detection.variance + detection.missed_energy + offsets;

  signal.posterior_mean = step.posterior_mean;
  if (!step.posterior_mean) return;
  std::ranges::copy(signal.measurements, residuals.begin());
  for (std::size_t i = 0; i < graph_.columns; ++i) {
    const double mean = beliefs.mean[i] / graph_.scale;
    for (auto e = graph_.column_starts[i]; e < graph_.column_starts[i + 1]; ++e) {
      residual_[graph_.row_indices[e]] -= graph_.values[e] * mean;
    }
  }
  out.residual_square = sum_of_squares(residuals);
  out.expected_error = detection.variance;
}

}  // namespace csbsd::detail
