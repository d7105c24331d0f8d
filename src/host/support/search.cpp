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

bool SupportSearch::ascend() {
  // Each sign is weighed alone, so with a non-negative prior the gains can lead round in a circle.
  std::set<std::size_t> visited;
  while (moves_.top > kLeastGain && visited.insert(fingerprint(table_.members())).second) {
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

}  // namespace csbsd::detail
