#include "host/support/pool_sampler.hpp"

#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "host/base/denormals.hpp"
#include "host/base/random.hpp"
#include "host/support/plate.hpp"

namespace csbsd::detail {
namespace {

/// A chain can stay with a wrong support, so no chain may have much of the vote.
constexpr std::size_t kPoolChains = 8;
/// A run that meets its budget after this many is still complete.
constexpr std::size_t kLeastPoolChains = 3;
/// A round has a step for each member, and at least this many, since births and deaths need them.
constexpr std::size_t kLeastRoundSteps = 8;
/// Rounds in which a chain sheds the members that it took too early,
constexpr std::size_t kBurnRounds = 6;
/// and rounds that count.
constexpr std::size_t kKeptRounds = 20;
/// A column is not priced if even its bound is this far below the best choice, in log odds.
/// The bound gives each row its own best rung, so the true odds are far lower still.
constexpr float kNegligibleLogOdds = 6;
/// A float holds a product of this many likelihoods, which are about 1e-4 at the least.
constexpr std::size_t kFactorsInFloat = 8;
/// Moments leave out rungs that are less likely than this. Such a value needs all its rows to be
/// wrong, yet one wild reading can stretch the ladder so far that it would rule the mean.
constexpr double kLeastRungChance = 1e-6;

struct PoolMember {
  std::size_t column;
  std::size_t rung;
};

/// Sums over the steps that count.
struct PoolTally {
  std::vector<float> chances;  ///< For each column and rung.
  double steps = 0;
  std::vector<double> faults;  ///< For each row of the plate.
  double spread = 0;
  double rounds = 0;
  std::vector<std::vector<PoolMember>> draws{};
};

/// Returns an index with a chance in proportion to its weight.
std::size_t draw_by_weight(std::span<const float> weights, Random& random) {
  double left = random.uniform() * std::accumulate(weights.begin(), weights.end(), 0.0);
  std::size_t index = 0;
  while (index + 1 < weights.size() && (left -= weights[index]) >= 0) ++index;
  return index;
}

/// A Gibbs sampler. A step takes out one member or none, then puts in nothing or any other column
/// at any rung, so that it covers births, deaths, swaps and changes of value.
class PoolChain {
 public:
  PoolChain(const Plate& plate, const Options& options, std::uint64_t seed)
      : plate_(plate),
        rungs_(plate.ladder.size()),
        learns_size_(options.sparsities.empty() && !options.sparsity),
        prior_(plate.scales.size()),
        random_(seed),
        is_member_(prior_.size()),
        loads_(plate.rows.size()),
        fits_(loads_.size()),
        hopes_(loads_.size()),
        priced_at_(plate.links.size()),
        likelihoods_(plate.links.size() * rungs_),
        places_(rungs_),
        ones_(rungs_, 1),
        weights_(prior_.size() * rungs_) {
    for (std::size_t i = 0; i < prior_.size() && !learns_size_; ++i) {
      const double q =
          options.sparsities.empty() ? options.sparsity.value_or(0) : options.sparsities[i];
      prior_[i] = static_cast<float>(std::log(q / (1 - q)));
    }
    bounds_.assign(prior_.begin(), prior_.end());
  }

  [[nodiscard]] const std::vector<PoolMember>& members() const { return members_; }
  [[nodiscard]] std::size_t size() const { return members_.size(); }
  /// The multiplications since the last call.
  double take_cost() { return static_cast<double>(std::exchange(cost_, 0)); }

  void restart() {
    while (!members_.empty()) remove(0);
    set_spread(kRelativeSpreads.size() / 2);
  }

  /// Offers one more member, and returns whether it was taken.
  bool grow() {
    price(prior_.size());
    return choose();
  }

  void step(PoolTally* tally) {
    const std::size_t place = random_.below(size() + 1);
    price(place < size() ? remove(place) : prior_.size());
    if (tally != nullptr) add_chances(*tally);
    choose();
  }

  void draw_spread(PoolTally* tally) {
    sum_loads();
    std::array<float, kRelativeSpreads.size()> odds{};
    for (std::size_t j = 0; j < loads_.size(); ++j) {
      for (std::size_t s = 0; s < odds.size(); ++s)
        odds[s] += plate_.cell(plate_.rows[j], s, loads_[j]).log_likelihood;
    }
    const float top = std::ranges::max(odds);
    for (float& odd : odds) odd = std::exp(odd - top);
    if (const std::size_t drawn = draw_by_weight(odds, random_); drawn != spread_)
      set_spread(drawn);
    if (tally == nullptr) return;
    for (std::size_t j = 0; j < loads_.size(); ++j)
      tally->faults[j] += plate_.cell(plate_.rows[j], spread_, loads_[j]).fault;
    tally->spread += kRelativeSpreads[spread_];
    ++tally->rounds;
  }

 private:
  struct Offer {
    std::size_t column;
    float sum;  ///< Of its weights.
  };

  void set_spread(std::size_t spread) {
    spread_ = spread;
    std::ranges::fill(priced_at_, -1.0F);
  }

  std::size_t remove(std::size_t place) {
    const std::size_t column = members_[place].column;
    members_.erase(members_.begin() + static_cast<std::ptrdiff_t>(place));
    is_member_[column] = 0;
    return column;
  }

  /// From nothing, since subtraction would leave the rounding of a large load in place of a small.
  void sum_loads() {
    std::ranges::fill(loads_, 0.0F);
    for (const auto [column, rung] : members_) {
      for (const auto [row, link] : plate_.column(column))
        loads_[row] += plate_.links[link].weight * plate_.ladder[rung];
    }
  }

  /// The likelihood of a link's row if an element joins it, for each rung.
  const float* likelihoods(std::size_t link) {
    float* const values = &likelihoods_[link * rungs_];
    const auto [j, weight] = plate_.links[link];
    if (const float load = loads_[j]; load != priced_at_[link]) {
      priced_at_[link] = load;
      const Plate::Row& row = plate_.rows[j];
      const Plate::Cell* const cells = plate_.table(row, spread_);
      const float* const ladder = plate_.ladder.data();
      const float ratio = load * row.inverse;
      const float slope = weight * row.inverse;
      int* const places = places_.data();
#pragma omp simd
      for (std::size_t r = 0; r < rungs_; ++r) places[r] = Plate::place(ratio + slope * ladder[r]);
      for (std::size_t r = 0; r < rungs_; ++r) values[r] = cells[places[r]].likelihood;
      cost_ += 4 * rungs_;
    }
    return values;
  }

  /// The log odds for one more member that all columns and rungs share.
  [[nodiscard]] float shared_odds() const {
    const auto k = static_cast<double>(size());
    // A given step leads here from k members with a chance of 1 / (k + 1), and from one more with
    // 1 / (k + 2).
    double odds = (k + 1) / (k + 2);
    if (learns_size_) {
      // The size is geometric with a mean of M / 2, about the most that M readings can resolve.
      const auto m = static_cast<double>(std::max<std::size_t>(loads_.size(), 1));
      odds *= m / (m + 2) * (k + 1) / std::max(static_cast<double>(prior_.size()) - k, 1.0);
    }
    return static_cast<float>(std::log(odds));
  }

  /// Lists a column with the weight of each rung, and returns its log odds against nothing.
  float offer(std::size_t column, float odds) {
    const std::size_t rungs = rungs_;
    float* const weights = &weights_[offers_.size() * rungs];
    const float* product = ones_.data();
    std::size_t factors = 0;
    const auto sum_of_weights = [&] {
      float sum = 0;
#pragma omp simd reduction(+ : sum)
      for (std::size_t r = 0; r < rungs; ++r) sum += product[r];
      return sum;
    };
    for (const auto [row, link] : plate_.column(column)) {
      float scale = 1;
      if (++factors % kFactorsInFloat == 0) {
        scale = 1 / sum_of_weights();
        odds -= std::log(scale);
      }
      const float* const factor = likelihoods(link);
#pragma omp simd
      for (std::size_t r = 0; r < rungs; ++r) weights[r] = scale * product[r] * factor[r];
      product = weights;
      odds -= fits_[row];
    }
    if (factors == 0) std::ranges::copy(ones_, weights);
    const float sum = sum_of_weights();
    cost_ += (factors + 2) * rungs;
    offers_.push_back({column, sum});
    return shares_.emplace_back(odds + std::log(sum / static_cast<float>(rungs)));
  }

  /// Finds the chance of each column that may join. The one just `removed` goes first, since it is
  /// often so good that bounds rule out the rest.
  void price(std::size_t removed) {
    sum_loads();
    for (std::size_t j = 0; j < loads_.size(); ++j) {
      const Plate::Row& row = plate_.rows[j];
      fits_[j] = plate_.cell(row, spread_, loads_[j]).log_likelihood;
      const float hope =
          plate_.cell(row, spread_, loads_[j] + row.least_step).best_ahead - fits_[j];
      const double change = double{hope} - std::exchange(hopes_[j], hope);
      if (change == 0) continue;
      for (const std::uint32_t i : row.columns) bounds_[i] += change;
      cost_ += 4 * row.columns.size();
    }
    offers_.clear();
    shares_.clear();
    const float shared = shared_odds();
    float top = 0;
    if (removed < prior_.size()) top = std::max(top, offer(removed, shared + prior_[removed]));
    for (std::size_t i = 0; const double bound : bounds_) {
      if (bound > top - shared - kNegligibleLogOdds && is_member_[i] == 0 && i != removed)
        top = std::max(top, offer(i, shared + prior_[i]));
      ++i;
    }
    shares_.push_back(0);
    float total = 0;
    for (float& share : shares_) total += share = std::exp(share - top);
    for (float& share : shares_) share /= total;
    cost_ += 4 * prior_.size() + 16 * loads_.size();
  }

  /// The chances before a draw have the same mean as the draw, and less noise.
  void add_chances(PoolTally& tally) const {
    for (const auto [column, rung] : members_) ++tally.chances[column * rungs_ + rung];
    for (std::size_t o = 0; o < offers_.size(); ++o) {
      float* const chances = &tally.chances[offers_[o].column * rungs_];
      const float* const weights = &weights_[o * rungs_];
      const float scale = shares_[o] / offers_[o].sum;
#pragma omp simd
      for (std::size_t r = 0; r < rungs_; ++r) chances[r] += scale * weights[r];
    }
    ++tally.steps;
  }

  bool choose() {
    const std::size_t o = draw_by_weight(shares_, random_);
    if (o == offers_.size()) return false;
    members_.push_back(
        {offers_[o].column, draw_by_weight({&weights_[o * rungs_], rungs_}, random_)});
    is_member_[offers_[o].column] = 1;
    return true;
  }

  const Plate& plate_;
  std::size_t rungs_;
  bool learns_size_;
  std::vector<float> prior_;  ///< The given log odds of each column, or zeros.
  Random random_;
  std::size_t cost_ = 0;

  std::vector<PoolMember> members_;
  std::vector<std::uint8_t> is_member_;
  std::size_t spread_ = 0;

  std::vector<float> loads_;
  std::vector<float> fits_;       ///< The log likelihood of each row.
  std::vector<float> hopes_;      ///< The most that one more element can add to it.
  std::vector<double> bounds_;    ///< Each column's prior and the hopes of its rows.
  std::vector<float> priced_at_;  ///< The load that each link's likelihoods are for.
  std::vector<float> likelihoods_;
  std::vector<int> places_;  ///< Scratch: a cell for each rung.

  std::vector<float> ones_;
  std::vector<Offer> offers_;
  std::vector<float> weights_;  ///< For each offer and rung.
  std::vector<float> shares_;   ///< The chance of each offer, and last of none.
};

/// Returns whether enough chains ran to their end.
bool run_pool_chains(PoolChain& chain, PoolTally& tally, Budget& budget) {
  const auto may_go_on = [&] { return budget.spend(chain.take_cost()); };
  std::size_t steps = kLeastRoundSteps;
  for (std::size_t c = 0; c < kPoolChains; ++c) {
    chain.restart();
    do {
      if (!may_go_on()) return c >= kLeastPoolChains;
    } while (chain.grow());
    if (c == 0) steps = std::max(steps, chain.size() + 1);
    for (std::size_t round = 0; round < kBurnRounds + kKeptRounds; ++round) {
      PoolTally* const kept = round < kBurnRounds ? nullptr : &tally;
      chain.draw_spread(kept);
      for (std::size_t step = 0; step < steps; ++step) {
        if (!may_go_on()) return c >= kLeastPoolChains;
        chain.step(kept);
        if (kept != nullptr && step % (steps / kLeastRoundSteps) == 0)
          tally.draws.push_back(chain.members());
      }
    }
  }
  return true;
}

/// The ‖x − x̂‖² that the draws pass with kBoundChance. Both are in rungs times `factors`.
double pool_error_bound(const Plate& plate, const PoolTally& tally,
                        std::span<const double> estimate, std::span<const double> factors) {
  std::vector<std::size_t> support;
  for (std::size_t i = 0; i < estimate.size(); ++i) {
    if (estimate[i] > 0) support.push_back(i);
  }
  Random random(1, 1);
  std::vector<ErrorDraw> errors;
  std::vector<double> x(estimate.size());
  for (const auto& draw : tally.draws) {
    double error = 0;
    for (const auto [i, rung] : draw) {
      x[i] = plate.ladder[rung] * (1 + Plate::kRungStep * (random.uniform() - 0.5));
      if (estimate[i] == 0) error += std::pow(x[i] * factors[i], 2);
    }
    for (const std::size_t i : support) error += std::pow((x[i] - estimate[i]) * factors[i], 2);
    for (const PoolMember& member : draw) x[member.column] = 0;
    errors.push_back({error});
  }
  return bound_from_draws(std::move(errors));
}

void summarise_pools(const Plate& plate, const PoolTally& tally, PoolPosterior& posterior) {
  // A value lies anywhere within its rung.
  constexpr double kRounding = Plate::kRungStep * Plate::kRungStep / 12;
  const std::size_t columns = plate.scales.size();
  const double least_scale = std::ranges::min(plate.scales);
  std::vector<double> estimate(columns);
  std::vector<double> factors(columns);
  for (std::size_t i = 0; i < columns; ++i) {
    double chance = 0;
    double mean = 0;
    double square = 0;
    for (std::size_t r = 0; r < plate.ladder.size(); ++r) {
      const double share = tally.chances[i * plate.ladder.size() + r] / tally.steps;
      chance += share;
      if (share < kLeastRungChance) continue;
      mean += share * plate.ladder[r];
      square += share * plate.ladder[r] * plate.ladder[r] * (1 + kRounding);
    }
    if (chance > 0.5) estimate[i] = mean / chance;
    const double variance = std::max(square - mean * mean, 0.0);
    const auto unscaled = [&](double value) {
      return std::min(value * plate.unit / plate.scales[i], std::numeric_limits<double>::max());
    };
    posterior.probability[i] = std::min(chance, 1.0);
    posterior.estimate[i] = unscaled(estimate[i]);
    posterior.mean[i] = unscaled(mean);
    posterior.stddev[i] = unscaled(std::sqrt(variance));

    if (plate.unit == 0) continue;
    factors[i] = std::clamp(plate.unit / least_scale, 1 / kPoolErrorRange, kPoolErrorRange) *
                 (least_scale / plate.scales[i]);
    posterior.forecast.error +=
        (variance + std::pow(mean - estimate[i], 2)) * factors[i] * factors[i];
    posterior.forecast.energy += square * factors[i] * factors[i];
  }
  posterior.forecast.bound = pool_error_bound(plate, tally, estimate, factors);
  posterior.spread = tally.spread / tally.rounds;
  for (std::size_t j = 0; j < plate.rows.size(); ++j)
    posterior.outlier_probability[plate.rows[j].index] = tally.faults[j] / tally.rounds;
}

}  // namespace

PoolPosterior sample_pools(const Matrix& matrix, std::span<const double> z, const Options& options,
                           Budget& budget, std::uint64_t seed) {
  const Plate plate(matrix, z, options);
  PoolTally tally{.chances = std::vector<float>(matrix.columns() * plate.ladder.size()),
                  .faults = std::vector<double>(plate.rows.size())};
  const std::vector<double> zeros(matrix.columns());
  PoolPosterior posterior{zeros, zeros, zeros, zeros, std::vector<double>(z.size())};
  {
    const FlushDenormals flush;
    PoolChain chain(plate, options, seed);
    posterior.is_complete = run_pool_chains(chain, tally, budget);
  }
  if (tally.steps > 0) summarise_pools(plate, tally, posterior);
  return posterior;
}

}  // namespace csbsd::detail
