#pragma once

#include <memory>

#include "host/ep/propagation.hpp"
#include "host/ep/reduction.hpp"

namespace csbsd::detail {

/// The exact linear step, by a Cholesky factor of K⁻¹, for one signal. With c_i = a_iᵀK·a_i and the
/// site N(μ_i, d_i), element i has the cavity of precision c_i / (1 − d_i·c_i) and of mean
/// μ_i + a_iᵀK·r / c_i.
class CholeskyStep final : public LinearStep {
 public:
  /// The matrix must outlive it.
  CholeskyStep(DenseAlgebra& algebra, const UnitMatrix& matrix, int threads);

  [[nodiscard]] Sites sites() const override { return Sites::own_variance; }
  [[nodiscard]] double work() const override;
  void find_cavities(std::span<EpState* const> block) override;

  // Of the latest step.
  /// A matrix S such that the covariance is √d·(I − SᵀS)·√d. The caller may overwrite it.
  [[nodiscard]] Dense<double> spread() { return whitening_->spread().part(0, matrix_.columns()); }
  void give_row_cavities(const EpState& state, Readings& readings) const;

 private:
  const UnitMatrix& matrix_;
  Reduction reduction_;
  /// A and y have nothing along the kept directions, where K would be 1/σ² and drown the rest in
  /// rounding. So those join A as columns of variance 1.
  std::span<const std::vector<double>> kept_;
  std::unique_ptr<Whitening> whitening_;
  Whitened sums_;
  std::vector<double> unreached_;
};

}  // namespace csbsd::detail
