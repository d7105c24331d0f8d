#pragma once

#include <complex>
#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "csbsd/options.hpp"
#include "host/base/linear_operator.hpp"

namespace csbsd::detail {

/// The N × N matrix Ψ of x = Ψc, for any N, with columns of norm 1 and the coarsest first. The
/// cosines and the wavelets are orthonormal. A user's matrix need not be, and may have empty
/// columns.
class BasisTransform final : public LinearOperator {
 public:
  /// The options name a basis or give one. A shift moves the columns a few elements on, in a
  /// circle.
  BasisTransform(const Options& options, std::size_t size, std::size_t shift = 0);

  [[nodiscard]] double cost() const override;
  void apply(Dense<const double> in, Dense<double> out) const override {
    transform(Use::plain, in, out);
  }
  void apply_adjoint(Dense<const double> in, Dense<double> out) const override {
    transform(Use::transposed, in, out);
  }

  /// Where each band of c ends. Bands are octaves, which for wavelets are their levels.
  [[nodiscard]] std::span<const std::size_t> band_ends() const { return band_ends_; }
  /// The variance of a band over that of the one before, until it is learnt. Fine wavelets that
  /// started wide would each explain a point sample. Tones may lie anywhere.
  [[nodiscard]] double usual_fall() const { return kind_ == Basis::wavelet ? 1.0 / 3 : 1; }
  /// How many shifts are worth averaging.
  [[nodiscard]] std::size_t shifts() const;

 private:
  void transform(Use use, Dense<const double> in, Dense<double> out) const;
  void apply_cosines(Use use, std::span<double> values) const;
  void apply_matrix(Use use, Dense<const double> in, Dense<double> out) const;

  Basis kind_;
  std::size_t shift_;
  std::unique_ptr<LinearOperator> matrix_;
  std::vector<double> inverse_norms_;  ///< Of its columns.
  std::vector<std::size_t> band_ends_;
  std::vector<std::size_t> level_lengths_;  ///< What each level of wavelets splits, finest first.
  // The cosines are a convolution with a chirp.
  std::vector<std::complex<double>> roots_;
  std::vector<std::complex<double>> chirp_;
  std::vector<std::complex<double>> tone_chirp_;
  std::vector<std::complex<double>> kernel_;
};

}  // namespace csbsd::detail
