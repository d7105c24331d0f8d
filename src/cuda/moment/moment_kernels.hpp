#pragma once

#include "cuda/runtime/views.hpp"
#include "host/edge/steps.hpp"

namespace csbsd::detail::cuda {

struct alignas(8) Moments {
  float mean;
  float variance;

  [[nodiscard]] __device__ float energy() const { return mean * mean + variance; }
};

struct MomentsView {
  GraphView graph;
  SlotsView state;
  const Tiers* rounds;
  Moments* messages;  ///< [slot][edge]
  float* energies;    ///< [slot][element]: the largest m² + v of its messages.
};

struct MomentStartTask {
  Index slot;
  const float* means;  ///< By column, or null.
  float least_variance;
  Noise noise;
};

struct SweepTask {
  CSBSD_RULE explicit SweepTask(const Sweep& step)
      : slot(static_cast<Index>(step.slot)),
        search(step.search),
        refresh(step.refresh),
        learn(step.learn),
        gate(step.gate),
        damping(step.damping),
        noise(step.noise),
        prior(step.prior) {}

  Index slot;
  bool search;
  bool refresh;
  bool learn;
  float gate;
  float damping;
  Noise noise;
  PriorTerms prior;
};

namespace moment_sum {
/// Slab k has its mass, first and second moment from slabs + 3k on.
enum : Index { noise_weight, noise_energy, variance, updated, change, magnitude, slabs };
static_assert(slabs + 3 * kMaxSlabs <= kLargestSum);
}  // namespace moment_sum

/// Sets the messages and sums the rows. The variances are seeded from z, or with `again` from the
/// residuals that the call before left.
void start_messages(Launch launch, const MomentsView& view, Sums sums, const MomentStartTask* tasks,
                    bool again);

/// Updates the elements of these rounds. More than one round needs `blocks` to be 1.
void sweep_rounds(Launch launch, Index blocks, const MomentsView& view, Sums sums,
                  const SweepTask* tasks, Range rounds);

/// Sums rows afresh where that is due, and takes the sums of the learning steps.
void finish_sweep(Launch launch, const MomentsView& view, Sums sums, const SweepTask* tasks);

}  // namespace csbsd::detail::cuda
