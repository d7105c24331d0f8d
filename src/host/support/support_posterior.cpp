#include "host/support/support_posterior.hpp"

#include <cmath>
#include <numeric>

#include "host/model/prior_learning.hpp"
#include "host/model/scalar.hpp"

namespace csbsd::detail {
namespace {

/// A swap is a rival if it loses less than this much log evidence, times its columns' likeness.
/// Where the likeness is high, a few more changes may win that back.
constexpr double kRivalLoss = 60;
/// Columns this much alike are rivals whatever the loss: a wrong support hides in the noise level.
constexpr double kRivalLikeness = 0.9;
/// Other rivals matter once they would move values of this many times the predicted error in all.
constexpr double kRivalStake = 2;

bool may_be_member(double value, const GivenModel& given) {
  return (given.nonnegative ? value : std::abs(value)) > given.quantum.value_or(0) / 2;
}

}  // namespace

SupportPosterior::SupportPosterior(std::size_t columns)
    : Forecast{0, 0, 0}, estimate(columns), probability(columns), offset(columns), miss(columns) {}

SupportPosterior::SupportPosterior(const SupportTable& table)
    : SupportPosterior(table.matrix().columns()) {
  for (std::size_t j = 0; j < table.size(); ++j) {
    const std::size_t column = table.members()[j].column;
    const double value = table.values()[j] * table.matrix().inverse_norms()[column];
    if (may_be_member(value, table.given())) estimate[support.emplace_back(column)] = value;
  }
}

void SupportPosterior::add(const SupportTable& table, const Moves& moves, double weight) {
  const double* inverse_norms = table.matrix().inverse_norms().data();
  const int slabs = table.hypothesis().prior.slab_count;
  // A move's odds are its rate squared, over this.
  const double stay = std::exp(-std::min<double>(moves.top, 600));
  const auto odds_of = [&](std::size_t index) {
    return static_cast<double>(moves.rates[index]) * moves.rates[index];
  };
  const auto count = [&](std::size_t c, double absent, const auto& odds_and_index) {
    double total = absent;
    double first = -absent * estimate[c];
    double second = absent * estimate[c] * estimate[c];
    for (int k = 0; k < slabs; ++k) {
      const auto [odds, index] = odds_and_index(k);
      const double distance = moves.means[index] * inverse_norms[c] - estimate[c];
      total += odds;
      first += odds * distance;
      second += odds * (distance * distance +
                        moves.variances[index] * inverse_norms[c] * inverse_norms[c]);
    }
    const double share = weight / total;
    probability[c] += share * (total - absent);
    offset[c] += share * first;
    miss[c] += share * second;
  };
  for (std::size_t c = 0; c < moves.columns; ++c) {
    if (table.is_member(c)) continue;
    count(c, stay,
          [&](int k) { return std::pair(odds_of(k * moves.columns + c), k * moves.columns + c); });
  }
  for (std::size_t index = moves.additions; index < moves.size; ++index) {
    const Move move = moves[index];
    if (move.joining.column != kNone) continue;
    const Member member = table.members()[move.leaving];
    count(member.column, odds_of(index), [&](int k) {
      return std::pair(k == member.slab ? stay : odds_of(index + 1 + k), index + 1 + k);
    });
  }
  total_weight += weight;
}

void SupportPosterior::finish(const SupportTable& table) {
  const GivenModel& given = table.given();
  const std::span<const double> norms = table.matrix().norms();
  const double sparsity =
      given.sparsity.value_or(static_cast<double>(table.size()) / given.elements);
  for (std::size_t i = 0; i < estimate.size(); ++i) {
    probability[i] = std::min(probability[i] / total_weight, 1.0);
    offset[i] /= total_weight;
    miss[i] /= total_weight;
    if (norms[i] == 0) {
      const double odds = std::exp(table.matrix().log_odds()[i]) * sparsity;
      probability[i] = odds / (odds + 1 - sparsity);
      miss[i] = probability[i] * slab_mean_square(table.hypothesis().prior);
    }
    error += miss[i];
    energy += variance(i) + mean(i) * mean(i);
    if (estimate[i] == 0) undetected += miss[i] * norms[i] * norms[i];
  }
}

double SupportPosterior::members() const {
  return std::accumulate(probability.begin(), probability.end(), 0.0);
}

double SupportPosterior::distance_to(std::span<const double> other) const {
  double sum = 0;
  for (std::size_t i = 0; i < other.size(); ++i) sum += std::pow(estimate[i] - other[i], 2);
  return sum;
}

SquaredError squared_error(const SupportTable& table, const SupportPosterior& posterior) {
  const std::span<const double> inverse_norms = table.matrix().inverse_norms();
  const double noise = table.noise_at(table.misfit());
  SquaredError error;
  for (const std::size_t c : posterior.support)
    error.mean += table.is_member(c) ? 0 : std::pow(posterior.estimate[c], 2);
  // With the covariance V and the distance d from x̂: tr V + dᵀd, and 2·tr V² + 4·dᵀV·d.
  std::vector<double> factors(table.size());
  std::vector<double> distances(table.size());
  for (std::size_t j = 0; j < table.size(); ++j) {
    const std::size_t c = table.members()[j].column;
    factors[j] = inverse_norms[c];
    distances[j] = table.values()[j] * factors[j] - posterior.estimate[c];
  }
  for (std::size_t j = 0; j < table.size(); ++j) {
    const double* column = &table.covariance()(0, j);
    const double factor = noise * factors[j];
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (std::size_t i = 0; i < table.size(); ++i) {
      const double shared = factor * factors[i] * column[i];
      sum += shared * (2 * shared + 4 * distances[i] * distances[j]);
    }
    error.mean += factor * factors[j] * column[j] + distances[j] * distances[j];
    error.variance += sum;
  }
  // A noise level that is learnt is itself uncertain.
  if (!table.given().noise_variance)
    error.variance += error.variance / table.freedom() * static_cast<double>(table.size());
  return error;
}

SupportPosterior local_posterior(const SupportTable& table, const Moves& moves) {
  SupportPosterior posterior(table);
  posterior.add(table, moves, 1);
  posterior.finish(table);
  if (!(posterior.error > 0)) return posterior;
  // The members' Gaussian errors count as one gamma variable, and each doubtful test as a jump.
  const double unit = posterior.error;
  const auto [mean, variance] = squared_error(table, posterior);
  const double second = variance / (unit * unit);
  ErrorSpread<double> spread{second, mean > 0 ? 2 * second * variance / (mean * unit) : 0};
  for (std::size_t i = 0; i < posterior.estimate.size(); ++i) {
    const auto own =
        scalar::error_spread(posterior.probability[i], posterior.mean(i),
                             posterior.estimate[i] == 0 ? posterior.variance(i) : 0, 1 / unit);
    spread = {spread.second + own.second, spread.third + own.third};
  }
  posterior.bound = bound_from_cumulants(posterior.error, spread, unit);
  return posterior;
}

SupportPosterior marginal_posterior(std::span<const ElementBelief> beliefs,
                                    std::span<const double> scales, const UnitMatrix& matrix,
                                    const GivenModel& given) {
  SupportPosterior posterior(scales.size());
  for (std::size_t i = 0; i < scales.size(); ++i) {
    // An empty column has its prior.
    const double factor = scales[i] > 0 ? scales[i] * matrix.inverse_norms()[i] : 1;
    const double mean = factor * beliefs[i].mean;
    const double variance = factor * factor * beliefs[i].variance;
    posterior.probability[i] = beliefs[i].probability;
    if (posterior.probability[i] > 0.5 && scales[i] > 0 && may_be_member(mean, given))
      posterior.estimate[posterior.support.emplace_back(i)] = mean;
    posterior.offset[i] = mean - posterior.estimate[i];
    posterior.miss[i] = variance + std::pow(posterior.offset[i], 2);
    posterior.error += posterior.miss[i];
    posterior.energy += variance + mean * mean;
  }
  ErrorSpread<double> spread{};
  for (std::size_t i = 0; i < scales.size() && posterior.error > 0; ++i) {
    const auto own = scalar::error_spread(posterior.probability[i], posterior.mean(i),
                                          posterior.variance(i), 1 / posterior.error);
    spread = {spread.second + own.second, spread.third + own.third};
  }
  posterior.bound =
      kLearntPriorMargin * bound_from_cumulants(posterior.error, spread, posterior.error);
  return posterior;
}

bool has_rival(const SupportTable& table, const Moves& moves, double error) {
  const std::span<const double> inverse_norms = table.matrix().inverse_norms();
  std::vector<double> stakes(table.size());
  for (std::size_t index = moves.additions; index < moves.size; ++index) {
    const auto [place, joining, likeness] = moves[index];
    if (likeness > kRivalLikeness) return true;
    if (likeness == 0 || moves.gains[index] < -kRivalLoss * likeness) continue;
    const double lost = table.values()[place] * inverse_norms[table.members()[place].column];
    const double won = moves.means[index] * inverse_norms[joining.column];
    stakes[place] = std::max(stakes[place], lost * lost + won * won);
  }
  return std::accumulate(stakes.begin(), stakes.end(), 0.0) > kRivalStake * error;
}

}  // namespace csbsd::detail
