#include <cmath>

#include "edge/scripts.hpp"
#include "edge/suite.hpp"

namespace csbsd::testing {
namespace {

using detail::Prior;

void check_moments(const TestBackend& backend, const CaseSpec& spec, const PriorOf& prior_of) {
  Twin twin(backend, make_case(spec), {});
  run_moments(twin, prior_of);
  fit_all(twin, prior_of);
}

/// One signal, and then a batch, which back ends may lay out in another way.
void check_centred_moments(const TestBackend& backend, CaseSpec spec) {
  for (const std::size_t signals : {std::size_t{1}, kBatchSignals}) {
    SCOPED_TRACE(std::to_string(signals) + " signals");
    spec.signals = signals;
    check_moments(backend, spec, &Twin::prior);
  }
}

/// Slots have different numbers of slabs.
Prior mixture(const Twin& twin, int slot, int most_slabs) {
  const float size = twin.element_size(slot);
  Prior prior{.slab_count = most_slabs - slot % most_slabs,
              .slabs = {{{0.06F, 0.3F * size, 0.5F * size * size},
                         {0.03F, -size, 0.3F * size * size},
                         {0.02F, 1.5F * size, 0.1F * size * size},
                         {0.01F, 0, 5 * size * size},
                         {0.01F, -2 * size, size * size},
                         {0.005F, 0.6F * size, 0.05F * size * size}}},
              .nonnegative = twin.spec().nonnegative};
  for (int k = 0; k < prior.slab_count; ++k) prior.spike -= prior.slabs[k].weight;
  return prior;
}

PriorOf mixture_of(int most_slabs) {
  return [=](const Twin& twin, int slot) { return mixture(twin, slot, most_slabs); };
}

constexpr CaseSpec kIrregular{.least_weight = 0, .most_weight = 9, .empty_rows = 3};
constexpr CaseSpec kHeavyRows{.least_weight = 2, .most_weight = 3, .full_rows = 2};
constexpr CaseSpec kHeavyColumns{.rows = 71, .columns = 45, .full_columns = 2};

CaseSpec with_real_entries(CaseSpec spec) {
  spec.entries = Entries::real;
  return spec;
}

TEST_P(EveryBackend, MomentsWithSigns) { check_centred_moments(GetParam(), {}); }

TEST_P(EveryBackend, MomentsWithRealWeightsAndUnevenNoise) {
  check_centred_moments(GetParam(), {.entries = Entries::real, .uneven_noise = true});
}

TEST_P(EveryBackend, MomentsWithIrregularAndEmptyRowsAndColumns) {
  check_centred_moments(GetParam(), kIrregular);
  check_moments(GetParam(), with_real_entries(kIrregular), mixture_of(2));
}

TEST_P(EveryBackend, MomentsWithHeavyRows) {
  ASSERT_EQ(
      detail::coloured_schedule(detail::make_graph(make_case(kHeavyRows).matrix)).heavy_rows.size(),
      2U);
  check_centred_moments(GetParam(), kHeavyRows);
  CaseSpec spec = with_real_entries(kHeavyRows);
  spec.uneven_noise = true;
  check_moments(GetParam(), spec, mixture_of(2));
}

TEST_P(EveryBackend, MomentsWithHeavyColumns) {
  check_centred_moments(GetParam(), kHeavyColumns);
  check_moments(GetParam(), with_real_entries(kHeavyColumns), mixture_of(2));
}

TEST_P(EveryBackend, MomentsWithOneEntry) {
  check_centred_moments(GetParam(), {.rows = 1, .columns = 1, .least_weight = 1, .most_weight = 1});
}

TEST_P(EveryBackend, MomentsWithRoundsOfManyVectors) {
  check_moments(GetParam(),
                {.rows = 397, .columns = 601, .least_weight = 2, .most_weight = 3, .signals = 1},
                &Twin::prior);
}

TEST_P(EveryBackend, MomentsWithMixtures) {
  for (int slabs = 1; slabs <= detail::kMaxSlabs; ++slabs) {
    SCOPED_TRACE(std::to_string(slabs) + " slabs");
    check_moments(GetParam(), {}, mixture_of(slabs));
  }
}

TEST_P(EveryBackend, MomentsWithNonnegativePriors) {
  const CaseSpec spec{.entries = Entries::ones, .nonnegative = true};
  check_moments(GetParam(), spec, [](const Twin& twin, int slot) {
    Prior prior = twin.prior(slot);
    prior.nonnegative = true;
    return prior;
  });
  check_moments(GetParam(), spec, mixture_of(detail::kMaxSlabs));
}

TEST_P(EveryBackend, MomentsFromGivenMeans) {
  CaseSpec spec = with_real_entries(kIrregular);
  spec.uneven_noise = true;
  spec.signals = 3;
  Twin twin(GetParam(), make_case(spec), {});
  run_moments(twin);
  fit_all(twin);
  // Slot 0 starts from its estimate, slot 1 from dense posterior means, and slot 2 from nothing.
  std::vector<std::vector<float>> means(twin.slots());
  twin.run(twin.each([&](int slot) {
    for (const double value : twin.outputs().output(HostBatch::estimate, slot)) {
      if (slot < 2) means[slot].push_back(static_cast<float>(value) * twin.element_size(slot));
    }
    detail::MomentStart start = moment_start(twin, slot);
    start.means = means[slot];
    return start;
  }));
  sweep_all(twin);
  fit_all(twin);
}

/// Returns how many elements slot 0 updated.
std::size_t sweep_with(Twin& twin, bool search, float gate) {
  const auto steps = twin.each([&](int slot) {
    detail::Sweep step = sweep_step(twin, slot, 3, twin.prior(slot));
    step.search = search;
    step.gate = gate;
    step.learn = true;
    return step;
  });
  return twin.run(steps)[0].out.updated;
}

TEST_P(EveryBackend, ASweepUpdatesOnlyWhatHasMoved) {
  Twin twin(GetParam(),
            make_case({.rows = 151,
                       .columns = 211,
                       .least_weight = 0,
                       .most_weight = 7,
                       .signals = 3,
                       .noise_std = 0.05}),
            {});
  const std::size_t all = twin.graph().used_columns;
  ASSERT_LT(all, 211U);
  twin.load_all();
  twin.run(twin.each([&](int slot) { return moment_start(twin, slot); }));
  const std::size_t seeded = sweep_with(twin, false, 6);
  EXPECT_GT(seeded, 0U);
  EXPECT_LT(seeded, all);
  EXPECT_LE(sweep_with(twin, false, 6), seeded);
  fit_all(twin);
  EXPECT_LT(sweep_with(twin, true, 6), all);
  EXPECT_EQ(sweep_with(twin, false, 0), all);
  EXPECT_EQ(sweep_with(twin, true, 0), all);
}

TEST_P(EveryBackend, OnlyASearchFindsWhatWasNotSeeded) {
  Twin twin(GetParam(), make_case({}), {});
  twin.load_all();
  twin.run(twin.each([&](int slot) {
    return detail::MomentStart{.least_variance = 1e9F, .noise = twin.noise(slot)};
  }));
  EXPECT_EQ(sweep_with(twin, false, 6), 0U);
  EXPECT_EQ(fit_all(twin)[0].out.support_size, 0);
  EXPECT_GT(sweep_with(twin, true, 6), 0U);
  EXPECT_GT(fit_all(twin)[0].out.support_size, 0);
}

TEST_P(EveryBackend, MomentsAndSampledMessagesTakeTurnsInASlot) {
  CaseSpec spec = kIrregular;
  spec.uneven_noise = true;
  Twin twin(GetParam(), make_case(spec), {.bins = 32});
  run_moments(twin);
  run_sampled(twin, {.bins = 32, .passes = 2});
  twin.run(twin.each([&](int slot) { return moment_start(twin, slot); }));
  sweep_all(twin);
  fit_all(twin);
}

void check_sampled(const TestBackend& backend, const CaseSpec& spec, const SampledScript& script) {
  Twin twin(backend, make_case(spec), {.moments = false, .bins = script.bins});
  twin.load_all();
  run_sampled(twin, script);
}

TEST_P(EveryBackend, SampledWithEveryBinCount) {
  for (int bins = 16; bins <= 1024; bins *= 2) {
    SCOPED_TRACE(std::to_string(bins) + " bins");
    const std::size_t signals = bins <= 64 ? 2 : 1;
    check_sampled(GetParam(), {.rows = 13, .columns = 19, .least_weight = 2, .signals = signals},
                  {.bins = bins, .passes = 2});
  }
}

TEST_P(EveryBackend, SampledWithAQuantisedSlabAndUnevenNoise) {
  check_sampled(GetParam(), {.uneven_noise = true}, {.bins = 64, .quantised = true});
}

TEST_P(EveryBackend, SampledWithDampingOnAZeroOneMatrix) {
  check_sampled(
      GetParam(),
      {.least_weight = 3, .most_weight = 6, .entries = Entries::ones, .nonnegative = true},
      {.damping = 0.3F});
}

TEST_P(EveryBackend, SampledWithIrregularAndEmptyRowsAndColumns) {
  check_sampled(GetParam(), kIrregular, {});
}

TEST_P(EveryBackend, SampledWithHeavyRows) {
  CaseSpec spec = kHeavyRows;
  spec.columns = 131;
  spec.signals = 1;
  check_sampled(GetParam(), spec, {.bins = 64});
}

TEST_P(EveryBackend, SampledWithHeavyColumns) {
  check_sampled(GetParam(), kHeavyColumns, {.bins = 16});
  const CaseSpec tall{.rows = 531, .columns = 9, .full_columns = 1, .signals = 1, .sparsity = 0.5};
  check_sampled(GetParam(), tall, {.bins = 16, .passes = 2});
  check_sampled(GetParam(), tall, {.bins = 16, .damping = 0.3F, .passes = 2});
}

/// The first rows put the true value far below the smallest float, and the rest outvote them.
TEST_P(EveryBackend, SampledKeepsABinThatEarlyMessagesSink) {
  for (const std::size_t rows : {25, 301}) {
    Case problem = make_case({.rows = rows,
                              .columns = 1,
                              .least_weight = rows,
                              .most_weight = rows,
                              .entries = Entries::ones,
                              .signals = 1});
    for (std::size_t row = 0; row < rows; ++row) {
      problem.measurements[row] = 5 * row < 2 * rows ? -1.75 : 1.75;
    }
    Twin twin(GetParam(), problem, {.moments = false, .bins = 16});
    twin.load_all();
    EXPECT_EQ(run_sampled(twin, {.bins = 16, .passes = 1})[0].out.support_size, 1);
  }
}

TEST_P(EveryBackend, SampledWithNoiseFarBelowTheStep) {
  Case problem =
      make_case({.rows = 1, .columns = 1, .least_weight = 1, .most_weight = 1, .signals = 1});
  problem.measurements = {1};
  Twin twin(GetParam(), problem, {.moments = false, .bins = 16});
  twin.load_all();
  const std::vector<float> slab(16, 0.5F / 16);
  // The measurement lies between bins, and wraps round the grid once.
  twin.run(
      {detail::SampledStart{.step = 1 / 19.3, .spike = 0.5F, .slab = slab, .noise = {1e-20F}}});
  twin.run({detail::SampledPass{}});
  fit_all(twin, &Twin::prior, [](detail::Fit& step) {
    step.from_sampled = true;
    step.posterior_mean = true;
  });
  EXPECT_NEAR(std::abs(twin.outputs().output(HostBatch::estimate, 0)[0]), 3 / 19.3, 1e-5);
}

TEST_P(EveryBackend, SampledStartsAfreshInAUsedSlot) {
  Twin twin(GetParam(), make_case({.least_weight = 2, .most_weight = 6}), {.bins = 16});
  twin.load_all();
  run_sampled(twin, {.bins = 16, .damping = 0.4F, .passes = 2});
  twin.run(twin.each([](int slot) { return detail::Load{.signal = slot == 0 ? 1U : 0U}; }));
  run_sampled(twin, {.bins = 16, .quantised = true, .passes = 2});
  run_sampled(twin, {.bins = 16, .damping = 0.2F, .passes = 2});
}

}  // namespace
}  // namespace csbsd::testing
