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

template <typename Law>
HWY_NOINLINE void weigh_rows(const Law law, const Channel& channel, const RowCavities& cavities,
                             RowSites& sites, ChannelSums& out) {
  // A site that is wider than the law by less than this share of the row's variance is the law's.
  // Sound rows then weigh exactly alike.
  constexpr float kLeastExcess = 0.1F;
  const Floats one = splat(1);
  const Floats wild_square = splat(channel.wild_square);
  const Floats wild_weight =
      splat(channel.wild_rate * std::sqrt(2 * channel.wild_square / std::numbers::pi_v<float>));
  std::array<Floats, 11> sums;
  sums.fill(splat(0));
  for (std::size_t j = 0; j < cavities.size; j += kWidth) {
    const Floats counts = load(&cavities.is_value[j]);
    const Floats own = load(&cavities.own_noise[j]);
    const RowCavity<Floats> row{load(&cavities.means[j]), counts * load(&cavities.residuals[j]),
                                load(&cavities.variances[j]) + own};
    const Floats variance = law.variance(row);
    const SoundReading<Floats> sound = law.weigh(row);
    // Cauchy: the density s / π(s² + R²).
    const Floats reach = one / MulAdd(row.residual, row.residual, wild_square + row.variance);
    const Floats density = MulAdd(splat(1 - channel.wild_rate), sound.density, wild_weight * reach);
    const Floats share = counts * splat(1 - channel.wild_rate) / density;
    const Floats wild = counts * wild_weight * reach / density;
    const Floats least = row.variance + variance;
    // A wild reading pulls by 2/R, as Cauchy's tail does, even within s. Rows that agree on an
    // element then bring it in together, which no one of them could.
    const Floats pull = (wild + wild) / MulAdd(row.residual, row.residual, least + least);
    const Floats precision = MulAdd(share, sound.precision, pull) + (one - counts);
    const Floats excess = splat(1 / channel.efficiency) / precision - least;
    // −(log density)″ = E[1/u] − Var(R/u)
    const Floats doubt = NegMulAdd(precision * row.residual, precision * row.residual,
                                   MulAdd(share, sound.pull_square, pull + pull));
    const FloatMask is_wider = And(excess > splat(kLeastExcess) * least, counts > splat(0));
    store(own + (variance - law.level) + IfThenElseZero(is_wider, excess), &sites.noise[j]);
    store(wild, &sites.wild[j]);

    const Floats near = wild * (wild_square * reach);
    const Floats evidence =
        Min(Log(kFloats, density) + sound.log_factor, load(&cavities.most_log_density[j]));
    const std::array terms{share * sound.level.weight,
                           share * sound.level.energy,
                           share * sound.shape.weight,
                           share * sound.shape.energy,
                           near,
                           wild - near,
                           counts * precision,
                           doubt,
                           wild,
                           counts * variance,
                           counts * evidence};
    CSBSD_UNROLL
    for (std::size_t k = 0; k < sums.size(); ++k) sums[k] += terms[k];
  }
  out = {{sum_of(sums[0]), sum_of(sums[1])},
         {sum_of(sums[2]), sum_of(sums[3])},
         {sum_of(sums[4]), sum_of(sums[5])},
         {sum_of(sums[6]), sum_of(sums[7])},
         sum_of(sums[8]),
         sum_of(sums[9]),
         sum_of(sums[10])};
}

void weigh_rows_by_channel(const Channel& channel, const RowCavities& cavities, RowSites& sites,
                           ChannelSums& sums) {
  visit_channel<Floats>(
      channel, [&](const auto& law) HWY_ATTR { weigh_rows(law, channel, cavities, sites, sums); });
}

}  // namespace csbsd::detail::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace csbsd::detail {

HWY_EXPORT(weigh_rows_by_channel);

RowCavities::RowCavities(std::size_t count)
    : size(count),
      means(count + kMaxLanes),
      residuals(means),
      variances(means),
      own_noise(means),
      is_value(means),
      most_log_density(means) {}

RowSites::RowSites(std::size_t count) : noise(count + kMaxLanes), wild(noise) {}

ChannelSums find_sites(const Channel& channel, const RowCavities& cavities, RowSites& sites) {
  const FlushDenormals flush;
  ChannelSums sums;
  HWY_DYNAMIC_DISPATCH(weigh_rows_by_channel)(channel, cavities, sites, sums);
  return sums;
}

}  // namespace csbsd::detail
#endif
