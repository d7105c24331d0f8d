#pragma once

#include <cfloat>

#include "cuda/moment/signal.cuh"

// The steps of MomentStart and Sweep, for the stepwise kernels and the resident one.
namespace csbsd::detail::cuda {

using Site = scalar::GaussianSite<float>;

/// The least R²/w² of a column's rows, or 0 if it has none.
template <class Signal>
__device__ __forceinline__ float quietest_row(const Signal& signal, Team team, const Line& line,
                                              bool has_residuals) {
  float least = FLT_MAX;
  team.for_each_entry(line, [&](Index position) {
    const Edge edge = signal.graph.edge[position];
    const float residual = has_residuals ? signal.rows[edge.row()].residual
                                         : static_cast<float>(signal.measurements[edge.row()]);
    const float reach = residual / edge.weight;
    least = fminf(least, reach * reach);
  });
  least = -team.reduce(-least, Larger{});
  return least < FLT_MAX ? least : 0;
}

/// Gives all of an element's edges this message.
template <class Signal>
__device__ __forceinline__ void start_element(const Signal& signal, Team team, Index element,
                                              const Line& line, Moments message) {
  team.for_each_entry(line, [&](Index edge) { signal.messages[edge] = message; });
  if (team.rank == 0)
    signal.keep(element, {line.weight > 0 ? kUnheardPrecision : 0, 0}, message.energy());
}

/// An element's likelihoods, with the most precise kept apart from the sum of the rest. Leaving
/// out any other edge then subtracts a term no larger than what stays.
struct Evidence {
  Likelihood<float> best;
  Likelihood<float> rest;
  int best_edge;

  __device__ static Evidence none() { return {{0, 0}, {0, 0}, -1}; }

  [[nodiscard]] __device__ Likelihood<float> total() const {
    return {best.precision + rest.precision, best.shift + rest.shift};
  }

  [[nodiscard]] __device__ Likelihood<float> without(Index edge, Likelihood<float> own) const {
    if (static_cast<int>(edge) == best_edge) return {rest.precision, rest.shift};
    return {best.precision + (rest.precision - own.precision),
            best.shift + (rest.shift - own.shift)};
  }
};

__device__ __forceinline__ Evidence operator+(Evidence a, Evidence b) {
  const bool a_wins = a.best.precision > b.best.precision ||
                      (a.best.precision == b.best.precision && a.best_edge > b.best_edge);
  const Evidence winner = a_wins ? Evidence{a} : Evidence{b};
  const Likelihood<float> loser = a_wins ? Likelihood<float>{b.best} : Likelihood<float>{a.best};
  return {winner.best,
          {a.rest.precision + b.rest.precision + loser.precision,
           a.rest.shift + b.rest.shift + loser.shift},
          winner.best_edge};
}

__device__ __forceinline__ Evidence shuffle_xor(Evidence own, int lanes) {
  using cuda::shuffle_xor;
  return {{shuffle_xor(own.best.precision, lanes), shuffle_xor(own.best.shift, lanes)},
          {shuffle_xor(own.rest.precision, lanes), shuffle_xor(own.rest.shift, lanes)},
          shuffle_xor(own.best_edge, lanes)};
}

/// The edge's term (w²·p, w·h) of the totals, from its row's prediction without `message`.
__device__ __forceinline__ Likelihood<float> hear_row(Site site, Edge edge, RowSums row,
                                                      Moments message) {
  const float w = edge.weight;
  const Likelihood<float> told = site.message(row.residual + w * message.mean,
                                              fmaxf(row.variance - w * w * message.variance, 0));
  return {w * w * told.precision, w * told.shift};
}

__device__ __forceinline__ bool passes_gate(Likelihood<float> total, float gate) {
  return total.shift * total.shift >= gate * total.precision;
}

/// Steps 1 and 2. All of the team get the same answer.
template <class Signal>
__device__ __forceinline__ bool has_moved(const Signal& signal, const SweepTask& task, Site site,
                                          Team team, Index element) {
  const Line line = signal.graph.element_lines[element];
  if (line.weight == 0) return false;
  Likelihood<float> total{0, 0};
  if (task.search) {
    team.for_each_entry(line, [&](Index position) {
      const Edge edge = signal.graph.edge[position];
      const auto own = hear_row(site, edge, signal.rows[edge.row()], {0, 0});
      total = {total.precision + own.precision, total.shift + own.shift};
    });
    total = {team.reduce(total.precision), team.reduce(total.shift)};
    if (team.rank == 0) signal.totals[element] = total;
  } else {
    // Only the member that writes the totals reads them.
    if (team.rank == 0) total = signal.totals[element];
    total = {team.reduce(total.precision), team.reduce(total.shift)};
  }
  return passes_gate(total, task.gate) ||
         total.precision * signal.energy(team, element, line) > kUnseenMessage;
}

/// Steps 3 to 5. Returns this thread's part of Σ (w · Δm)². It reads the edges twice, the second
/// time from cache, and so needs no scratch.
template <class Signal, class PosteriorOf>
__device__ __forceinline__ float update_element(const Signal& signal, float damping, Site site,
                                                const PosteriorOf& posterior_of, Team team,
                                                Index element) {
  const Line line = signal.graph.element_lines[element];
  Evidence evidence = Evidence::none();
  team.for_each_entry(line, [&](Index position) {
    const Edge edge = signal.graph.edge[position];
    const auto own = hear_row(site, edge, signal.rows[edge.row()], signal.messages[position]);
    evidence = evidence + Evidence{own, {0, 0}, static_cast<int>(position)};
  });
  evidence = team.reduce(evidence);
  float change = 0;
  float energy = 0;
  team.for_each_entry(line, [&](Index position) {
    const Edge edge = signal.graph.edge[position];
    const Moments old = signal.messages[position];
    const RowSums row = signal.rows[edge.row()];
    const auto posterior =
        posterior_of(element, evidence.without(position, hear_row(site, edge, row, old)));
    const Moments fresh{damping * old.mean + (1 - damping) * posterior.mean,
                        damping * old.variance + (1 - damping) * posterior.variance};
    signal.messages[position] = fresh;
    energy = fmaxf(energy, fresh.energy());
    const float w = edge.weight;
    const float shift = w * (fresh.mean - old.mean);
    change += shift * shift;
    if (edge.has_heavy_row()) return;
    signal.rows[edge.row()] = {row.residual - shift,
                               row.variance + w * w * (fresh.variance - old.variance)};
  });
  energy = team.reduce(energy, Larger{});
  if (team.rank == 0) signal.keep(element, evidence.total(), energy);
  return change;
}

/// One thread's part of a Sweep's answer.
struct Updates {
  int count = 0;
  float change = 0;
};

/// No two elements of a round write to one row, so the only ordering is between rounds. See
/// visit_priors for kSlabs.
template <int kSlabs, class Signal>
__device__ __forceinline__ Updates update_rounds(const Signal& signal, const SweepTask& task,
                                                 const Tiers* tiers_of_round, Range rounds) {
  Updates own;
  const Site site(task.noise);
  scalar::visit_priors<kSlabs>(task.prior, signal.graph.odds, [&](const auto& posterior_of) {
    for (Index round = rounds.begin; round < rounds.end; ++round) {
      if (round > rounds.begin) __syncthreads();
      const Tiers tiers = tiers_of_round[round];
      for_each_line(tiers, [&](Team team, Index element) {
        if (!has_moved(signal, task, site, team, element)) return;
        own.change += update_element(signal, task.damping, site, posterior_of, team, element);
        own.count += team.rank == 0 ? 1 : 0;
      });
    }
  });
  return own;
}

/// This thread's part of the prior's sums. Totals that pass the gate are those of updated elements,
/// so the sums need not take up registers during the sweep.
template <int kSlabs, class Signal>
__device__ __forceinline__ PriorSums<float> tally_elements(const Signal& signal,
                                                           const SweepTask& task) {
  PriorSums<float> own{};
  scalar::visit_priors<kSlabs>(task.prior, signal.graph.odds, [&](const auto& posterior_of) {
    for_each_index(signal.graph.elements, [&](std::size_t element) {
      const Likelihood<float> total = signal.totals[element];
      if (total.precision > 0 && passes_gate(total, task.gate))
        posterior_of(element, total).tally(task.prior, 1, own);
    });
  });
  return own;
}

}  // namespace csbsd::detail::cuda
