#include "host/model/row_sites.hpp"

#include <array>
#include <numbers>

#include "host/base/denormals.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "host/model/row_sites.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
// Must follow highway.h.
#include <hwy/contrib/math/math-inl.h>

#include "host/model/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace csbsd::detail::HWY_NAMESPACE {

/// Σ terms[k] over the rows, for each k.
template <std::size_t kCount>
struct LaneSums {
  HWY_INLINE LaneSums() { lanes.fill(splat(0)); }
  HWY_INLINE void add(const std::array<Floats, kCount>& terms) {
#pragma GCC unroll 16
    for (std::size_t k = 0; k < kCount; ++k) lanes[k] += terms[k];
  }
  HWY_INLINE double operator[](std::size_t k) const { return sum_of(lanes[k]); }

  std::array<Floats, kCount> lanes;
};

template <typename Law>
HWY_NOINLINE void weigh_by_law(const Law law, const Channel channel, const RowCavities& cavities,
                               RowNoise& noise, ChannelSums& out) {
  // A site that is wider than the law by less than this share of the row's variance is the law's.
  // Sound rows then weigh exactly alike.
  constexpr float kLeastExcess = 0.1F;
  const Floats wild_square = splat(channel.wild_square);
  const Floats wild_weight =
      splat(channel.wild_rate * std::sqrt(2 * channel.wild_square / std::numbers::pi_v<float>));
  const Floats sound_weight = splat(1 - channel.wild_rate);
  const Floats inflation = splat(1 / channel.efficiency);
  LaneSums<11> sums;
  for (std::size_t j = 0; j < cavities.size; j += kWidth) {
    const Floats counts = load(&cavities.is_value[j]);
    const Floats own = load(&cavities.own_noise[j]);
    const RowCavity<Floats> row{load(&cavities.means[j]), counts * load(&cavities.residuals[j]),
                                load(&cavities.variances[j]) + own};
    const Floats variance = law.variance(row);
    const SoundReading<Floats> sound = law.weigh(row);
    // Cauchy: the density s / π(s² + R²).
    const Floats square = row.residual * row.residual;
    const Floats reach = rough_inverse(square + wild_square + row.variance);
    const Floats density = MulAdd(sound_weight, sound.density, wild_weight * reach);
    const Floats inverse = counts * rough_inverse(density);
    const Floats share = sound_weight * inverse;
    const Floats wild = Min(wild_weight * reach * inverse, counts);
    // A wild reading pulls by 2/R, as Cauchy's tail does, even within s. Rows that agree on an
    // element then bring it in together, which no one of them could.
    const Floats least = row.variance + variance;
    const Floats pull = (wild + wild) * rough_inverse(square + least + least);
    const Floats precision = MulAdd(share, sound.precision, pull);
    const Floats excess = inflation * rough_inverse(precision) - least;
    const FloatMask is_wider = And(excess > splat(kLeastExcess) * least, counts > splat(0));
    store(own + (variance - law.level) + IfThenElseZero(is_wider, excess), &noise.variances[j]);
    store(wild, &noise.wild[j]);

    // −(log density)″ = E[1/u] − Var(R/u)
    const Floats doubt =
        MulAdd(share, sound.pull_square, pull + pull) - precision * square * precision;
    const Floats near = wild * (wild_square * reach);
    const Floats evidence =
        Min(Log(kFloats, density) + sound.log_factor, load(&cavities.most_log_density[j]));
    sums.add({share * sound.level.weight, share * sound.level.energy, share * sound.shape.weight,
              share * sound.shape.energy, near, wild - near, precision, doubt, wild,
              counts * variance, counts * evidence});
  }
  out = {{sums[0], sums[1]},
         {sums[2], sums[3]},
         {sums[4], sums[5]},
         {sums[6], sums[7]},
         sums[8],
         sums[9],
         sums[10]};
}

void weigh_vectors(const Channel& channel, const RowCavities& cavities, RowNoise& noise,
                   ChannelSums& sums) {
  visit_channel<Floats>(channel, [&](const auto& law) HWY_ATTR {
    weigh_by_law(law, channel, cavities, noise, sums);
  });
}

void move_vectors(float level, const RowCavities& cavities, const RowNoise& found, RowSites& sites,
                  SiteSums& out) {
  const Floats widest = splat(kWidestSite);
  LaneSums<6> sums;
  for (std::size_t j = 0; j < cavities.size; j += kWidth) {
    const FloatMask is_row = FirstN(kFloats, HWY_MIN(cavities.size - j, kWidth));
    const FloatMask is_value = load(&cavities.is_value[j]) > splat(0);
    const Floats mean = load(&cavities.means[j]);
    const Floats variance = load(&cavities.variances[j]);
    const Floats wanted = load(&found.variances[j]);
    const Floats noise = Min(wanted, widest);
    const FloatMask is_far = wanted > widest;
    Floats shift = IfThenElse(is_value, load(&cavities.residuals[j]), load(&found.shifts[j]));
    shift = IfThenElse(is_far, shift * (widest * rough_inverse(wanted)), shift);
    const Floats value =
        IfThenElse(AndNot(is_far, is_value), load(&cavities.readings[j]), mean + shift);
    const FloatMask counts = And(And(is_row, Or(is_value, wanted < splat(HUGE_VALF))),
                                 load(&found.wild[j]) < splat(1 - kLeastSay));

    const Floats least = variance + splat(level);
    const Floats precision = rough_inverse(least + noise);
    const Floats old_noise = load(&sites.noise[j]);
    const Floats change = shift * precision - (shift + (load(&sites.values[j]) - value)) *
                                                  rough_inverse(least + old_noise);
    const Floats one = IfThenElseZero(counts, splat(1));
    sums.add({one, one * noise,
              one * variance * (splat(level) * rough_inverse(splat(level) + noise)),
              one * precision, one * precision * shift,
              IfThenElseZero(is_row, change * (least + Min(noise, old_noise)) * change)});
    store(value, &sites.values[j]);
    store(noise, &sites.noise[j]);
    store(one, &sites.counts[j]);
  }
  out = {sums[0], sums[1], sums[2], sums[3], sums[4], sums[5]};
}

void take_vectors(const RowSums* rows, const RowSites& sites, RowCavities& cavities) {
  for (std::size_t j = 0; j < cavities.size; j += kWidth) {
    Floats residual;
    Floats variance;
    LoadInterleaved2(kFloats, reinterpret_cast<const float*>(rows + j), residual, variance);
    const Floats largest = splat(1e12F);
    const Floats value = load(&sites.values[j]);
    residual = Min(Max(residual, Neg(largest)), largest);
    store(value - residual, &cavities.means[j]);
    store(residual + (load(&cavities.readings[j]) - value), &cavities.residuals[j]);
    store(Min(Max(variance, splat(0)), largest), &cavities.variances[j]);
  }
}

}  // namespace csbsd::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace csbsd::detail {

HWY_EXPORT(weigh_vectors);
HWY_EXPORT(move_vectors);
HWY_EXPORT(take_vectors);

RowCavities::RowCavities(std::size_t count)
    : size(count),
      readings(count + kMaxLanes),
      means(readings),
      residuals(readings),
      variances(readings),
      own_noise(readings),
      is_value(readings),
      most_log_density(readings) {}

RowNoise::RowNoise(std::size_t count)
    : variances(count + kMaxLanes), wild(variances), shifts(variances) {}

RowSites::RowSites(std::size_t count) : values(count + kMaxLanes), noise(values), counts(values) {}

ChannelSums weigh_rows(const Channel& channel, const RowCavities& cavities, RowNoise& noise) {
  const FlushDenormals flush;
  ChannelSums sums;
  HWY_DYNAMIC_DISPATCH(weigh_vectors)(channel, cavities, noise, sums);
  return sums;
}

SiteSums move_sites(float level, const RowCavities& cavities, const RowNoise& noise,
                    RowSites& sites) {
  const FlushDenormals flush;
  SiteSums sums;
  HWY_DYNAMIC_DISPATCH(move_vectors)(level, cavities, noise, sites, sums);
  return sums;
}

void take_cavities(const RowSums* rows, const RowSites& sites, RowCavities& cavities) {
  HWY_DYNAMIC_DISPATCH(take_vectors)(rows, sites, cavities);
}

}  // namespace csbsd::detail
#endif
