#include "host/policy/job.hpp"

#include <climits>
#include <cmath>
#include <utility>

#include "host/base/checks.hpp"
#include "host/base/matrix_columns.hpp"
#include "host/policy/diagnostics.hpp"
#include "host/policy/policy.hpp"
#include "host/policy/refinement.hpp"
#include "host/policy/summary.hpp"

namespace csbsd::detail {

Job::Job(const Problem& given_problem, const Batch& given_batch)
    : problem(given_problem),
      batch(given_batch),
      monitor(problem.options, batch.signals),
      summaries(batch.signals),
      raw_(batch.measurements),
      budget_(problem.budget()) {
  const double offset = problem.options.offset.value_or(0);
  const auto on_host = [&](std::vector<double>& storage) {
    storage.resize(batch.signals * raw_.size);
    Block block(storage.data(), raw_.size);
    block.width = raw_.width;
    return block;
  };
  if (raw_.device != nullptr &&
      (names_channel(problem.options) || problem.has_gaps || problem.allows_pools || offset != 0)) {
    // One wait for the device, not one for each signal.
    raw_ = on_host(fetched_);
    batch.measurements.device->copy(raw_.data, batch.measurements.data,
                                    batch.signals * raw_.bytes());
  }
  if (offset != 0) {
    batch.measurements = on_host(shifted_);
    for (std::size_t signal = 0; signal < batch.signals; ++signal) {
      const std::vector<double> z = raw_.read(signal);
      batch.measurements.write(signal, [&](std::size_t j) { return z[j] - offset; });
    }
  }
  if (problem.options.estimate == Estimate::mean && !batch.in_support && !batch.on_device()) {
    // A posterior mean does not show the support.
    in_support_.resize(batch.signals * batch.estimate.size);
    batch.in_support = {in_support_.data(), batch.estimate.size};
  }
  batch.outlier_probability.clear(batch.signals);
}

std::vector<double> Job::raw_readings(std::size_t index) const {
  std::vector<double> z = raw_.read(index);
  for (std::size_t j = std::isfinite(square_of(z)) ? z.size() : 0; j < z.size(); ++j) {
    if (!std::isfinite(z[j]) && kind_of(z[j], problem.options) != Kind::absent)
      reject_measurement(j, index, batch.signals, z[j]);
  }
  return z;
}

Readings& Job::readings_of(Signal& signal) const {
  const Options& options = problem.options;
  if (!signal.now.readings) {
    signal.now.readings =
        std::make_shared<Readings>(raw_readings(signal.index), options, problem.row_is_used(),
                                   options.nonnegative && options.floor && !options.fit_offset &&
                                       !has_negative_entry(problem.matrix));
  }
  return *signal.now.readings;
}

Readings& Job::give_sites(Signal& signal) const {
  if (!std::exchange(signal.now.has_sites, true)) {
    signal.now.readings = nullptr;
    readings_of(signal).update(kFirstNoise);
  }
  return *signal.now.readings;
}

void Job::drop_offset(Signal& signal) const {
  signal.now = {.frees_noise = signal.now.frees_noise, .spectrum = signal.now.spectrum};
  signal.now.mark(Action::fit_offset);
  start_attempt(signal, false);
  if (signal.now.spectrum) give_sites(signal);
  signal.now.number = ++signal.rounds;
}

std::vector<double> Job::members_of(const Signal& signal) const {
  std::vector<double> values = batch.estimate.read(signal.index);
  if (problem.options.estimate == Estimate::mean && batch.in_support)
    std::ranges::transform(values, batch.in_support.read(signal.index), values.begin(),
                           std::multiplies());
  return values;
}

std::vector<double> Job::start_of(const Signal& signal) const {
  if (!signal.has_estimate) return batch.start.read(signal.index);
  std::vector<double> values = members_of(signal);
  if (signal.now.zoom) {
    std::ranges::transform(values, signal.now.zoom->base, values.begin(), std::minus());
    return values;
  }
  if (!signal.kept || !signal.kept->rivals) return values;
  for (const Rival& rival : *signal.kept->rivals)
    values[rival.element] += rival.backing == Rival::Backing::better ? rival.shift : 0;
  return values;
}

Budget Job::full_budget() {
  return {budget_, problem.options.max_iterations.value_or(INT_MAX), monitor};
}

Signal Job::begin(std::size_t index) {
  Signal signal{index, full_budget(), problem.starts_dense ? Route::dense : Route::edges};
  if (!monitor.stopped()) start_attempt(signal, problem.options.fit_offset);
  return signal;
}

void Job::start_attempt(Signal& signal, bool fits_offset) const {
  const Options& options = problem.options;
  const auto is_gap = [&](double reading) { return kind_of(reading, options) != Kind::value; };
  signal.now.readings = nullptr;
  signal.now.has_sites = fits_offset || names_channel(options) ||
                         (problem.has_gaps && std::ranges::any_of(raw_.read(signal.index), is_gap));
  if (!signal.now.has_sites) return;
  Readings& readings = readings_of(signal);
  if (fits_offset) readings.fit_offset();
  readings.update(kFirstNoise);
  if (names_channel(options)) readings.change_to(readings.fit(options.noise).first);
}

std::optional<Action> Job::next(Signal& signal) {
  if (signal.pending) return std::exchange(signal.pending, std::nullopt);
  while (true) {
    const Action action = choose_action(*this, signal);
    signal.now.mark(action);
    if (action == Action::reweigh) {
      ++signal.rounds;
      ++signal.now.rounds;
    }
    if (action == Action::finish) return std::nullopt;
    if (action == Action::sampled_edges) signal.route = Route::sampled_edges;
    if (action == Action::pools || action == Action::sampled_edges) {
      signal.pending = action;
      return std::nullopt;
    }
    if (action < Action::fit_offset) return action;
    if (action == Action::refine) {
      refine_exactly(*this, signal);
    } else if (action == Action::compare_channels) {
      compare_channels(signal.now);
    } else {
      change_model(signal, action);
    }
    if (action == Action::go_dense) {
      signal.pending = Action::climb;
      signal.now.mark(Action::climb);
      return std::nullopt;
    }
  }
}

/// Begins an attempt that competes with the one in hand, if there is one.
void Job::change_model(Signal& signal, Action action) const {
  if (action == Action::free_noise) {
    signal.now = {
        .readings = signal.now.readings, .has_sites = signal.now.has_sites, .frees_noise = true};
    signal.has_freed_noise = true;
    // What has been found at that level would only mislead.
    signal.has_estimate &= signal.route == Route::dense;
    signal.now.number = ++signal.rounds;
    return;
  }
  if (!signal.has_estimate) {
    signal.now = {.frees_noise = signal.now.frees_noise,
                  .presumes_offset = signal.route == Route::dense,
                  .number = ++signal.rounds};
    signal.now.mark(action);
    signal.has_presumed_offset = true;
    return start_attempt(signal, true);
  }
  signal.kept = std::make_shared<const Attempt>(std::move(signal.now));
  const Attempt& kept = *signal.kept;
  Attempt& trial = signal.now = {.has_sites = kept.has_sites,
                                 .frees_noise = kept.frees_noise,
                                 .has_last_model = kept.has_last_model,
                                 .zoom = kept.zoom};
  if (kept.readings) trial.readings = std::make_shared<Readings>(*kept.readings);
  signal.now.number = ++signal.rounds;
  if (action == Action::go_dense) {
    signal.route = Route::dense;
  } else if (action == Action::restore_noise) {
    trial.frees_noise = false;
    // Faults that have led to no clear answer were none.
    if (signal.route != Route::dense && !(kept.outcome->error() < kClearError))
      start_attempt(signal, kept.has_sites && kept.readings->fits_offset());
    trial.has_still_sites = true;
    trial.has_last_model = true;

  } else if (action == Action::fit_offset && kept.readings->is_mostly_wild()) {
    start_attempt(signal, true);
    trial.readings->change_to(trial.readings->fit(kept.readings->channel().model).first);
  } else if (action != Action::take_rivals) {
    trial.has_sites = true;
    action == Action::fit_offset ? trial.readings->fit_offset()
                                 : trial.readings->change_to(*kept.better_channel);
  }
}

void Job::compare_channels(Attempt& attempt) const {
  Readings& readings = *attempt.readings;
  const NoiseModel own = readings.channel().model;
  const bool has_lone_rows = own == NoiseModel::gaussian && attempt.has_lone_rows;
  if (has_lone_rows) readings.doubt_lone_rows();
  double best = std::max(readings.evidence(), readings.fit(own).second);
  for (const NoiseModel model : kChannels) {
    if (model == own || (model == NoiseModel::counts && !readings.are_counts())) continue;
    const auto [channel, evidence] = readings.fit(model);
    // The floors of a basis soak up wild readings, and leave the cavities too wide to show them.
    const bool may_hide =
        model == NoiseModel::outliers && own == NoiseModel::gaussian &&
        (has_lone_rows || (has_basis(problem.options) && attempt.outcome->error() > kBadError));
    if ((!(evidence > best) && !may_hide) ||
        (readings.are_counts() && readings.discards_signal(channel)))
      continue;
    best = evidence;
    attempt.better_channel = channel;
    // Elements that have soaked up a fault make any law look good that grows with them.
    if (model == NoiseModel::outliers && attempt.outcome->error() > kClearError &&
        !readings.are_counts())
      break;
  }
}

bool Job::admits(Signal& signal) const {
  // A stronger route under the same model has the last word.
  if (!signal.kept || signal.kept->has_run(Action::go_dense) ||
      (signal.route != Route::dense && signal.kept->frees_noise && !signal.now.frees_noise) ||
      (signal.now.evidence > signal.kept->evidence &&
       !has_offset_of_faint_elements(*this, signal) &&
       !(signal.now.has_sites &&
         signal.now.readings->discards_signal(signal.now.readings->channel()))))
    return true;
  // A trial that was cut short has proved nothing.
  signal.is_cancelled |= signal.budget.is_cancelled();
  signal.lacked_budget |= !(signal.budget.work() > 0);
  signal.now = *std::exchange(signal.kept, nullptr);
  return false;
}

void Job::keep(Signal& signal, Outcome outcome) const {
  if (signal.now.zoom) undo_zoom(*this, signal, outcome);
  signal.kept = nullptr;
  signal.now.outcome = std::move(outcome);
  signal.has_estimate = true;
}

void Job::write_zeros(const Signal& signal) const {
  const auto zero = [](std::size_t) { return 0; };
  write(signal, zero, zero, zero, zero);
}

Outcome Job::nothing_measured(const Signal& signal) const {
  std::vector<double> z = batch.measurements.read(signal.index);
  std::erase_if(z, [](double reading) { return std::isnan(reading); });
  const Readings* sites = signal.now.sites();
  const bool has_rows =
      !z.empty() && (sites == nullptr || sites->sums().rows > (sites->fits_offset() ? 1 : 0));
  const double error = problem.matrix.entries() > 0 && has_rows ? 0 : 1;
  for (double& reading : z) reading -= signal.now.offset();
  const double norm = norm_of(z);
  return {.reason = StopReason::nothing_measured,
          .forecast = {error, error},
          .residual_norm = norm,
          .model = {.noise_std = norm / std::sqrt(problem.matrix.rows())}};
}

void Job::release(Signal signal) {
  if (signal.pending && !monitor.stopped()) {
    const std::lock_guard lock(mutex_);
    waiting_.push_back(std::move(signal));
    return;
  }
  if (!signal.has_estimate) write_zeros(signal);
  finish_summary(*this, signal, summaries[signal.index]);
  if (summaries[signal.index].status != Status::cancelled) monitor.report(1, 0);
}

std::vector<Signal> Job::take_waiting(Route route) {
  const auto first = std::partition(waiting_.begin(), waiting_.end(), [&](const Signal& signal) {
    return (signal.pending == Action::pools ? Route::pools : signal.route) != route;
  });
  std::vector<Signal> taken(std::make_move_iterator(first),
                            std::make_move_iterator(waiting_.end()));
  waiting_.erase(first, waiting_.end());
  std::ranges::sort(taken, {}, &Signal::index);
  return taken;
}

}  // namespace csbsd::detail
