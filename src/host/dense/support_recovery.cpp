#include "host/dense/support_recovery.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/model/prior_learning.hpp"
#include "host/model/residual_test.hpp"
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
      view_(job, signal, job.problem.unit_matrix(), {},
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
  return {*workspace_, view_.matrix, view_.seen, given_, signal_.budget};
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
  now.has_rival = has_rival(table, workspace_->moves, local_->error);
  // The neighbours of one support miss what many faint elements hide together. Messages see it.
  if (const double more =
          is_agreed ? messages->predicted_error * local_->energy - local_->error : 0;
      more > 0) {
    local_->bound += kLearntPriorMargin * more;
    local_->error += more;
  }
  // A wrong support that fills at most half the rows does not fit so well.
  const auto size = static_cast<double>(table.size());
  const bool fits_well = table.residual_square() / table.freedom() < kClearError * given_.power &&
                         2 * size <= given_.rows;
  now.is_explained = !was_cut_short_ && (is_agreed || fits_well) && fits_given_noise(*local_);
  now.sampler_suffices =
      now.is_explained && (edges_agree_ || kRowsPerSampledMember * size <= given_.rows);
  if (now.has_sites) update_sites();
  return true;
}

void SupportRecovery::load_best() {
  if (!std::exchange(is_loaded_, true)) search().load(best_);
}

void SupportRecovery::update_sites() {
  load_best();
  const SupportTable& table = workspace_->table;
  Attempt& now = signal_.now;
  table.give_row_cavities(job_.readings_of(signal_));
  now.evidence_of_support = 0;
  for (std::size_t size = 0; size < table.size(); ++size)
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
  const double work = table.cost_of_move() * static_cast<double>(jumps_for(table.size()));
  const bool needs_sampler = signal_.now.has_rival || !signal_.now.is_explained ||
                             (work < kSlightWork && local_->error > kFoundError * local_->energy);
  const SupportPosterior plain = needs_sampler ? sample() : *local_;

  if (std::optional<Hypothesis> richer = search().climb_with_mixture()) {
    has_mixture_ = stages_.mixture = true;
    best_ = std::move(*richer);
  }
  SupportPosterior posterior = !has_mixture_   ? plain
                               : needs_sampler ? sample()
                                               : local_posterior(table, workspace_->moves);
  allow_for_other_optima(plain, posterior);
  return posterior;
}

bool SupportRecovery::is_noisier_than_given() const {
  const SupportTable& table = workspace_->table;
  return !is_like_noise(table.residual_square() / std::max(given_.fitted_noise, kLeastExactNoise),
                        table.freedom(), 0);
}

void SupportRecovery::conclude() {
  Attempt& now = signal_.now;
  const bool tries_free_noise = signal_.kept && now.frees_noise && !signal_.kept->frees_noise;
  if (!tries_free_noise && !job_.admits(signal_)) return;
  load_best();
  const double first_evidence = best_.evidence;
  const SupportPosterior posterior = tail_noise_ ? *local_ : weigh_best();
  if (job_.monitor.stopped() && signal_.has_estimate) return;
  // A given level gives way only to a clear answer that is plainly noisier.
  if (tries_free_noise) {
    const bool is_clear = now.is_explained && posterior.error < kAmbiguousError * posterior.energy;
    now.evidence = is_clear && is_noisier_than_given() ? HUGE_VAL : -HUGE_VAL;
  }
  if (!job_.admits(signal_)) return;

  const SupportTable& table = workspace_->table;
  const bool is_too_noisy =
      now.frees_noise ? is_noisier_than_given() : !tail_noise_ && !fits_given_noise(posterior);
  const bool is_ambiguous =
      !now.is_explained && posterior.error > kAmbiguousError * posterior.energy;
  const double noise = tail_noise_.value_or(table.residual_square() / table.freedom());
  write(posterior, {.reason = was_cut_short_ ? StopReason::out_of_budget
                              : is_too_noisy ? StopReason::large_residual
                              : is_ambiguous ? StopReason::ambiguous
                                             : StopReason::settled,
                    .forecast = posterior,
                    .support_size = posterior.support.size(),
                    .model = {.noise_std = view_.seen.scale.unit * std::sqrt(noise)},
                    .is_trusted = (now.is_explained && !now.has_rival) || now.sampler_suffices ||
                                  now.has_run(Action::cholesky)});
  if (now.has_sites && best_.evidence != first_evidence) update_sites();
}

void SupportRecovery::write(const SupportPosterior& posterior, Outcome outcome) {
  const double unit = given_.unit;
  const bool is_mean = job_.problem.options.estimate == Estimate::mean;
  std::vector<double> x(posterior.estimate.size());
  for (std::size_t i = 0; i < x.size(); ++i) {
    x[i] = unit * (is_mean ? posterior.mean(i) : posterior.estimate[i]);
    if (is_mean) outcome.forecast.error -= posterior.offset[i] * posterior.offset[i];
  }
  job_.write(
      signal_, [&](std::size_t i) { return x[i]; },
      [&](std::size_t i) { return posterior.probability[i]; },
      [&](std::size_t i) { return unit * std::sqrt(posterior.variance(i)); },
      [&](std::size_t i) { return posterior.estimate[i] != 0; });
  const double members = posterior.members();
  outcome.model.sparsity = members / static_cast<double>(x.size());
  outcome.model.signal_std = members > 0 ? unit * std::sqrt(posterior.energy / members) : 0;
  view_.describe_residual(job_.problem.matrix, x, outcome);
  Job::keep(signal_, outcome);
}

}  // namespace csbsd::detail
