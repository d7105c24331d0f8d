// The part of SupportRecovery that asks whether another model would suit the readings better.
#include <algorithm>
#include <cmath>
#include <utility>

#include "host/dense/baseline.hpp"
#include "host/dense/support_outputs.hpp"
#include "host/dense/support_recovery.hpp"
#include "host/dense/whitening.hpp"
#include "host/model/residual_test.hpp"
#include "host/policy/inverted.hpp"

namespace csbsd::detail {
namespace {

/// Whitening gains next to nothing below this correlation of neighbouring rows.
constexpr double kLeastSerialCorrelation = 0.15;
/// An offset has to leave rows that can bear it out,
constexpr double kLeastFreedomForOffset = 3.5;
/// and one that was taken on without a trial has to have this t².
constexpr double kLeastOffsetScore = 6;
/// Members can cancel each other if one has this many times the variance that it would have alone,
/// and do if they have this many times the energy of the readings.
constexpr double kCancellingGain = 2;
/// Two fits are as good if their noise levels are within this factor.
constexpr double kLikeNoise = 1.1;
/// Against an exact answer, a fault counts as this many members. In a running sum any step up and
/// down again could be called one.
constexpr double kMembersPerFault = 3;
/// The trial has to get by with this share of them, since members near rounding come and go.
constexpr double kShorterShare = 0.75;

double count_faults(const Readings& readings) {
  return static_cast<double>(
      std::ranges::count_if(readings.wild_chances(), [](float chance) { return chance > 0.5; }));
}

}  // namespace

void SupportRecovery::look_at_remainder() {
  const SupportTable& table = workspace_->table;
  const Problem& problem = job_.problem;
  Attempt& now = signal_.now;
  const bool is_exact = table.is_at_rounding();
  const bool has_few_rows = given_.rows - static_cast<double>(table.size()) < kLeastSpareRows;
  now.may_be_dense = problem.is_nearly_square &&
                     (has_few_rows || !now.is_explained ||
                      (!is_exact && (given_.elements <= kFewColumns || table.may_fade())));
  now.constant_score = now.is_explained ? 0 : score_of_constant();
  now.strains_given_noise =
      may_free_noise() && !now.is_explained &&
      (!fits_given_noise(*local_) ||
       4 * static_cast<double>(table.size()) >
           std::max(given_.rows, 6 * given_.sparsity.value_or(0) * given_.elements));
  // Members may have soaked up a drift, and left no sign. Square matrices need few for that.
  const bool may_hold_noise =
      !now.is_explained ||
      (problem.is_nearly_square ? 30 : 10) * static_cast<double>(table.size()) > given_.rows;
  // Below 4, a correlation cannot pay for a spectrum, unless members hide some of it.
  const double deviations = now.has_rival ? 3 : 4;
  now.is_correlated =
      problem.chooses_spectrum && !is_exact && !now.has_last_model &&
      (now.spectrum || signal_.has_baseline || problem.options.noise == NoiseModel::correlated ||
       (!(now.has_sites && now.readings->has_bounds()) &&
        ((may_hold_noise && now.has_rival) ||
         serial_correlation(table.residual()) >
             std::max(kLeastSerialCorrelation, deviations / std::sqrt(given_.rows)))));
}

bool SupportRecovery::may_free_noise() const {
  return given_.noise_variance && !signal_.has_freed_noise && !signal_.now.zoom &&
         signal_.budget.iterations() > 0 &&
         (!signal_.kept || signal_.kept->has_run(Action::go_dense));
}

double SupportRecovery::score_of_constant() const {
  const SupportTable& table = workspace_->table;
  const bool asks = job_.problem.chooses_offset && table.freedom() > kLeastFreedomForOffset;
  return asks ? table.score_of(view_.matrix.constant()) : 0;
}

bool SupportRecovery::has_idle_offset() {
  const Attempt& now = signal_.now;
  if (!now.presumes_offset) return false;
  load_best();
  const SupportTable& table = workspace_->table;
  const double variance = variance_of_kept(view_, table, job_.problem.kept.size(),
                                           table.residual_square() / table.freedom());
  return std::pow(now.readings->offset() / given_.unit, 2) < kLeastOffsetScore * variance;
}

// Light or alike columns can make up a single wild reading, by cancelling in all other rows.
bool SupportRecovery::has_lone_rows() const {
  const SupportTable& table = workspace_->table;
  const bool is_local = job_.problem.coherence == Coherence::local;
  bool may_cancel = is_local;
  for (std::size_t k = 0; k < table.size(); ++k)
    may_cancel |= table.covariance()(k, k) > kCancellingGain;
  if (!may_cancel || !job_.problem.chooses_channel || signal_.now.has_last_model) return false;
  const bool cancels = square_of(table.values()) > kCancellingGain * given_.rows * given_.power;
  const RowPulses pulses = table.row_pulses();
  for (std::size_t j = 0; j < pulses.slacks.size(); ++j) {
    if (pulses.slacks[j] < 1 / kLoneRatio && (is_local || cancels || table.makes_pulse(pulses, j)))
      return true;
  }
  return false;
}

// At rounding, the evidence of cavities is that of rounding errors.
bool SupportRecovery::loses_to_exact_answer() const {
  const Attempt& now = signal_.now;
  const Attempt* kept = signal_.kept.get();
  if (kept == nullptr || !now.has_channel() || kept->has_channel() || now.zoom ||
      !kept->outcome->is_at_rounding || job_.problem.coherence == Coherence::local)
    return false;
  const auto members = static_cast<double>(kept->outcome->support_size);
  const double own =
      static_cast<double>(best_.members.size()) + kMembersPerFault * count_faults(*now.readings);
  return given_.rows - members >= kLeastSpareRows &&
         !(now.is_explained && own < kShorterShare * members);
}

// Cavities do not price the coincidence that members cancel, so their evidence cannot decide.
std::vector<Rival> SupportRecovery::members_put_down_to_faults() const {
  const Attempt& now = signal_.now;
  if (!signal_.kept || !signal_.kept->has_lone_rows || !now.has_sites || !now.is_explained)
    return {};
  const Outcome& kept = *signal_.kept->outcome;
  const double faults = count_faults(*now.readings);
  const double saved =
      static_cast<double>(kept.support_size) - static_cast<double>(best_.members.size()) - faults;
  // A tie goes to the signal.
  if (faults == 0 || saved < 1 ||
      !(now.readings->noise_std() < kLikeNoise * kept.model.noise_std ||
        workspace_->table.is_at_rounding()))
    return {};
  std::vector<double> lost = job_.members_of(signal_);
  for (const Member member : best_.members) lost[member.column] = 0;
  std::vector<Rival> rivals;
  for (std::size_t i = 0; i < lost.size(); ++i) {
    if (lost[i] != 0 && !job_.problem.is_kept(i))
      rivals.push_back({i, -lost[i], Rival::Backing::equal});
  }
  return rivals;
}

void SupportRecovery::invert() {
  load_best();
  Attempt& now = signal_.now;
  const Inversion& inversion = job_.problem.inversion();
  if (const auto noise =
          inversion.weigh_against(workspace_->table.member_columns(), 0, view_.seen, given_)) {
    is_loaded_ = false;
    const auto sparse = fit_on_baseline(job_.problem, view_, *workspace_, signal_.budget);
    if (!sparse || !(sparse->evidence > inversion.evidence(view_.seen)))
      return write_inverted(job_, signal_, *noise);
    // What the support has soaked up of it leaves no sign.
    now.constant_score = job_.problem.chooses_offset ? HUGE_VAL : 0;
    signal_.has_baseline = true;
    return;
  }
  if (!inversion.has_full_rank() || !fits_given_noise(*local_)) return;
  // At full rank, no support that fits lies further away than least squares on all columns does.
  const SupportTable& table = workspace_->table;
  const double reach = table.residual_square() / table.freedom() * total_of(inversion.variances());
  const bool is_near = reach < kFoundError * local_->energy;
  if (is_near || (given_.noise_variance && 3 * local_->error < local_->energy)) {
    now.is_explained = true;
    now.strains_given_noise = false;
  }
  now.sampler_suffices |= is_near;
  if (is_near && static_cast<double>(table.size()) > kFewColumns / 2 &&
      std::exchange(now.has_rival, false))
    local_->bound += std::min(reach, local_->bound);
}

// Weak members may have soaked up the noise, so sparser supports get a hearing too.
void SupportRecovery::whiten() {
  load_best();
  SupportTable& table = workspace_->table;
  std::vector<SupportAtPrice> supports{{table.member_columns(), 0}};
  // A spectrum has its own level, so no given one counts.

  const double best = table.evidence_at_any_noise();
  const auto offer = [&] {
    // A level comes with the spectrum, and makes up for some of those members.
    const double regained = table.freedom() * std::log1p(score_of_constant() / table.freedom()) / 2;
    supports.push_back({table.member_columns(), best - table.evidence_at_any_noise() - regained});
  };
  if (!signal_.now.spectrum && table.size() > 1) {
    is_loaded_ = false;
    while (2 * table.size() > best_.members.size()) table.remove(table.weakest_member());
    offer();
    if (const auto sparse = job_.problem.is_nearly_square
                                ? fit_on_baseline(job_.problem, view_, *workspace_, signal_.budget)
                                : std::nullopt) {
      Hypothesis start = first_hypothesis();
      start.members = sparse->members;
      search().load_and_learn(start);
      offer();
    }
  }
  detail::whiten(job_, signal_, view_, supports);
}

}  // namespace csbsd::detail
