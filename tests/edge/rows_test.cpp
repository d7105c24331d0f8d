// SetRows and ReadRows, and the steps that follow them.
#include <array>
#include <cmath>

#include "edge/scripts.hpp"
#include "edge/suite.hpp"

namespace csbsd::testing {
namespace {

/// The first has empty rows, and the second heavy ones. The last has a ρ of its own to replace.
constexpr std::array kShapes{
    CaseSpec{.least_weight = 0, .most_weight = 9, .empty_rows = 3, .signals = 3},
    CaseSpec{.least_weight = 2, .most_weight = 3, .full_rows = 2, .signals = 3},
    CaseSpec{.uneven_noise = true}};

/// Gives sites that differ by row, slot and turn. Some rows are exact, and some as good as absent.
void set_sites(Twin& twin, int turn, bool has_messages) {
  std::vector<std::vector<double>> values(twin.slots());
  std::vector<std::vector<float>> noise(twin.slots());
  twin.run(twin.each([&](int slot) {
    const float base = twin.noise(slot).base;
    values[slot] = twin.measurements(slot);
    for (std::size_t j = 0; j < values[slot].size(); ++j) {
      const std::size_t phase = j + 3 * static_cast<std::size_t>(slot + 2 * turn);
      values[slot][j] += std::sqrt(base) * std::sin(phase);
      noise[slot].push_back(base * (phase % 11 == 0 ? 1e4F : static_cast<float>(phase % 4)));
    }
    return detail::SetRows{
        .measurements = values[slot], .row_noise = noise[slot], .has_messages = has_messages};
  }));
}

void start_with_spread(Twin& twin, float spread) {
  twin.run(twin.each([&](int slot) {
    detail::MomentStart start = moment_start(twin, slot);
    start.noise.spread = spread;
    return start;
  }));
}

void sweep_with_spread(Twin& twin, int iteration, float spread, bool always_refresh) {
  twin.run(twin.each([&](int slot) {
    detail::Sweep step = sweep_step(twin, slot, iteration, twin.prior(slot));
    step.noise.spread = spread;
    step.refresh |= always_refresh;
    return step;
  }));
}

void fit_with_sites(Twin& twin) {
  for (const double budget : {0.0, kAmpleBudget}) {
    fit_all(twin, &Twin::prior, [&](detail::Fit& step) {
      step.noise.spread = 1;
      step.qr_budget = budget;
    });
  }
}

TEST_P(EveryBackend, RowsAreReadAfterAStartAndAfterSweeps) {
  for (const CaseSpec& spec : kShapes) {
    Twin twin(GetParam(), make_case(spec), {});
    twin.load_all();
    twin.run(twin.each([&](int slot) { return moment_start(twin, slot); }));
    twin.compare_each_row();
    sweep_all(twin);
    twin.compare_each_row();
  }
}

TEST_P(EveryBackend, RowsThatAreSetServeMomentsAndTheFit) {
  for (CaseSpec spec : kShapes) {
    spec.entries = Entries::real;
    Twin twin(GetParam(), make_case(spec), {});
    twin.load_all();
    set_sites(twin, 0, false);
    start_with_spread(twin, 1);
    twin.compare_each_row();
    for (int iteration = 0; iteration < 4; ++iteration)
      sweep_with_spread(twin, iteration, 1, false);
    twin.compare_each_row();
    fit_with_sites(twin);
  }
}

// As a channel does it: each sweep leaves cavities, and new sites are added to them.
TEST_P(EveryBackend, RowsTakeNewSitesBetweenSweeps) {
  for (const CaseSpec& spec : kShapes) {
    Twin twin(GetParam(), make_case(spec), {});
    twin.load_all();
    start_with_spread(twin, 0);
    for (int turn = 0; turn < 4; ++turn) {
      set_sites(twin, turn, true);
      twin.compare_each_row();
      sweep_with_spread(twin, turn, 0, true);
      twin.compare_each_row();
    }
    set_sites(twin, 4, true);
    fit_with_sites(twin);
  }
}

TEST_P(EveryBackend, RowsAreRefreshedWithTheSweepsOwnSpread) {
  Twin twin(GetParam(), make_case(kShapes[2]), {});
  twin.load_all();
  start_with_spread(twin, 0.5F);
  for (int turn = 0; turn < 3; ++turn) {
    sweep_with_spread(twin, turn, 0.3F * static_cast<float>(turn), true);
    twin.compare_each_row();
  }
}

TEST_P(EveryBackend, RowsThatAreSetServeSampledMessages) {
  for (CaseSpec spec : kShapes) {
    spec.uneven_noise = true;  // So that the script's noise has a spread.
    spec.signals = 2;
    Twin twin(GetParam(), make_case(spec), {.moments = false, .bins = 16});
    twin.load_all();
    set_sites(twin, 0, false);
    run_sampled(twin, {.bins = 16, .passes = 2});
  }
}

TEST_P(EveryBackend, RowsGetTheGraphsNoiseBackFromALoad) {
  for (const bool is_uneven : {false, true}) {
    Twin twin(GetParam(), make_case({.uneven_noise = is_uneven}), {});
    twin.load_all();
    set_sites(twin, 0, false);
    twin.load_all();
    start_with_spread(twin, 1);
    twin.compare_each_row();
    sweep_with_spread(twin, 3, 1, true);
    fit_with_sites(twin);
  }
}

}  // namespace
}  // namespace csbsd::testing
