#include "host/dense/support_recovery.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/dense/support_outputs.hpp"
#include "host/dense/wide_spike.hpp"
#include "host/ep/cholesky_step.hpp"
#include "host/model/prior_learning.hpp"
#include "host/model/residual_test.hpp"
#include "host/support/candidates.hpp"
#include "host/support/sampler.hpp"

namespace csbsd::detail {
namespace {

/// While the columns' norms lie within this factor, the prior hardly depends on whose elements are
/// alike.
constexpr double kLikeNorms = 4;
/// Messages agree with a support if they differ from it by at most this share of its members.
constexpr double kAgreedShare = 0.25;
/// A support that does not explain the readings has not converged, if its predicted error is above
/// this.
constexpr double kAmbiguousError = 0.1;
/// With this many rows for each member, the sampler finds the rivals without messages.
constexpr double kRowsPerSampledMember = 20;
/// Small problems are sampled whenever their error is not negligible, up to this much work.
constexpr double kSlightWork = 5e6;
/// The sampler starts again from a support that is better than its own start by this much log
/// evidence. It does so at most this often.
constexpr double kBetterSupport = 0.1;
constexpr int kMostRestarts = 4;
/// Where the measurements do not settle the support there are very many optima, and each one found
/// stands for others. So its loss of log evidence is divided by this, times the members.
constexpr double kOptimaPerMember = 0.25;
/// Messages have found a tail if they lie within this many times the two predicted errors of the
/// best support.
constexpr double kTailDistance = 4;

/// Below a slab within this many times the noise variance lie more elements, which raise the bound
/// by this factor.
constexpr double kFaintSlab = 1000;
constexpr double kFadingMargin = 1.5;

bool agree(const Hypothesis& one, const SupportTable& other) {
  const auto kept = static_cast<double>(std::ranges::count_if(
      one.members, [&](Member member) { return other.is_member(member.column); }));
  const auto larger = static_cast<double>(std::max(one.members.size(), other.size()));
  return larger - kept <= kAgreedShare * (larger + 1);
}

}  // namespace

SupportRecovery::SupportRecovery(Job& job, Signal& signal)
    : job_(job),
      signal_(signal),
      stages_(job.summaries[signal.index].stages),
      view_(job, signal, job.problem.unit_matrix(), job.problem.kept_columns(),
            signal.now.frees_noise || has_moving_sites(signal.now)) {
  const std::span<const double> norms = view_.matrix.norms();
  const double largest = std::ranges::max(norms);
  const auto is_weak = [&](double norm) { return norm > 0 && norm < largest / kLikeNorms; };
  if (!given_.slab_variance && std::ranges::any_of(norms, is_weak)) {
    for (const double norm : norms) flat_scales_.push_back(norm > 0 ? 1 : 0);
  }
  // So many supports can be picked that some fit well by chance, but those gain little over none.
  if (!given_.noise_variance) {
    optima_.push_back({-given_.rows * std::log(given_.rows * given_.power) / 2,
                       std::vector<double>(norms.size())});
  }
}

void SupportRecovery::work_in(SupportWorkspace& workspace) {
  workspace_ = &workspace;
  is_loaded_ = false;
}

SupportSearch SupportRecovery::search() const {
  // Under a fault, a given level would have the support fill the rows before it is set aside.
  const double most = may_free_noise() ? std::max(given_.rows / 4, kFewColumns / 4) : HUGE_VAL;
  return {*workspace_, view_.matrix, view_.seen, given_, signal_.budget, most};
}

Hypothesis SupportRecovery::first_hypothesis() const {
  return {.prior = first_prior(given_),
          .noise = std::max(kFirstNoise * given_.power, kLeastExactNoise),
          .scales = flat_scales_.empty() ? view_.matrix.norms() : flat_scales_};
}

EpState SupportRecovery::start_messages() const {
  const Hypothesis first = first_hypothesis();
  return {view_.matrix,
          view_.seen,
          given_,
          first.scales,
          {{{first.scales.size(), first.prior}}, view_.matrix.odds()},
          std::max(first.noise, given_.noise_variance.value_or(0))};
}

void SupportRecovery::climb_from(std::span<const double> start) {
  std::vector<Member> members;
  const auto size_of = [&](Member member) {
    return std::abs(start[member.column]) * view_.matrix.norms()[member.column];
  };
  for (std::size_t i = 0; i < start.size(); ++i) {
    if (size_of({i}) > 0) members.push_back({i});
  }
  std::ranges::stable_sort(members, std::greater(), size_of);
  climb_from(members);
  edges_agree_ = stages_.moment && agree({.members = members}, workspace_->table);
  signal_.now.sampler_suffices |= edges_agree_ && signal_.now.is_explained;
}

void SupportRecovery::climb_from(const std::vector<Member>& members) {
  Hypothesis start = first_hypothesis();
  for (const Member member : members) {
    if (start.scales[member.column] > 0) start.members.push_back({member.column});
  }
  consider(std::move(start));
}

void SupportRecovery::climb_from(const EpState& messages) {
  if (messages.has_failed) return;
  Hypothesis start = first_hypothesis();
  start.noise = messages.noise;
  start.prior.slabs[0].variance = static_cast<float>(
      given_.slab_variance.value_or(slab_mean_square(messages.prior.bands.front().prior)));
  for (std::size_t i = 0; i < messages.size(); ++i) {
    if (messages.beliefs[i].probability > 0.5 && start.scales[i] > 0) start.members.push_back({i});
  }
  std::ranges::stable_sort(start.members, std::greater(),
                           [&](Member member) { return std::abs(messages.mean(member.column)); });
  if (!consider(start, &messages) || !messages.is_settled || !messages.has_mixture ||
      signal_.now.has_rival || !search().has_uneven_values() ||
      messages.noise > kMostNoiseExcess * given_.noise_variance.value_or(HUGE_VAL))
    return;

  // No one support holds a signal that fades into many small values, but messages do.
  SupportPosterior tail = marginal_posterior(messages.beliefs, start.scales, view_.matrix, given_);
  if (tail.members() < (1 + kAgreedShare) * local_->members() ||
      tail.distance_to(local_->estimate) > kTailDistance * (tail.error + local_->error))
    return;
  local_ = std::move(tail);
  tail_noise_ = messages.noise;
  signal_.now.is_explained = true;
}

bool SupportRecovery::fits_given_noise(const SupportPosterior& posterior) const {
  const SupportTable& table = workspace_->table;
  const double noise = table.hypothesis().noise;
  return !given_.noise_variance || is_like_noise(table.residual_square() / noise, table.freedom(),
                                                 posterior.undetected / noise);
}

bool SupportRecovery::consider(Hypothesis start, const EpState* messages) {
  stages_.search = true;
  if (given_.noise_variance) start.noise = std::max(given_.fitted_noise, kLeastExactNoise);
  // The largest come first. A support that fills the rows fits anything, and the search could not
  // leave it.
  const auto most = static_cast<std::size_t>(given_.rows < 2 * given_.elements ? given_.rows * 2 / 3
                                                                               : given_.elements);
  start.members.resize(std::min(
      {start.members.size(), most, SupportTable::most_members(given_, start.scales.size())}));

  const SupportTable& table = workspace_->table;
  SupportSearch search = this->search();
  Hypothesis found = search.climb(start);
  const auto keep_better = [&](Hypothesis other) {
    if (other.evidence > found.evidence) {
      found = std::move(other);
    } else {
      search.load(found);
    }
  };
  if (!flat_scales_.empty()) keep_better(search.climb_with_scales(view_.matrix.norms()));
  if (job_.problem.affords_search &&
      table.residual_square() > kClearError * given_.rows * given_.power && !search.gave_up())
    keep_better(search.climb_from_deeper());
  optima_.push_back({found.evidence, SupportPosterior(table).estimate});
  // Nothing stronger follows the exact linear step, and beside it this costs little.
  Attempt& now = signal_.now;
  if (now.has_run(Action::cholesky) && !search.gave_up()) {
    Hypothesis other = search.climb_from_wider();
    optima_.push_back({other.evidence, SupportPosterior(table).estimate});
    keep_better(std::move(other));
  }
  const bool is_agreed = messages != nullptr && messages->is_settled && agree(start, table);
  is_loaded_ = !local_ || found.evidence >= best_.evidence - (is_agreed ? 1 : 0);
  if (!is_loaded_) return false;

  best_ = std::move(found);
  was_cut_short_ = search.gave_up();
  local_ = local_posterior(table, workspace_->moves);
  // Where a draw costs milliseconds, only a rival with a real chance is worth the sampler.
  const bool is_vast = !job_.problem.affords_dense;
  now.has_rival = has_rival(table, workspace_->moves, local_->error) &&
                  (!is_vast || std::ranges::any_of(find_candidates(table, workspace_->moves),
                                                   [](const auto& place) {
                                                     return place[1].chance > kBoundChance;
                                                   }));
  // The neighbours of one support miss what many faint elements hide together. Messages see it.
  if (const double more =
          is_agreed ? messages->predicted_error * local_->energy - local_->error : 0;
      more > 0) {
    local_->bound += kLearntPriorMargin * more;
    local_->error += more;
  }
  // A wrong support that fills at most half the rows does not fit so well, or an eighth among
  // very many columns.
  const auto size = static_cast<double>(table.size());
  // Past rounding, most of a zoom's power is that of members which were known before.
  const bool may_stop =
      !now.zoom || now.zoom->is_below_noise || table.is_at_rounding() || now.has_run(Action::cg);
  const bool fits_well = table.residual_square() / table.freedom() < kClearError * given_.power &&
                         (is_vast ? 8 : 2) * size <= given_.rows && may_stop;
  now.is_explained = !was_cut_short_ && (is_agreed || fits_well) && fits_given_noise(*local_);
  const bool is_small = kRowsPerSampledMember * size <= given_.rows;
  now.sampler_suffices = now.is_explained
                             ? edges_agree_ || is_small || is_vast
                             : is_small && given_.rows >= given_.elements && !was_cut_short_;
  look_at_remainder();
  if (now.has_sites) update_sites();
  return true;
}

bool SupportRecovery::may_widen_spike(const SupportPosterior& posterior) const {
  constexpr double kIterations = 100;
  const Problem& problem = job_.problem;
  if (problem.options.estimate != Estimate::mean || given_.sparsity || given_.slab_variance ||
      given_.nonnegative || !problem.affords_dense ||
      !(posterior.error > kClearError * posterior.energy))
    return false;
  signal_.budget.allot(0.5);
  return signal_.budget.iterations() > kIterations &&
         kIterations * problem.cholesky_work() < signal_.budget.work();
}

bool SupportRecovery::is_lost() const {
  return !job_.problem.affords_dense && !signal_.now.is_explained;
}

void SupportRecovery::load_best() {
  // After a trial that has failed, only the outputs hold the support.
  if (!local_) climb_from(job_.start_of(signal_));
  if (!std::exchange(is_loaded_, true)) search().load(best_);
}

void SupportRecovery::update_sites() {
  load_best();
  const SupportTable& table = workspace_->table;
  Attempt& now = signal_.now;
  table.give_row_cavities(job_.readings_of(signal_));
  now.evidence_of_support = 0;
  const std::size_t paid = now.zoom ? now.zoom->members : 0;
  for (std::size_t size = paid; size < table.size(); ++size)
    now.evidence_of_support += table.odds_of_growth(size);
  std::vector<double> x = SupportPosterior(table).estimate;
  for (double& value : x) value *= given_.unit;
  view_.update_sites(now, x, table.residual_square() / table.freedom());
}

SupportPosterior SupportRecovery::sample() {
  stages_.sampler = true;
  for (int count = 1;; ++count) {
    const double jumps = std::max(job_.problem.options.effort, 1.0) *
                         static_cast<double>(jumps_for(best_.members.size()));
    Sample drawn = sample_supports(*workspace_, signal_.budget,
                                   static_cast<std::size_t>(std::min(jumps, 1e15)));
    was_cut_short_ |= !drawn.is_complete;
    if (drawn.gain < kBetterSupport || count >= kMostRestarts || !drawn.is_complete) {
      search().load(best_);
      return std::move(drawn.posterior);
    }
    best_ = search().climb(drawn.best);
    if (!has_mixture_)
      optima_.push_back({best_.evidence, SupportPosterior(workspace_->table).estimate});
  }
}

void SupportRecovery::allow_for_other_optima(const SupportPosterior& plain,
                                             SupportPosterior& posterior) const {
  const double best = std::ranges::max(optima_, {}, &Optimum::evidence).evidence;
  const double temperature =
      std::max(kOptimaPerMember * static_cast<double>(posterior.support.size()), 1.0);
  for (const auto& [evidence, estimate] : optima_) {
    if (evidence == best) continue;
    posterior.allow_for(1 / (1 + std::exp((best - evidence) / temperature)),
                        std::min(plain.distance_to(estimate), posterior.distance_to(estimate)));
  }
}

SupportPosterior SupportRecovery::weigh_best() {
  const SupportTable& table = workspace_->table;
  if (is_lost()) {
    local_->allow_for(0.5, 2 * local_->energy);
    return *local_;
  }
  const double work = table.cost_of_move() * static_cast<double>(jumps_for(table.size()));
  // A support that holds nearly every column leaves no choice to speak of.
  const bool has_choice = static_cast<double>(table.size()) < 0.9 * given_.elements;
  const bool needs_sampler =
      work < kSlightWork ? signal_.now.has_rival || !signal_.now.is_explained ||
                               local_->error > kFoundError * local_->energy
                         : has_choice && (signal_.now.has_rival || !signal_.now.is_explained);
  const SupportPosterior plain = needs_sampler ? sample() : *local_;

  std::optional<Hypothesis> richer = search().climb_with_mixture();
  if (!richer) richer = search().climb_with_ladder();
  if (richer) {
    has_mixture_ = stages_.mixture = true;
    best_ = std::move(*richer);
  }
  SupportPosterior posterior = !has_mixture_   ? plain
                               : needs_sampler ? sample()
                                               : local_posterior(table, workspace_->moves);
  const auto is_faint = [&](Member member) {
    const Slab slab = best_.prior.slabs[member.slab];
    return slab.mean * slab.mean + slab.variance < kFaintSlab * best_.noise;
  };
  if (has_mixture_ && std::ranges::any_of(best_.members, is_faint))
    posterior.bound *= kFadingMargin;
  allow_for_other_optima(plain, posterior);
  return posterior;
}

bool SupportRecovery::is_noisier_than_given() const {
  const SupportTable& table = workspace_->table;
  return !is_like_noise(table.residual_square() / std::max(given_.fitted_noise, kLeastExactNoise),
                        table.freedom(), 0);
}

void SupportRecovery::conclude(DenseAlgebra& algebra, int threads) {
  Attempt& now = signal_.now;
  if (has_idle_offset()) return job_.drop_offset(signal_);
  // A given level gives way only to a clear answer that is plainly noisier.
  if (signal_.kept && signal_.kept->frees_noise && !now.frees_noise) {
    const Outcome& freed = *signal_.kept->outcome;
    const bool is_clear = signal_.kept->is_explained && freed.error() < kAmbiguousError &&
                          freed.reason == StopReason::large_residual;
    now.evidence = is_clear && !now.is_explained ? -HUGE_VAL : HUGE_VAL;
  }
  if (loses_to_exact_answer()) now.evidence = -HUGE_VAL;
  if (std::vector<Rival> rivals = members_put_down_to_faults(); !job_.admits(signal_)) {
    if (!rivals.empty()) now.rivals = std::move(rivals);
    return;
  }
  load_best();
  const double first_evidence = best_.evidence;
  SupportPosterior posterior = tail_noise_ ? *local_ : weigh_best();
  if (job_.monitor.stopped() && signal_.has_estimate) return;
  if (!std::isfinite(posterior.error + posterior.energy + workspace_->table.residual_square())) {
    job_.write_zeros(signal_);
    return job_.keep(signal_, {.reason = StopReason::diverged, .residual_norm = norm_of(view_.z)});
  }

  const SupportTable& table = workspace_->table;
  const bool is_too_noisy =
      now.frees_noise ? is_noisier_than_given() : !tail_noise_ && !fits_given_noise(posterior);
  Outcome outcome{.is_trusted = (now.is_explained && !now.has_rival) || now.sampler_suffices ||
                                now.has_run(Action::cholesky) || is_lost(),
                  .is_at_rounding = table.is_at_rounding(),
                  .candidates = find_candidates(table, workspace_->moves)};
  outcome.is_about_neighbours = is_about_neighbours(table, outcome.candidates, posterior);
  if (posterior.bound > kAmbiguousError * posterior.energy)
    posterior.allow_for(0.25, posterior.error + stake_of_split_members(table));
  if (given_.rows < given_.elements && static_cast<double>(table.size()) < given_.rows &&
      table.spans_all_columns()) {
    // Rows that repeat each other are fitted exactly whatever x is.
    now.is_explained = outcome.is_about_neighbours = false;
    posterior.allow_for(0.5, posterior.energy);
  }
  const bool is_ambiguous = !now.is_explained && !outcome.is_about_neighbours &&
                            given_.rows < given_.elements &&
                            posterior.error > kAmbiguousError * posterior.energy;
  outcome.reason = was_cut_short_ ? StopReason::out_of_budget
                   : is_too_noisy ? StopReason::large_residual
                   : is_ambiguous ? StopReason::ambiguous
                                  : StopReason::settled;
  if (may_widen_spike(posterior)) {
    CholeskyStep step(algebra, view_.matrix, threads);
    mix_in_wide_spike(job_, signal_, view_, step, best_, posterior);
  }
  write_support(job_, signal_, view_, *workspace_, posterior,
                tail_noise_.value_or(table.residual_square() / table.freedom()), outcome);
  job_.keep(signal_, std::move(outcome));
  if (now.has_sites && best_.evidence != first_evidence) update_sites();
  now.constant_score = score_of_constant();
  now.has_lone_rows = has_lone_rows();
  now.other_scores = ResidualShape(table.other_scores());
}

}  // namespace csbsd::detail
