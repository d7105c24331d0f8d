#include "host/support/search.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "host/model/likelihood_sample.hpp"
#include "host/model/mixture_choice.hpp"
#include "host/model/prior_learning.hpp"
#include "host/model/scalar.hpp"

namespace csbsd::detail {
namespace {

/// Less gain in log evidence than this may be rounding.
constexpr float kLeastGain = 1e-3F;
/// The ridges matter through their logarithm, so a change of less than this share is left unmade.
constexpr double kRidgeTolerance = 0.2;
/// Each round lowers the noise level by far, unless it is the last.
constexpr int kMostRounds = 16;
/// A support is widened by a column for this many members.
constexpr std::size_t kMembersPerAdded = 4;

/// A pursuit ends at one member for this many rows, or at this share of the power.
constexpr double kRowsPerPursued = 6;
constexpr double kLeastPursued = 1e-3;

/// Tells supports apart, whatever the order of their members.
std::size_t fingerprint(std::span<const Member> members) {
  std::size_t sum = 0;
  for (const Member& member : members) {
    const std::size_t mixed = (member.column * kMaxSlabs + member.slab + 1) * 0x9E3779B97F4A7C15;
    sum += (mixed ^ mixed >> 29) * 0xBF58476D1CE4E5B9;
  }
  return sum;
}

}  // namespace

void SupportSearch::load(const Hypothesis& hypothesis) {
  table_.rebuild(matrix_, seen_, given_, hypothesis);
  moves_.price(table_);
}

void SupportSearch::load_and_learn(const Hypothesis& hypothesis) {
  table_.rebuild(matrix_, seen_, given_, hypothesis);
  load(relearnt(hypothesis.scales));
}

bool SupportSearch::is_overgrown() const {
  return static_cast<double>(table_.size()) >= most_grown_ &&
         table_.residual_square() > 4 * given_.rows * table_.hypothesis().noise;
}

bool SupportSearch::ascend() {
  // Each sign is weighed alone, so with a non-negative prior the gains can lead round in a circle.
  std::set<std::size_t> visited;
  while (moves_.top > kLeastGain && visited.insert(fingerprint(table_.members())).second) {
    if (is_overgrown()) return false;
    gave_up_ = !budget_.spend(table_.cost_of_move());
    if (gave_up_) break;
    moves_.make(moves_.best(), table_);
    moves_.price(table_);
  }
  return !visited.empty() && moves_.top <= kLeastGain;
}

Hypothesis SupportSearch::relearnt(std::span<const double> scales) const {
  Hypothesis next = table_.hypothesis();
  next.scales = scales;
  if (!given_.noise_variance)
    next.noise = std::max(table_.residual_square() / table_.freedom(), kLeastExactNoise);
  if (given_.slab_variance || next.prior.slab_count > 1 || next.prior.slabs[0].mean != 0 ||
      table_.size() == 0)
    return next;
  double square = 0;
  double blur = 0;
  for (std::size_t j = 0; j < table_.size(); ++j) {
    const double scale = scales[table_.members()[j].column];
    square += (std::pow(table_.values()[j], 2) + next.noise * table_.covariance()(j, j)) /
              (scale * scale);
    blur += next.noise / (scale * scale);
  }
  next.prior.slabs[0].variance = static_cast<float>(std::clamp(
      std::max(square, kNarrowestSlab * blur) / static_cast<double>(table_.size()), 1e-30, 1e30));
  return next;
}

Hypothesis SupportSearch::climb(Hypothesis start) {
  const auto ridge_of = [](const Hypothesis& h) {
    return std::max(h.noise / h.prior.slabs[0].variance, kLeastExactNoise);
  };
  gave_up_ = false;
  load(start);
  for (int round = 0; round < kMostRounds && !gave_up_; ++round) {
    const bool moved = ascend();
    const Hypothesis next = relearnt(start.scales);
    if (!moved &&
        std::abs(std::log(ridge_of(next) / ridge_of(table_.hypothesis()))) < kRidgeTolerance)
      break;
    load(next);
  }
  // More members than Φ has rank for can wreck the table.
  if (!std::isfinite(table_.evidence())) load(start);
  start = table_.hypothesis();
  start.evidence = table_.evidence();
  return start;
}

Hypothesis SupportSearch::climb_with_scales(std::span<const double> scales) {
  return climb(relearnt(scales));
}

Hypothesis SupportSearch::climb_from_wider() {
  Hypothesis wider = table_.hypothesis();
  std::vector<std::size_t> others;
  for (std::size_t c = 0; c < wider.scales.size(); ++c) {
    if (!table_.is_member(c) && wider.scales[c] > 0) others.push_back(c);
  }
  std::ranges::stable_sort(others, {}, [&](std::size_t c) { return table_.precisions()[c]; });
  const std::size_t room = SupportTable::most_members(given_, wider.scales.size()) - table_.size();
  others.resize(std::min({others.size(), table_.size() / kMembersPerAdded, room / 2}));
  for (const std::size_t c : others) wider.members.push_back({c});
  return climb(wider);
}

Hypothesis SupportSearch::climb_from_deeper() {
  while (kRowsPerPursued * static_cast<double>(table_.size()) < given_.rows &&
         table_.residual_square() > kLeastPursued * given_.rows * given_.power &&
         budget_.spend(table_.cost_of_move())) {
    const auto additions = std::span(moves_.gains).first(moves_.additions);
    if (table_.size() >= SupportTable::most_members(given_, moves_.columns)) break;
    moves_.make(std::ranges::max_element(additions) - additions.begin(), table_);
    moves_.price(table_);
  }
  return climb(relearnt(table_.hypothesis().scales));
}

std::vector<Likelihood<float>> SupportSearch::likelihoods() const {
  const Hypothesis& now = table_.hypothesis();
  const double noise = std::max(now.noise, given_.noise_floor);
  std::vector<Likelihood<float>> heard(now.scales.size());
  const auto hear = [&](std::size_t c, double precision, double shift) {
    const double scale = now.scales[c];
    heard[c] = {static_cast<float>(std::max(precision, 0.0) * scale * scale / noise),
                static_cast<float>(shift * scale / noise)};
  };
  for (std::size_t c = 0; c < heard.size(); ++c)
    hear(c, table_.precisions()[c], table_.shifts()[c]);
  for (std::size_t j = 0; j < table_.size(); ++j) {
    const auto [ridge, mean] = table_.prior_of(now.members[j]);
    const double precision = 1 / table_.covariance()(j, j);
    hear(now.members[j].column, precision - ridge, table_.values()[j] * precision - ridge * mean);
  }
  return heard;
}

Prior SupportSearch::plain_prior() const {
  const double sparsity =
      given_.sparsity.value_or(static_cast<double>(table_.size()) / (given_.elements + 1));
  Prior plain{.spike = static_cast<float>(1 - sparsity), .nonnegative = given_.nonnegative};
  plain.slabs[0] = {static_cast<float>(sparsity), 0,
                    static_cast<float>(slab_mean_square(table_.hypothesis().prior))};
  return plain;
}

bool SupportSearch::has_uneven_values() const {
  if (given_.slab_variance || table_.size() == 0) return false;
  const Prior plain = plain_prior();
  return suggests_mixture(plain, tally_sample(LikelihoodSample(likelihoods(), 0), plain));
}

std::optional<Hypothesis> SupportSearch::climb_with_mixture() {
  if (!has_uneven_values()) return std::nullopt;
  Hypothesis next = table_.hypothesis();
  const Prior plain = plain_prior();
  const std::vector<Likelihood<float>> heard = likelihoods();
  const double noise = std::max(next.noise, given_.noise_floor);
  const auto mixture =
      choose_mixture(given_, plain, heard, table_.freedom() / (given_.rows * noise), noise);
  if (!mixture) return std::nullopt;
  next.prior = *mixture;
  const PriorTerms terms(*mixture);
  for (Member& member : next.members) {
    member.slab = static_cast<int>(
        scalar::SpikeAndMixture<float>{terms}.posterior(heard[member.column]).likeliest_slab());
  }
  return climb(next);
}

std::pair<Hypothesis, double> SupportSearch::with_ladder() const {
  // The lowest rung's values are this many times the noise's, in variance, and rungs lie at most
  // this far apart until they run out.
  constexpr double kLowestRung = 10;
  constexpr double kRungRatio = 100;
  Hypothesis next = table_.hypothesis();
  const double plain = slab_mean_square(next.prior);
  std::vector<double> squares;
  for (std::size_t j = 0; j < table_.size(); ++j)
    squares.push_back(std::pow(table_.values()[j] / next.scales[next.members[j].column], 2));
  const double scale = std::ranges::max(next.scales);
  const double lowest = std::max(kLowestRung * next.noise / (scale * scale), 1e-12);
  const double range = std::max(std::ranges::max(squares) / lowest, 1.0);
  const int rungs = std::clamp(
      static_cast<int>(std::ceil(std::log(range) / std::log(kRungRatio))) + 1, 2, kMaxSlabs);
  const double sparsity = sparsity_of(plain_prior());
  next.prior = {.spike = static_cast<float>(1 - sparsity),
                .slab_count = rungs,
                .nonnegative = given_.nonnegative};
  for (int k = 0; k < rungs; ++k)
    next.prior.slabs[k] =
        make_slab(sparsity / rungs, 0, lowest * std::pow(range, k / (rungs - 1.0)));
  double gain = 0;
  for (std::size_t j = 0; j < squares.size(); ++j) {
    const auto density = [&](double variance) {
      return -(std::log(variance) + squares[j] / variance) / 2;
    };
    int& best = next.members[j].slab = 0;
    for (int k = 1; k < rungs; ++k) {
      if (density(next.prior.slabs[k].variance) > density(next.prior.slabs[best].variance))
        best = k;
    }
    gain += density(next.prior.slabs[best].variance) - std::log(rungs) - density(plain);
  }
  return {next, gain};
}

std::optional<Hypothesis> SupportSearch::climb_with_ladder() {
  // Making up for less than this much log evidence takes only a faint member or two.
  constexpr double kMostLag = 3;
  if (given_.slab_variance || table_.size() == 0) return std::nullopt;
  auto [ladder, gain] = with_ladder();
  // What the likeliest faint element would gain, at the price of its place.
  double faint = 0;
  for (std::size_t c = 0; c < ladder.scales.size(); ++c) {
    const double precision = table_.precisions()[c];
    if (!table_.is_member(c) && precision > 1e-6)
      faint = std::max(faint, table_.shifts()[c] * table_.shifts()[c] / precision);
  }
  faint = faint / (2 * ladder.noise) + table_.odds_of_growth(table_.size());
  if (!(gain + std::max(faint, 0.0) > 0 && gain > -kMostLag)) return std::nullopt;

  Hypothesis best = table_.hypothesis();
  best.evidence = table_.evidence();
  std::optional<Hypothesis> found;
  for (int round = 0; round < kMaxSlabs; ++round) {
    Hypothesis next = climb(ladder);
    if (!(next.evidence > best.evidence) || table_.size() == 0) break;
    const bool has_grown = next.members.size() > best.members.size();
    found = best = std::move(next);
    if (!has_grown) return found;
    ladder = with_ladder().first;
  }
  load(best);
  return found;
}

}  // namespace csbsd::detail
