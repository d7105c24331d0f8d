// The elements' part of a Sweep. Compiled once for each target.
#if defined(CSBSD_ELEMENT_UPDATE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CSBSD_ELEMENT_UPDATE_INL
#undef CSBSD_ELEMENT_UPDATE_INL
#else
#define CSBSD_ELEMENT_UPDATE_INL
#endif

#include <algorithm>
#include <cstddef>
#include <limits>
#include <span>

#include "host/edge/moment/packs-inl.hpp"
#include "host/model/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace csbsd::detail::HWY_NAMESPACE {

/// What is kept of an edge between hearing its row and answering it.
struct EdgeScratch {
  Floats weight;
  Pairs message;
  Likelihood<Floats> others;
  Pairs spare;  ///< First the edge's own term, and then the posterior's moments.
};

/// Step 1.
inline HWY_NOINLINE void hear_as_zeros(const BlockView view, const GaussianSite<Floats> site) {
  for (std::size_t pack = 0, e = 0; pack < view.packs; ++pack) {
    Floats precision = splat(0);
    Floats shift = splat(0);
    for (const std::size_t end = e + view.degree; e < end; ++e) {
      const auto [residual, variance] = gather_pairs(view.rows, view.rows_at(e));
      const Likelihood<Floats> told = site.message(residual, Max(variance, splat(0)));
      const Floats w = view.weights_at(e);
      precision = MulAdd(w * w, told.precision, precision);
      shift = MulAdd(w, told.shift, shift);
    }
    store_pairs({precision, shift}, view.totals, pack);
  }
}

HWY_INLINE FloatMask has_moved(Floats precision, Floats shift, Floats energy, float gate) {
  return Or(energy * precision > splat(kUnseenMessage), shift * shift >= splat(gate) * precision);
}

/// Step 2.
inline HWY_NOINLINE void list_moved(const BlockView view, float gate, ElementList& moved) {
  list_lanes(view.packs, moved, [&](std::size_t pack) HWY_ATTR {
    const auto [precision, shift] = load_pairs(view.totals, pack);
    return has_moved(precision, shift, load(view.energies + pack * kWidth), gate);
  });
}

/// Gives messages of zero to the listed elements that have none.
inline HWY_NOINLINE void add_messages(MomentState& state, const BlockView view,
                                      const ElementList& moved) {
  std::array<std::int32_t, kBlockElements> fresh;
  std::size_t count = 0;
  for (const std::int32_t place : std::span(moved.places).first(moved.size)) {
    fresh[count] = place;
    count += static_cast<std::size_t>(view.energies[place] == 0);
  }
  std::fill_n(view.place_messages(state, {fresh.data(), count}), 2 * count * view.degree, 0.0F);
}

/// Step 3, and the sums of step 4. Returns the totals.
HWY_INLINE Likelihood<Floats> hear_rows(const BlockView& view, const GaussianSite<Floats>& site,
                                        const RowChanges* changes, EdgeScratch* scratch) {
  Likelihood<Floats> before{splat(0), splat(0)};
  for (std::size_t k = 0; k < view.degree; ++k) {
    const Floats w = scratch[k].weight;
    const auto [mean, variance] = scratch[k].message;
    const Pairs row = gather_pairs(view.rows, Indices{changes[k].rows.data()});
    const Likelihood<Floats> told = site.message(
        MulAdd(w, mean, row.first), Max(NegMulAdd(w * w, variance, row.second), splat(0)));
    const Pairs own{w * w * told.precision, w * told.shift};
    scratch[k].spare = own;
    // GCC would copy a struct of vectors in halves, which stalls.
    scratch[k].others = {before.precision, before.shift};
    before = {before.precision + own.first, before.shift + own.second};
  }
  Pairs after = scratch[view.degree - 1].spare;
  for (std::size_t k = view.degree - 1; k-- > 0;) {
    EdgeScratch& edge = scratch[k];
    edge.others = {edge.others.precision + after.first, edge.others.shift + after.second};
    after = {after.first + edge.spare.first, after.second + edge.spare.second};
  }
  return before;
}

/// The posteriors of step 4.
template <typename PriorModel>
HWY_NOINLINE void apply_prior(const PriorTerms& terms, EdgeScratch* edges, std::size_t count) {
  const PriorModel model{terms};
  for (std::size_t e = 0; e < count; ++e) {
    const auto posterior = model.posterior({edges[e].others.precision, edges[e].others.shift});
    edges[e].spare = {posterior.mean, posterior.variance};
  }
}

/// Adds the posteriors of the elements that pass the gate to the sums.
template <typename PriorModel>
HWY_NOINLINE void tally_prior(const PriorTerms& terms, float gate,
                              std::span<const ListedPack> packs, PriorSums<Floats>& sums) {
  const PriorModel model{terms};
  for (const ListedPack& pack : packs) {
    const FloatMask heard =
        And(pack.shift * pack.shift >= splat(gate) * pack.precision, pack.precision > splat(0));
    model.posterior({pack.precision, pack.shift})
        .tally(terms, IfThenElseZero(And(heard, pack.lanes), splat(1)), sums);
  }
}

/// Both of those for a pack whose elements have odds of their own. No gate applies to them.
inline HWY_NOINLINE void apply_own_priors(const BlockView& view, const PriorTerms& terms,
                                          const ListedPack& pack, EdgeScratch* edges,
                                          PriorSums<Floats>& sums) {
  std::array<float, kWidth> odds;
  for (std::size_t lane = 0; lane < kWidth; ++lane) odds[lane] = view.odds[pack.places[lane]];
  const SpikeAndMixture<Floats> model{terms};
  for (EdgeScratch& edge : std::span(edges, view.degree)) {
    const auto posterior = model.posterior(edge.others, load(odds.data()));
    edge.spare = {posterior.mean, posterior.variance};
  }
  model.posterior({pack.precision, pack.shift}, load(odds.data()))
      .tally(terms, IfThenElseZero(pack.lanes, splat(1)), sums);
}

/// Step 5. Returns Σ (w · Δm)².
HWY_INLINE Floats answer_rows(const BlockView& view, ListedPack& pack, Floats step,
                              const EdgeScratch* scratch, RowChanges* changes) {
  Floats change = splat(0);
  Floats energy = splat(std::numeric_limits<float>::min());
  const LaneIndices first = pack.first_messages();
  for (std::size_t k = 0; k < view.degree; ++k) {
    const auto [mean, variance] = scratch[k].message;
    const Floats mean_step = step * (scratch[k].spare.first - mean);
    const Floats variance_step = step * (scratch[k].spare.second - variance);
    const Pairs next{mean + mean_step, variance + variance_step};
    scatter_pairs(next, view.messages + 2 * k, first);
    const Floats square = MulAdd(next.first, next.first, next.second);
    energy = Max(IfThenZeroElse(scratch[k].weight == splat(0), square), energy);
    const Floats w = IfThenElseZero(pack.lanes, scratch[k].weight);
    const Floats shift = w * mean_step;
    change = MulAdd(shift, shift, change);
    changes[k].set({Neg(shift), w * w * variance_step});
  }
  pack.set_energies(view, energy);
  return change;
}

/// Leaves the last group's changes to the caller, and on the list the elements that would move
/// again. One edge's update is a chain of about 170 cycles, more than a core can look past, so
/// short loops over a run of edges keep its units busy.
inline HWY_NOINLINE void update_moved(const BlockView view, ElementList& moved, std::size_t group,
                                      const Sweep& step, const GaussianSite<Floats> site,
                                      const PriorTerms& terms, EdgeScratch* scratch,
                                      BlockResult& result) {
  const std::size_t degree = view.degree;
  const std::size_t run = std::max<std::size_t>(kRunEdges / degree, 1);
  std::array<ListedPack, kRunEdges> packs;
  Floats change = splat(0);
  PriorSums<Floats> sums;
  clear_lanes(sums, terms.slab_count);
  RowChanges* changes = view.row_changes();
  std::array<std::int32_t, kBlockElements + kWidth> staying;
  std::int32_t* staying_end = staying.data();
  for (std::size_t next = 0, group_end = 0; next < moved.size;) {
    if (next == group_end) {
      make_changes(view.row_changes(), changes - view.row_changes(), view.rows);
      changes = view.row_changes();
      group_end = next + std::min(group, moved.size - next);
    }
    std::size_t count = 0;
    for (; count < run && next < group_end; ++count, next = std::min(next + kWidth, group_end)) {
      packs[count].take(view, moved, next, group_end);
    }
    for (std::size_t p = 0, e = 0; p < count; ++p) {
      const LaneIndices first = packs[p].first_edges();
      for (std::size_t k = 0; k < degree; ++k, ++e) {
        scratch[e].weight = view.gather_weights(first, k, changes[e]);
      }
    }
    for (std::size_t p = 0, e = 0; p < count; ++p) {
      const LaneIndices first = packs[p].first_messages();
      for (std::size_t k = 0; k < degree; ++k, ++e) {
        scratch[e].message = gather_pairs(view.messages + 2 * k, first);
      }
    }
    for (std::size_t p = 0; p < count; ++p) {
      const auto total = hear_rows(view, site, changes + p * degree, scratch + p * degree);
      packs[p].set_totals(view, {total.precision, total.shift});
    }
    if (view.odds != nullptr) {
      for (std::size_t p = 0; p < count; ++p)
        apply_own_priors(view, terms, packs[p], scratch + p * degree, sums);
    } else {
      visit_prior<Floats>(terms, [&]<typename PriorModel>(const PriorModel&) HWY_ATTR {
        apply_prior<PriorModel>(terms, scratch, count * degree);
        if (step.learn) tally_prior<PriorModel>(terms, step.gate, {packs.data(), count}, sums);
      });
    }
    for (std::size_t p = 0; p < count; ++p, changes += degree) {
      change += answer_rows(view, packs[p], splat(1 - step.damping), scratch + p * degree, changes);
      const ListedPack& pack = packs[p];
      const FloatMask stays = has_moved(pack.precision, pack.shift, pack.energy, step.gate);
      staying_end = append_lanes(bits_of(And(stays, pack.lanes)), pack.position, staying_end);
    }
  }
  moved.size = staying_end - staying.data();
  for (std::size_t k = 0; k < moved.size; ++k) moved.places[k] = moved.places[staying[k]];
  result.row_changes = changes - view.row_changes();
  result.change = sum_of(change);
  if (step.learn) add_lanes(sums, terms.slab_count, result.prior);
}

}  // namespace csbsd::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
