#include "edge/twin.hpp"

#include <algorithm>
#include <cmath>
#include <set>
#include <string>
#include <utility>

#include "edge/suite.hpp"
#include "reference/posterior.hpp"

namespace csbsd::testing {

INSTANTIATE_TEST_SUITE_P(, EveryBackend, ::testing::ValuesIn(test_backends()),
                         [](const auto& test) { return test.param.name; });

namespace {

using detail::Engine;
using Totals = std::vector<detail::Likelihood<float>>;

/// Moment kernels may use reciprocals and exponentials that are good to 1e-3, and the rounding of
/// a float FFT is nearly as large as the floor of a sampled message.
constexpr double kMessageTolerance = 1e-2;
/// Values on the support are solved for in double, but measurements and weights may be floats.
constexpr double kValueTolerance = 2e-5;

/// The tolerance is relative to the expected value plus `scale`.
void expect_close(const std::string& what, double found, double expected, double tolerance,
                  double scale = 0) {
  EXPECT_NEAR(found, expected, tolerance * std::abs(expected) + tolerance * scale) << what;
}

/// Reports only the first element that is out.
void expect_close(const std::string& what, const std::vector<double>& found,
                  const std::vector<double>& expected, double tolerance, double scale) {
  for (std::size_t i = 0; i < found.size(); ++i) {
    if (std::abs(found[i] - expected[i]) <= tolerance * (std::abs(expected[i]) + scale)) continue;
    ADD_FAILURE() << what << " of element " << i << " is " << found[i] << ", not " << expected[i];
    return;
  }
}

void compare_rows(const detail::RowTotals& found, const detail::RowTotals& expected, double noise) {
  expect_close("noise weight", found.noise.weight, expected.noise.weight, kMessageTolerance);
  expect_close("noise energy", found.noise.energy, expected.noise.energy, kMessageTolerance, noise);
  expect_close("row variance", found.variance, expected.variance, kMessageTolerance, noise);
}

void compare_totals(const Totals& found, const Totals& expected) {
  for (std::size_t i = 0; i < found.size(); ++i) {
    const auto [precision, shift] = expected[i];
    if (std::abs(found[i].precision - precision) <= kMessageTolerance * precision &&
        std::abs(found[i].shift - shift) <=
            kMessageTolerance * (std::abs(shift) + std::sqrt(precision))) {
      continue;
    }
    ADD_FAILURE() << "the totals of element " << i << " are " << found[i].precision << " and "
                  << found[i].shift << ", not " << precision << " and " << shift;
    return;
  }
}

/// The expected sums come from the back end's own totals, so that no rounding tips the gate.
void compare_prior_sums(const detail::Sweep& step, const Totals& totals) {
  detail::PriorSums<double> right{};
  for (const auto [precision, shift] : totals) {
    if (precision > 0 && shift * shift >= step.gate * precision) {
      reference::add_to_sums(step.prior, precision, shift, right);
    }
  }
  const double tolerance = kMessageTolerance / 2;
  const double least = 1e-20;  // Shares underflow.
  expect_close("magnitude", step.out.prior.magnitude, right.magnitude, tolerance, least);
  for (int k = 0; k < step.prior.slab_count; ++k) {
    const auto [mass, first, second] = right.slabs[k];
    const auto& found = step.out.prior.slabs[k];
    expect_close("mass", found.mass, mass, tolerance, least);
    expect_close("first", found.first, first, tolerance, std::sqrt(mass * second) / 4 + least);
    expect_close("second", found.second, second, tolerance, least);
  }
}

}  // namespace

Twin::Twin(const TestBackend& backend, Case problem, detail::Workload workload, bool is_double)
    : problem_(std::move(problem)),
      graph_(detail::make_graph(problem_.matrix, problem_.noise_stds)),
      batch_(problem_, is_double),
      reference_batch_(batch_),
      reference_(reference::make_reference_engine(graph_, backend.schedule(graph_),
                                                  problem_.spec.signals)) {
  workload.signals = problem_.spec.signals;
  // Scripts vary from slot to slot, so a back end with few slots is made more than once.
  constexpr int kLeastSlots = 3;
  for (int made = 0; made < kLeastSlots && slots() < std::min(kLeastSlots, reference_->slots());
       ++made) {
    devices_.push_back(backend.make_device(graph_));
    for (Engine* engine : devices_.back()->engines(workload)) {
      engines_.push_back(engine);
      for (int slot = 0; slot < engine->slots() && slots() < reference_->slots(); ++slot) {
        seats_.push_back({.engine = engine, .slot = slot});
      }
    }
  }
  EXPECT_GT(slots(), 0);
}

Twin::~Twin() {
  EXPECT_LE(2 * sweeps_.passed_over, sweeps_.made) << "too few sweeps were compared";
  EXPECT_LE(2 * rows_.passed_over, rows_.made) << "too few rows were compared";
  EXPECT_LE(fits_.passed_over, fits_.made) << "too few fits were compared";
}

std::vector<double> Twin::measurements(int slot) const {
  const double* first = &problem_.measurements[seats_[slot].signal * graph_.rows];
  std::vector<double> values(first, first + graph_.rows);
  for (double& value : values) value /= seats_[slot].unit;
  return values;
}

float Twin::element_size(int slot) const {
  return static_cast<float>(graph_.scale / seats_[slot].unit);
}

detail::Noise Twin::noise(int slot) const {
  const auto base = static_cast<float>(std::pow(spec().noise_std / seats_[slot].unit, 2));
  return {.base = base, .spread = spec().uneven_noise ? 9 * base : 0};
}

detail::Prior Twin::prior(int slot) const {
  const float weight = 0.1F + 0.01F * static_cast<float>(slot % 5);
  return {.spike = 1 - weight,
          .slabs = {{{.weight = weight, .variance = element_size(slot) * element_size(slot)}}}};
}

template <typename Step, typename Call>
std::vector<Step> Twin::on_backend(std::vector<Step> steps, const Call& call) {
  for (Engine* engine : engines_) {
    std::vector<Step> own;
    for (Step step : steps) {
      if (seats_[step.slot].engine != engine) continue;
      step.slot = seats_[step.slot].slot;
      own.push_back(step);
    }
    if (own.empty()) continue;
    call(*engine, own);
    engine->wait();
    std::size_t next = 0;
    for (Step& step : steps) {
      const int slot = step.slot;
      if (seats_[slot].engine == engine) step = own[next++];
      step.slot = slot;
    }
  }
  return steps;
}

void Twin::load_all() {
  run(each([](int slot) { return detail::Load{.signal = static_cast<std::size_t>(slot)}; }));
}

std::vector<detail::Load> Twin::run(const std::vector<detail::Load>& steps) {
  auto found =
      on_backend(steps, [&](Engine& engine, auto& own) { engine.load(batch_.view(), own); });
  auto expected = steps;
  reference_->load(reference_batch_.view(), expected);
  for (std::size_t at = 0; at < steps.size(); ++at) {
    SCOPED_TRACE("load of signal " + std::to_string(steps[at].signal));
    EXPECT_EQ(found[at].out.first_bad, expected[at].out.first_bad);
    if (expected[at].out.first_bad >= 0) continue;
    const auto& out = found[at].out.scale;
    const auto& right = expected[at].out.scale;
    expect_close("unit", out.unit, right.unit, 1e-9);
    expect_close("power", out.power, right.power, 1e-6);
    expect_close("peak", out.peak, right.peak, 1e-6);
    expect_close("typical square", out.typical_square, right.typical_square, 0.1);
    seats_[steps[at].slot].signal = steps[at].signal;
    seats_[steps[at].slot].unit = right.unit;
  }
  return found;
}

void Twin::run(const std::vector<detail::SetRows>& steps) {
  auto same = on_backend(steps, [](Engine& engine, auto& own) { engine.set_rows(own); });
  reference_->set_rows(same);
}

void Twin::compare_each_row() {
  using Rows = std::vector<detail::RowSums>;
  std::vector<Rows> rows(slots(), Rows(graph_.rows, {NAN, NAN}));
  auto reads = each([&](int slot) { return detail::ReadRows{.rows = rows[slot]}; });
  on_backend(reads, [](Engine& engine, auto& own) { engine.read_rows(own); });
  const std::vector<Rows> found = rows;
  reference_->read_rows(reads);
  const std::set<std::size_t> used(graph_.row_indices.begin(), graph_.row_indices.end());
  for (int slot = 0; slot < slots(); ++slot) {
    ++(seats_[slot].tipped ? rows_.passed_over : rows_.made);
    if (seats_[slot].tipped) continue;
    const double base = noise(slot).base;
    for (const std::size_t j : used) {
      const std::string where = " of row " + std::to_string(j) + " in slot " + std::to_string(slot);
      const auto [residual, variance] = rows[slot][j];
      expect_close("R" + where, found[slot][j].residual, residual, kMessageTolerance,
                   std::sqrt(std::abs(variance) + base));
      expect_close("U" + where, found[slot][j].variance, variance, kMessageTolerance, base);
    }
  }
}

void Twin::run(const std::vector<detail::MomentStart>& steps) {
  const auto found =
      on_backend(steps, [](Engine& engine, auto& own) { engine.start_moments(own); });
  auto expected = steps;
  reference_->start_moments(expected);
  for (std::size_t at = 0; at < steps.size(); ++at) {
    SCOPED_TRACE("start of slot " + std::to_string(steps[at].slot));
    compare_rows(found[at].out, expected[at].out, steps[at].noise.base);
    seats_[steps[at].slot].tipped = false;
  }
}

std::vector<detail::Sweep> Twin::run(const std::vector<detail::Sweep>& steps) {
  auto found = on_backend(steps, [](Engine& engine, auto& own) { engine.sweep(own); });
  auto expected = steps;
  reference_->sweep(expected);

  std::vector<Totals> totals(steps.size(), Totals(graph_.columns, {-1, -1}));
  std::vector<detail::ReadTotals> reads(steps.size());
  for (std::size_t at = 0; at < steps.size(); ++at) reads[at] = {steps[at].slot, totals[at]};
  on_backend(reads, [](Engine& engine, auto& own) { engine.read_totals(own); });
  const std::vector<Totals> found_totals = totals;
  reference_->read_totals(reads);

  for (std::size_t at = 0; at < steps.size(); ++at) {
    SCOPED_TRACE("sweep of slot " + std::to_string(steps[at].slot));
    if (steps[at].learn) compare_prior_sums(found[at], found_totals[at]);
    const auto& out = found[at].out;
    const auto& right = expected[at].out;
    bool& tipped = seats_[steps[at].slot].tipped;
    if (!tipped && out.updated != right.updated) {
      // One element more or less shifts the later groups, and nothing after it is comparable.
      EXPECT_GT(reference_->close_calls(steps[at].slot), 0U)
          << out.updated << " elements were updated, not " << right.updated;
      tipped = true;
    }
    ++(tipped ? sweeps_.passed_over : sweeps_.made);
    if (tipped) continue;
    const double noise = steps[at].noise.base;
    expect_close("change", out.change, right.change, 2 * kMessageTolerance, noise);
    compare_rows(out.rows, right.rows, noise);
    compare_totals(found_totals[at], totals[at]);
  }
  return found;
}

void Twin::run(const std::vector<detail::SampledStart>& steps) {
  auto same = on_backend(steps, [](Engine& engine, auto& own) { engine.start_sampled(own); });
  reference_->start_sampled(same);
}

std::vector<detail::SampledPass> Twin::run(const std::vector<detail::SampledPass>& steps) {
  auto found = on_backend(steps, [](Engine& engine, auto& own) { engine.pass_sampled(own); });
  auto expected = steps;
  reference_->pass_sampled(expected);
  for (std::size_t at = 0; at < steps.size(); ++at) {
    EXPECT_EQ(found[at].out.flips, expected[at].out.flips) << "slot " << steps[at].slot;
  }
  return found;
}

std::vector<detail::Fit> Twin::run(const std::vector<detail::Fit>& steps) {
  auto found = on_backend(steps, [](Engine& engine, auto& own) { engine.fit(own); });
  auto expected = steps;
  reference_->fit(expected);
  std::vector<detail::Emit> emits;
  for (const detail::Fit& step : steps) {
    const Seat& seat = seats_[step.slot];
    emits.push_back({.slot = step.slot, .signal = seat.signal, .unit = seat.unit / graph_.scale});
  }
  emit(emits);
  reference_->emit(reference_batch_.view(), emits);
  for (std::size_t at = 0; at < steps.size(); ++at) compare_fit(found[at], expected[at]);
  return found;
}

void Twin::emit(const std::vector<detail::Emit>& steps, bool estimate_only) {
  detail::Batch batch = batch_.view();
  if (estimate_only) batch.probability = batch.stddev = batch.in_support = {};
  on_backend(steps, [&](Engine& engine, auto& own) { engine.emit(batch, own); });
}

void Twin::compare_fit(const detail::Fit& found, const detail::Fit& expected) {
  SCOPED_TRACE("fit of slot " + std::to_string(found.slot));
  if (seats_[found.slot].tipped && !found.from_sampled) {
    ++fits_.passed_over;
    return;
  }
  const std::size_t signal = seats_[found.slot].signal;
  const double unit = seats_[found.slot].unit / graph_.scale;
  const auto compare = [&](const char* what, HostBatch::Output which, double tolerance,
                           double scale) {
    expect_close(what, batch_.output(which, signal), reference_batch_.output(which, signal),
                 tolerance, scale);
  };
  const double tolerance = kMessageTolerance;
  compare("the probability", HostBatch::probability, tolerance, 0.2);
  compare("the deviation", HostBatch::stddev, tolerance, 0.2 * unit);
  expect_close("expected energy", found.out.expected_energy, expected.out.expected_energy,
               tolerance);

  const auto support = batch_.support(signal);
  const auto right_support = reference_batch_.support(signal);
  EXPECT_EQ(found.out.support_size, std::ranges::count(support, 1));
  if (support != right_support) {
    // Rounding may tip an element on the threshold, and then no value is comparable.
    const auto chances = reference_batch_.output(HostBatch::probability, signal);
    for (std::size_t i = 0; i < support.size(); ++i) {
      if (support[i] != right_support[i])
        expect_close("a tipped chance", chances[i], 0.5, tolerance);
    }
    ++fits_.passed_over;
    return;
  }
  ++fits_.made;

  // Conjugate gradients that stop early keep some of the messages' error.
  const bool solved =
      found.qr_budget >= kAmpleBudget || (found.max_steps >= 100 && found.tolerance < 1e-12);
  const double values = solved ? kValueTolerance : tolerance;
  const double estimates = found.posterior_mean ? tolerance : values;
  const auto& out = found.out;
  const auto& right = expected.out;
  compare("the estimate", HostBatch::estimate, estimates, 0.5 * unit);
  expect_close("chi square", out.chi_square, right.chi_square, values, 1);
  expect_close("residual", out.residual_square, right.residual_square, estimates, 1e-3);
  expect_close("sum of the residual", out.shape.sum, right.shape.sum, tolerance,
               std::sqrt(right.shape.rows * (right.shape.squares + 1e-3)));
  expect_close("lagged products of the residual", out.shape.lagged, right.shape.lagged,
               2 * tolerance, right.shape.squares + 1e-3);
  expect_close("peak of the residual", out.shape.peak, right.shape.peak, 2 * tolerance, 1e-3);
  expect_close("fourths of the residual", out.shape.fourths, right.shape.fourths, 4 * tolerance,
               1e-6);
  expect_close("expected error", out.expected_error, right.expected_error, tolerance, 1e-3);
  expect_close("error bound",
               detail::bound_from_cumulants(out.expected_error, out.spread, found.noise.base),
               detail::bound_from_cumulants(right.expected_error, right.spread, found.noise.base),
               4 * tolerance, 1e-3);
}

}  // namespace csbsd::testing
