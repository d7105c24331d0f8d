#pragma once

#include <cmath>
#include <cstddef>

#include "host/model/channel.hpp"
#include "host/model/error_bound.hpp"
#include "host/model/prior.hpp"

#ifdef __CUDACC__
#define CSBSD_EQUATION __device__ __forceinline__
#define CSBSD_UNROLL _Pragma("unroll")
#else
#define CSBSD_EQUATION inline __attribute__((always_inline))
#define CSBSD_UNROLL _Pragma("GCC unroll 8")
#endif

// The model for one float or double, on the host or in a CUDA thread. The operations that Highway
// has too go by its names.
namespace csbsd::detail::scalar {

// clang-format off
template <typename Real> CSBSD_EQUATION Real fill(float value) { return value; }
template <typename Real> CSBSD_EQUATION Real Abs(Real x) { return std::fabs(x); }
template <typename Real> CSBSD_EQUATION Real Sqrt(Real x) { return std::sqrt(x); }
template <typename Real> CSBSD_EQUATION Real Min(Real a, Real b) { return a < b ? a : b; }
template <typename Real> CSBSD_EQUATION Real Max(Real a, Real b) { return a > b ? a : b; }
template <typename Real> CSBSD_EQUATION Real MulAdd(Real a, Real b, Real c) { return c + a * b; }
template <typename Real> CSBSD_EQUATION Real NegMulAdd(Real a, Real b, Real c) { return c - a * b; }
template <typename Real> CSBSD_EQUATION Real IfThenElse(bool test, Real a, Real b) { return test ? a : b; }
template <typename Real> CSBSD_EQUATION Real rough_inverse(Real x) { return 1 / x; }
template <typename Real> CSBSD_EQUATION Real rough_inverse_root(Real x) { return 1 / std::sqrt(x); }
template <typename Real> CSBSD_EQUATION Real power_of_two(Real x) { return std::exp2(x); }
// clang-format on

#include "host/model/equations-inl.hpp"

/// log Φ(t)
CSBSD_EQUATION double log_normal_mass(double t) {
  return std::log(TruncatedNormal<double>(t).factor) - (t < 0 ? t * t / 2 : 0);
}

/// Calls visit(posterior_of), where posterior_of(i, likelihood) allows for odds[i] unless `odds` is
/// null. A kSlabs above 0 promises that many slabs.
template <int kSlabs = 0, typename Visit>
CSBSD_EQUATION void visit_priors(const PriorTerms& prior, const float* odds, const Visit& visit) {
  if (odds == nullptr && is_plain(prior)) {
    const SpikeAndSlab<float> model(prior);
    visit([&](std::size_t, Likelihood<float> heard) { return model.posterior(heard); });
  } else {
    const SpikeAndMixture<float, kSlabs, true> model{prior};
    visit([&](std::size_t i, Likelihood<float> heard) {
      return model.posterior(heard, odds == nullptr ? 1.0F : odds[i]);
    });
  }
}

}  // namespace csbsd::detail::scalar
