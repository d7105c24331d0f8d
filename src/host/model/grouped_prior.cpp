#include "host/model/grouped_prior.hpp"

#include <algorithm>
#include <cmath>

#include "host/model/likelihood_sample.hpp"
#include "host/model/scalar.hpp"
#include "host/model/slab_learning.hpp"

namespace csbsd::detail {
namespace {

/// The slabs start with this share of the rows as members, about the most that those could find,
constexpr double kFirstMemberShare = 0.25;
/// and a floor holds at most this share of its band's energy at first, and of its slab's variance
/// always. Otherwise the slab's probability would mean nothing.
constexpr double kFloorShare = 0.1;
/// A band's old values count as this many elements, which steadies one that shows nothing.
constexpr double kSteadyingCount = 0.3;

/// The posterior under N(0, prior).
struct GaussianPosterior {
  GaussianPosterior(double prior, Likelihood<double> cavity)
      : kept(1 / (1 + cavity.precision * prior)),
        mean(cavity.shift * prior * kept),
        evidence((cavity.shift * mean + std::log(kept)) / 2) {}

  double kept;  ///< The share of the prior's variance that is left.
  double mean;
  double evidence;
};

/// What a cavity of x says of s: both its parts shrink by 1 / (1 + precision · floor).
Likelihood<double> through_floor(Likelihood<double> cavity, double floor) {
  const double kept = 1 / (1 + cavity.precision * floor);
  return {kept * cavity.precision, kept * cavity.shift};
}

/// log of the slabs' evidence over the spike's, without the prior's odds.
double log_bayes_factor(const Prior& prior, Likelihood<double> cavity) {
  const PriorTerms terms(prior);
  double total = -HUGE_VAL;
  for (int k = 0; k < prior.slab_count; ++k) {
    const auto [weight, cost, mean, variance] = terms.slabs[k];
    const GaussianPosterior about_mean(variance,
                                       {cavity.precision, cavity.shift - cavity.precision * mean});
    double own = std::log(weight / sparsity_of(prior)) + about_mean.evidence +
                 mean * (cavity.shift - cavity.precision * mean / 2);
    if (prior.nonnegative)
      own +=
          scalar::log_normal_mass((mean + about_mean.mean) / std::sqrt(variance * about_mean.kept));
    total = std::max(total, own) + std::log1p(std::exp(-std::abs(total - own)));
  }
  return total;
}

}  // namespace

GroupedPrior GroupedPrior::of_bands(std::span<const std::size_t> ends, double fall, double energy,
                                    double rows) {
  const double chance = kFirstMemberShare * std::min(rows / static_cast<double>(ends.back()), 1.0);
  double total = 0;
  for (std::size_t b = 0; b < ends.size(); ++b)
    total += std::pow(fall, b) * static_cast<double>(ends[b] - (b > 0 ? ends[b - 1] : 0));
  GroupedPrior prior;
  for (std::size_t b = 0; b < ends.size(); ++b) {
    const double variance = energy * std::pow(fall, b) / total;
    const Slab slab = make_slab(chance, 0, (1 - kFloorShare) * variance / chance);
    prior.bands.push_back({ends[b], {1 - slab.weight, 1, {slab}}, kFloorShare * variance});
  }
  return prior;
}

PriorSums<double> GroupedPrior::denoise(std::span<const Likelihood<double>> cavities,
                                        std::span<ElementBelief> beliefs) const {
  if (bands.size() == 1 && bands[0].floor == 0 && groups.empty()) {
    LikelihoodSample sample(cavities.size());
    SampleBeliefs found(cavities.size());
    sample.odds = odds;
    for (std::size_t i = 0; i < cavities.size(); ++i) {
      sample.precisions[i] = static_cast<float>(cavities[i].precision);
      sample.shifts[i] = static_cast<float>(cavities[i].shift);
    }
    const PriorSums<double> sums = tally_sample(sample, bands[0].prior, &found);
    for (std::size_t i = 0; i < cavities.size(); ++i)
      beliefs[i] = {found.probabilities[i], found.means[i], found.variances[i]};
    return sums;
  }

  // An element's odds are multiplied by the Bayes factors of the others in its group.
  const auto factor_of = [&](std::size_t i, const Band& band) {
    return log_bayes_factor(band.prior, through_floor(cavities[i], band.floor));
  };
  std::vector<double> of_groups(groups.size());
  if (!groups.empty())
    for_each_element(
        [&](std::size_t i, const Band& band) { of_groups[groups[i]] += factor_of(i, band); });
  for_each_element([&](std::size_t i, const Band& band) {
    const double others = groups.empty() ? 0 : of_groups[groups[i]] - factor_of(i, band);
    const PriorTerms terms(band.prior);
    const auto sparse = scalar::SpikeAndMixture<double>{terms}.posterior(
        through_floor(cavities[i], band.floor),
        (odds.empty() ? 1 : odds[i]) * std::exp(std::clamp(others, -300.0, 300.0)));
    // Given s, x has the mean g·(s + floor·shift) and the variance g·floor.
    const double g = 1 / (1 + cavities[i].precision * band.floor);
    beliefs[i] = {sparse.probability, g * (sparse.mean + band.floor * cavities[i].shift),
                  g * (g * sparse.variance + band.floor)};
  });
  return {};
}

double GroupedPrior::evidence(std::span<const Likelihood<double>> cavities) const {
  double sum = 0;
  for_each_element([&](std::size_t i, const Band& band) {
    const double slabs = std::log(sparsity_of(band.prior)) +
                         log_bayes_factor(band.prior, through_floor(cavities[i], band.floor));
    const double spike = std::log(band.prior.spike);
    sum += GaussianPosterior(band.floor, cavities[i]).evidence + std::max(slabs, spike) +
           std::log1p(std::exp(-std::abs(slabs - spike)));
  });
  return sum;
}

// MacKay's fixed point: a variance is the energy of the means over the number of values that the
// data determine.
void GroupedPrior::learn_bands(std::span<const Likelihood<double>> cavities) {
  const auto add = [](NoiseSums<double>& sums, double share, const GaussianPosterior& posterior) {
    sums.weight += share * (1 - posterior.kept);
    sums.energy += share * posterior.mean * posterior.mean;
  };
  const auto next = [](NoiseSums<double> sums, double old) {
    return (sums.energy + kSteadyingCount * old) / (sums.weight + kSteadyingCount);
  };
  NoiseSums<double> shared{};
  for (std::size_t i = 0; Band & band : bands) {
    const auto size = static_cast<double>(band.end - i);
    const Slab slab = band.prior.slabs[0];
    NoiseSums<double> narrow_sums{};
    NoiseSums<double> wide_sums{};
    double members = 0;
    for (; i < band.end; ++i) {
      const GaussianPosterior narrow(band.floor, cavities[i]);
      const GaussianPosterior wide(band.floor + slab.variance, cavities[i]);
      const double p = slab.weight /
                       (slab.weight + band.prior.spike * std::exp(narrow.evidence - wide.evidence));
      members += p;
      add(narrow_sums, 1 - p, narrow);
      add(band.floor > 0 ? wide_sums : shared, p, wide);
    }
    const double wide = next(wide_sums, band.floor + slab.variance);
    band.floor = next(narrow_sums, band.floor);
    band.prior.slabs[0] = make_slab((members + kSteadyingCount) / (size + 2 * kSteadyingCount), 0,
                                    std::max(wide, band.floor / kFloorShare) - band.floor);
    band.prior.spike = 1 - band.prior.slabs[0].weight;
  }
  for (Band& band : bands) {
    Slab& slab = band.prior.slabs[0];
    if (band.floor == 0) slab = make_slab(slab.weight, 0, next(shared, slab.variance));
  }
}

void GroupedPrior::drop_floors() {
  float widest = 0;
  for (const Band& band : bands) widest = std::max(widest, band.prior.slabs[0].variance);
  for (Band& band : bands) {
    band.floor = 0;
    band.prior.slabs[0].variance = widest;
  }
}

}  // namespace csbsd::detail
