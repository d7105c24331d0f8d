#pragma once

#include <memory>

#include "host/ep/propagation.hpp"
#include "host/ep/reduction.hpp"

// Linear steps for sites that all have one variance d, which need only products with A. With
// w = K·r and c = tr(AᵀK·A) / N, each cavity has the precision c / (1 − d·c) and the mean
// μ_i + a_iᵀw / c.
namespace csbsd::detail {

/// VAMP (Rangan, Schniter and Fletcher, 2019): the eigenvectors U of A·Aᵀ make K diagonal, and an
/// iteration is two products with B = UᵀA, which a block of signals shares. Where the eigenvalues
/// are spread as for independent entries, the Onsager term of AMP (Donoho, Maleki and Montanari,
/// 2009) takes the place of U, which costs far more than a signal does. Any thread may call it.
class SpectralStep final : public LinearStep {
 public:
  /// More signals in a block would not make the products faster.
  static constexpr std::size_t kBlockSignals = 32;

  /// The matrix must outlive it, and have no kept columns.
  SpectralStep(DenseAlgebra& algebra, const UnitMatrix& matrix, bool is_amp, int threads);

  [[nodiscard]] Sites sites() const override {
    return is_amp_ ? Sites::posterior : Sites::shared_variance;
  }
  [[nodiscard]] double work() const override;
  void find_cavities(std::span<EpState* const> block) override;

 private:
  void rotate(EpState& state) const;
  /// Turns B·μ into w, and returns c.
  double pull(EpState& state, std::span<float> image) const;

  Reduction reduction_;
  bool is_amp_;
  std::size_t columns_;
  std::unique_ptr<Rotation> rotation_;
  std::vector<double> powers_;  ///< s², the squared norms of B's rows.
};

/// Rows of unequal precision have no eigenvectors to share. So conjugate gradients find K·r, and
/// K·u for a vector u of random signs, of which uᵀK·u is about tr K. It serves one signal.
class ConjugateGradientStep final : public LinearStep {
 public:
  /// The matrix must outlive it.
  explicit ConjugateGradientStep(const UnitMatrix& matrix);

  [[nodiscard]] Sites sites() const override { return Sites::shared_variance; }
  [[nodiscard]] double work() const override;
  void find_cavities(std::span<EpState* const> block) override;

 private:
  /// K·b
  [[nodiscard]] std::vector<double> solve(const EpState& state, std::vector<double> b) const;
  [[nodiscard]] std::vector<double> correlate(const std::vector<double>& y) const;

  const UnitMatrix& matrix_;
  std::vector<double> probe_;
};

}  // namespace csbsd::detail
