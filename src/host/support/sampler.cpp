#include "host/support/sampler.hpp"

#include <cmath>
#include <numeric>

#include "host/base/random.hpp"
#include "host/model/error_bound.hpp"

namespace csbsd::detail {
namespace {

/// Most jumps let a stray column in and out again. This many find the rivals of a few members,
constexpr std::size_t kLeastJumps = 2000;
/// and each member needs this many more.
constexpr std::size_t kJumpsPerMember = 20;

/// A gamma variable, as the cube of a normal one (Wilson and Hilferty).
double draw_gamma(SquaredError moments, Random& random) {
  if (!(moments.mean > 0)) return 0;
  const double spread = std::clamp(moments.variance / (9 * moments.mean * moments.mean), 0.0, 0.5);
  return moments.mean *
         std::pow(std::max(1 - spread + std::sqrt(spread) * random.normal(), 0.0), 3);
}

/// The elements of empty columns are in no draw, and keep their prior.
double unseen_bound(const SupportTable& table, const SupportPosterior& posterior) {
  double count = 0;
  double error = 0;
  for (const std::size_t i : table.matrix().empty_columns()) {
    count += posterior.probability[i];
    error += posterior.miss[i];
  }
  return count < kBoundChance ? 0
                              : bound_from_cumulants(error, {3 * count, 15 * count}, error / count);
}

double total_rate(const Moves& moves) {
  float sum = 0;
  const float* rates = moves.rates.data();
#pragma omp simd reduction(+ : sum)
  for (std::size_t k = 0; k < moves.size; ++k) sum += rates[k];
  return sum;
}

/// From the last move, since the listed ones hold most of the rate.
std::size_t move_at(const Moves& moves, double rate) {
  std::size_t chosen = 0;
  for (std::size_t k = moves.size; k-- > 0 && rate > 0;) {
    if (moves.rates[k] == 0) continue;
    chosen = k;
    rate -= moves.rates[k];
  }
  return chosen;
}

}  // namespace

std::size_t jumps_for(std::size_t members) { return kLeastJumps + kJumpsPerMember * members; }

Sample sample_supports(SupportWorkspace& workspace, Budget& budget, std::size_t jumps) {
  SupportTable& table = workspace.table;
  Moves& moves = workspace.moves;
  Sample sample{SupportPosterior(table), table.hypothesis()};
  const double first_evidence = table.evidence();
  Random random(1);
  std::vector<ErrorDraw> draws;
  double gain = 0;
  std::size_t jump = 0;
  for (; jump < jumps && sample.is_complete; ++jump) {
    const double rate = total_rate(moves);
    // More members than Φ has rank for can wreck the table. The draws so far stand.
    if (!std::isfinite(rate + table.misfit() + total_of(table.values()))) break;
    const double weight = std::exp(-moves.top / 2.0) / std::max(rate, 1e-30);
    if (jump == 0 || weight > 1e-9 * sample.posterior.total_weight / static_cast<double>(jump)) {
      sample.posterior.add(table, moves, std::max(weight, 1e-200));
      draws.push_back({draw_gamma(squared_error(table, sample.posterior), random), weight});
    }
    if (rate == 0) break;
    const std::size_t index = move_at(moves, rate * (1 - random.uniform()));
    gain += moves.gains[index];
    moves.make(index, table);
    moves.price(table);
    if (gain > sample.gain + 1e-3) {
      gain = table.evidence() - first_evidence;
      if (gain > sample.gain) sample.best = table.hypothesis();
      sample.gain = std::max(sample.gain, gain);
    }
    sample.is_complete = budget.spend(table.cost_of_move());
  }
  if (jump < jumps && sample.is_complete) table.refresh(sample.best);
  sample.posterior.finish(table);
  sample.posterior.bound =
      bound_from_draws(std::move(draws)) + unseen_bound(table, sample.posterior);
  // Rivals that a short chain has not met could take any member's place. Their stake falls from
  // all of the energy, as the chain goes on.
  const double done = static_cast<double>(jump) / static_cast<double>(jumps);
  if (!sample.is_complete)
    sample.posterior.allow_for(kBoundChance, sample.posterior.energy * std::pow(kFoundError, done));
  return sample;
}

}  // namespace csbsd::detail
