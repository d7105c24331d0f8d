// See equations-inl.hpp.

/// A row as edge messages see it: z = (Φx)_j + N(0, σ²), for a row with the sums R and U ≥ 0.
template <typename Real>
struct GaussianSite {
  CSBSD_EQUATION explicit GaussianSite(const Noise& noise) : base(fill<Real>(noise.base)) {}

  /// The likelihood of a change in the predicted mean: precision 1/u and shift R/u, u = U + σ².
  [[nodiscard]] CSBSD_EQUATION Likelihood<Real> message(Real residual, Real variance) const {
    const Real precision = rough_inverse(variance + base);
    return {precision, precision * residual};
  }

  /// The noise has the posterior mean g·R, with g = σ²/u. The next σ² is Σ (gR)² / Σ g.
  [[nodiscard]] CSBSD_EQUATION NoiseSums<Real> tally(Real residual, Real variance) const {
    const Real gain = base * message(residual, variance).precision;
    return {gain, (gain * residual) * (gain * residual)};
  }

  Real base;
};
