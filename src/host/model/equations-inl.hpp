// The list of priors and channels. Each is a template over the number type, written with the few
// operations that scalar.hpp defines. A compiler fixes a template's instruction set where it is
// defined, so this text has no guard and no namespace: scalar.hpp includes it for the host and for
// CUDA, and vector-inl.hpp once more for each of Highway's targets.

#include "host/model/error_spread-inl.hpp"
#include "host/model/gaussian_site-inl.hpp"
#include "host/model/priors-inl.hpp"
// The channels need the priors' constants, and then their own parts.
#include "host/model/channels/parts-inl.hpp"
// Each law builds on those before it.
#include "host/model/channels/gaussian-inl.hpp"
#include "host/model/channels/growing-inl.hpp"
#include "host/model/channels/heavy_tails-inl.hpp"

/// Calls `visit` with the simplest equations that cover the prior.
template <typename Real, int kSlabs = 2, typename Visit>
CSBSD_EQUATION void visit_prior(const PriorTerms& prior, const Visit& visit) {
  if constexpr (kSlabs == 2) {
    if (is_plain(prior)) return visit(SpikeAndSlab<Real>(prior));
  }
  // Only vectors gain enough from a fixed number of slabs to pay for the code.
  if constexpr (sizeof(Real) > sizeof(double) && kSlabs <= kMaxSlabs) {
    if (prior.slab_count == kSlabs && !prior.nonnegative) {
      return visit(SpikeAndMixture<Real, kSlabs>{prior});
    }
    visit_prior<Real, kSlabs + 1>(prior, visit);
  } else {
    visit(SpikeAndMixture<Real>{prior});
  }
}

/// Calls `visit` with the law of the channel's sound readings.
template <typename Real, typename Visit>
CSBSD_EQUATION void visit_channel(const Channel& channel, const Visit& visit) {
  const OutlierLaw<Real> law{{}, fill<Real>(channel.level), fill<Real>(channel.shape)};
  switch (channel.model) {
    case NoiseModel::outliers:
      return visit(law);
    case NoiseModel::counts:
      return visit(GrowingLaw<Real, 1>{law.level, law.shape});
    case NoiseModel::relative:
      return visit(GrowingLaw<Real, 2>{law.level, law.shape});
    case NoiseModel::heavy_tails:
      return visit(HeavyTailLaw<Real>{law});
    default:
      return visit(GaussianLaw<Real>{law});
  }
}
