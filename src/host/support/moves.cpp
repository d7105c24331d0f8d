#include "host/support/moves.hpp"

#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "host/support/moves.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
// Must follow highway.h.
#include <hwy/contrib/math/math-inl.h>

#include "host/model/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace csbsd::detail::HWY_NAMESPACE {
namespace pricing {

/// The gain of what is not a move.
constexpr float kBarred = -1e30F;
/// A column of which the members leave less than this would join by rounding alone.
constexpr double kLeastOwnShare = 1e-9;
/// Columns are alike from this squared correlation on.
constexpr double kLeastLikeness = 0.1;

/// Works out in double the parts of a gain that cancel, and leaves the logarithms to weigh_moves.
struct Terms {
  Terms(const SupportTable& table, Moves& moves)
      : misfit(table.misfit()),
        least(table.least_misfit()),
        noise(table.hypothesis().noise),
        rows(table.given().rows),
        fits(moves.fits.data()),
        ridge_shares(moves.ridge_shares.data()),
        means(moves.means.data()),
        variances(moves.variances.data()) {}

  /// A column that hears (precision, shift) joins, once a removal has added `lost` to the misfit.
  template <bool kNoiseIsGiven>
  HWY_INLINE void set(std::size_t index, double lost, MemberPrior prior, double precision,
                      double shift) const {
    const double variance = 1 / ((precision > 0 ? precision : 0) + prior.ridge);
    const double pull = shift + prior.ridge * prior.mean;
    const double rise = lost + prior.ridge * prior.mean * prior.mean - pull * pull * variance;
    const double next = misfit + rise > least ? misfit + rise : least;
    fits[index] = static_cast<float>(kNoiseIsGiven ? rise * (1 / noise) : next * (1 / misfit));
    ridge_shares[index] = static_cast<float>(prior.ridge * variance);
    means[index] = static_cast<float>(pull * variance);
    variances[index] = static_cast<float>(variance * (kNoiseIsGiven ? noise : next * (1 / rows)));
  }

  double misfit;
  double least;
  double noise;
  double rows;
  float* fits;
  float* ridge_shares;
  float* means;
  float* variances;
};

void list_moves(const SupportTable& table, Moves& moves) {
  const hn::ScalableTag<double> doubles;
  const std::size_t lanes = Lanes(doubles);
  const double* precisions = table.precisions().data();
  const int slabs = table.hypothesis().prior.slab_count;
  const double* scales = table.hypothesis().scales.data();
  moves.alike.resize(moves.columns + 1);
  moves.listed.clear();
  for (std::size_t j = 0; j < table.size(); ++j) {
    const Member member = table.members()[j];
    moves.listed.push_back({j});
    for (int k = 0; k < slabs; ++k) moves.listed.push_back({j, {member.column, k}});
    // The likeness is pull² / (own · (pull² + C_jj · precision)).
    const double variance = table.covariance()(j, j);
    const double own = std::max(1 - table.prior_of(member).ridge * variance, kLeastExactNoise);
    const double least = kLeastLikeness * own * variance / (1 - kLeastLikeness * own);
    const double* pulls = &table.pulls()(0, j);
    const auto is_alike = [&](std::size_t c) HWY_ATTR {
      const auto pull = LoadU(doubles, pulls + c);
      return pull * pull > Set(doubles, least) * LoadU(doubles, precisions + c);
    };
    std::size_t count = 0;
    std::size_t c = 0;
    for (; c + 2 * lanes <= moves.columns; c += 2 * lanes) {
      moves.alike[count] = c;
      count += AllFalse(doubles, Or(is_alike(c), is_alike(c + lanes))) ? 0 : 1;
    }
    moves.alike[count++] = c;
    for (const std::size_t first : std::span(moves.alike).first(count)) {
      for (c = first; c < std::min(first + 2 * lanes, moves.columns); ++c) {
        const double square = pulls[c] * pulls[c];
        const double precision = std::max(precisions[c], 0.0);
        if (!(square > least * precision) || table.is_member(c) || scales[c] == 0) continue;
        const auto likeness = static_cast<float>(square / (own * (square + variance * precision)));
        for (int k = 0; k < slabs; ++k)
          moves.listed.push_back({j, {c, k}, std::min(likeness, 1.0F)});
      }
    }
  }
}

template <bool kNoiseIsGiven>
void set_additions(const SupportTable& table, Moves& moves) {
  const Terms terms(table, moves);
  const Hypothesis& hypothesis = table.hypothesis();
  const double* precisions = table.precisions().data();
  const double* shifts = table.shifts().data();
  const double* scales = hypothesis.scales.data();
  const std::size_t columns = moves.columns;
  for (int k = 0; k < hypothesis.prior.slab_count; ++k) {
    const double* ridges = table.ridges(k).data();
    const double mean = hypothesis.prior.slabs[k].mean;
    const std::size_t first = k * columns;
    float* gains = &moves.gains[first];
    const auto odds =
        table.size() < SupportTable::most_members(table.given(), columns)
            ? static_cast<float>(table.odds_of_growth(table.size()) + table.log_weight(k))
            : kBarred;
#pragma omp simd
    for (std::size_t c = 0; c < columns; ++c) {
      terms.set<kNoiseIsGiven>(first + c, 0, {ridges[c], mean * scales[c]}, precisions[c],
                               shifts[c]);
    }
    const float* own_odds = table.matrix().log_odds().data();
    for (std::size_t c = 0; c < columns; ++c)
      gains[c] = precisions[c] + ridges[c] > kLeastOwnShare ? odds + own_odds[c] : kBarred;
    for (const Member& member : table.members()) gains[member.column] = kBarred;
    for (const std::size_t c : table.matrix().empty_columns()) gains[c] = kBarred;
  }
}

template <bool kNoiseIsGiven>
void set_listed(const SupportTable& table, Moves& moves) {
  const Terms terms(table, moves);
  const double shrinking = table.size() > 0 ? -table.odds_of_growth(table.size() - 1) : 0;
  const double* precisions = table.precisions().data();
  const double* shifts = table.shifts().data();
  for (std::size_t j = 0, index = moves.additions; j < table.size(); ++j) {
    const auto [ridge, mean] = table.prior_of(table.members()[j]);
    const double precision = 1 / std::max(table.covariance()(j, j), kLeastExactNoise);
    const double shift = table.values()[j] * precision;
    const double lost = table.values()[j] * shift - ridge * mean * mean;
    const double kept = table.log_factor(j);
    // In a removal, what joins is a sure, positive value that explains nothing.
    terms.set<kNoiseIsGiven>(index, lost, {1, 0}, 0, 0);
    moves.means[index] = 1;
    moves.variances[index] = 1e-6F;
    moves.gains[index] = static_cast<float>(shrinking - kept);
    const double* pulls = &table.pulls()(0, j);
    while (++index < moves.size && moves.listed[index - moves.additions].leaving == j) {
      const Member joining = moves.listed[index - moves.additions].joining;
      const std::size_t c = joining.column;
      terms.set<kNoiseIsGiven>(index, lost, table.prior_of(joining),
                               precisions[c] + pulls[c] * pulls[c] * precision,
                               shifts[c] + pulls[c] * shift);
      moves.gains[index] =
          static_cast<float>(table.matrix().log_odds()[c] + table.log_weight(joining.slab) - kept);
    }
  }
}

/// Adds ½·log(ridge share), the misfit's part and log Pr{value > 0} to each gain.
void weigh_moves(const SupportTable& table, Moves& moves) {
  const bool noise_is_given = table.given().noise_variance.has_value();
  const Floats rows = splat(static_cast<float>(table.given().rows));
  for (std::size_t k = 0; k < moves.size; k += kWidth) {
    const Floats fit = load(&moves.fits[k]);
    Floats share = load(&moves.ridge_shares[k]);
    Floats loss = noise_is_given ? fit : rows * Log(kFloats, fit);
    if (table.hypothesis().prior.nonnegative) {
      const Floats variance = load(&moves.variances[k]);
      const Floats deviation = Sqrt(variance);
      const Floats t = load(&moves.means[k]) / deviation;
      const TruncatedNormal<Floats> cut(t);
      share = Max(share * cut.factor * cut.factor, splat(1e-37F));
      loss += IfThenElseZero(t < splat(0), t * t);
      store(deviation * cut.mean, &moves.means[k]);
      store(variance * cut.variance, &moves.variances[k]);
    }
    const Floats gain = MulAdd(splat(0.5F), Log(kFloats, share) - loss, load(&moves.gains[k]));
    const FloatMask is_move =
        And(FirstN(kFloats, HWY_MIN(moves.size - k, kWidth)), gain > splat(kBarred));
    store(IfThenElse(is_move, Min(gain, splat(-kBarred)), splat(kBarred)), &moves.gains[k]);
  }
}

void rate_moves(const SupportTable& table, Moves& moves) {
  for (std::size_t index = moves.additions; index < moves.size; ++index) {
    const Move& move = moves.listed[index - moves.additions];
    const Member& member = table.members()[move.leaving];
    if (move.joining.column == member.column && move.joining.slab == member.slab)
      moves.gains[index] = kBarred;
  }
  Floats top = splat(0);
  for (std::size_t k = 0; k < moves.size; k += kWidth) top = Max(top, load(&moves.gains[k]));
  top = MaxOfLanes(kFloats, top);
  moves.top = GetLane(top);
  for (std::size_t k = 0; k < moves.size; k += kWidth) {
    const Floats exponent = splat(kHalfLog2E) * (load(&moves.gains[k]) - top);
    store(IfThenElseZero(exponent > splat(-100), power_of_two(exponent)), &moves.rates[k]);
  }
}

}  // namespace pricing

void price_moves(const SupportTable& table, Moves& moves) {
  moves.columns = table.matrix().columns();
  moves.additions = moves.columns * table.hypothesis().prior.slab_count;
  pricing::list_moves(table, moves);
  moves.size = moves.additions + moves.listed.size();
  for (auto* values : {&moves.gains, &moves.rates, &moves.means, &moves.variances, &moves.fits,
                       &moves.ridge_shares}) {
    if (values->size() < moves.size + kWidth) values->resize(moves.size + kWidth, 1);
  }
  if (table.given().noise_variance) {
    pricing::set_additions<true>(table, moves);
    pricing::set_listed<true>(table, moves);
  } else {
    pricing::set_additions<false>(table, moves);
    pricing::set_listed<false>(table, moves);
  }
  pricing::weigh_moves(table, moves);
  pricing::rate_moves(table, moves);
}

}  // namespace csbsd::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace csbsd::detail {

HWY_EXPORT(price_moves);

void Moves::price(const SupportTable& table) { HWY_DYNAMIC_DISPATCH(price_moves)(table, *this); }

std::size_t Moves::best() const { return std::ranges::find(gains, top) - gains.begin(); }

void Moves::make(std::size_t index, SupportTable& table) const {
  const Move move = (*this)[index];
  if (move.leaving != kNone) table.remove(move.leaving);
  if (move.joining.column != kNone) table.add(move.joining);
  table.refresh_if_worn();
}

}  // namespace csbsd::detail
#endif
