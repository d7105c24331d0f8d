#include "host/model/basis.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <numbers>

#include "host/base/matrix_columns.hpp"

namespace csbsd::detail {
namespace {

/// Daubechies' least asymmetric low-pass filter with four vanishing moments.
constexpr std::array kSymlet = {-0.075765714789502213, -0.029635527646002492, 0.49761866763277499,
                                0.80373875180513208,   0.29785779560530605,   -0.099219543576633533,
                                -0.012603967262031304, 0.032223100604051468};
/// A band needs about this many coefficients to learn its prior from. A short signal has to do with
/// fewer, or it would have no levels.
constexpr std::size_t kCoarsestBand = 16;
/// Each shift costs a solve. Four odd steps give the two finest levels all their alignments, and
/// steps of 5 also spread those of the next two evenly.
constexpr std::size_t kWaveletShifts = 4;
constexpr std::size_t kShiftStep = 5;

/// Returns the cells, and leaves zeros.
std::vector<double> take_cells(Dense<double> rows) {
  std::vector<double> cells(rows.rows * rows.columns);
  for (std::size_t i = 0; i < rows.columns; ++i)
    std::swap_ranges(&rows(0, i), &rows(0, i) + rows.rows, &cells[i * rows.rows]);
  return cells;
}

void add_scaled(double factor, const double* from, std::span<double> to) {
#pragma omp simd
  for (std::size_t j = 0; j < to.size(); ++j) to[j] += factor * from[j];
}

/// One periodic level: Use::transposed splits the values into smooth ones and details, and
/// Use::plain joins them. A last value without a partner passes as the last detail.
void apply_wavelet_level(Use use, Dense<double> rows, std::size_t shift) {
  const std::size_t half = rows.columns / 2;
  const std::vector<double> cells = take_cells(rows);
  const auto link = [&](std::size_t coefficient, std::size_t place, double weight) {
    const std::size_t element = (place + kShiftStep * shift) % rows.columns;
    const bool splits = use == Use::transposed;
    add_scaled(weight, &cells[(splits ? element : coefficient) * rows.rows],
               rows.column(splits ? coefficient : element));
  };
  constexpr std::size_t kTaps = kSymlet.size();
  for (std::size_t k = 0; k < half; ++k) {
    for (std::size_t tap = 0; tap < kTaps; ++tap) {
      const std::size_t place = (2 * k + kTaps / 2 + 2 * half * kTaps - tap) % (2 * half);
      link(k, place, kSymlet[tap]);
      link(half + k, place, (tap % 2 == 0 ? -1 : 1) * kSymlet[kTaps - 1 - tap]);
    }
  }
  if (rows.columns % 2 == 1) link(2 * half, 2 * half, 1);
}

/// Without the care for infinities that makes the standard product slow.
std::complex<double> complex_product(std::complex<double> a, std::complex<double> b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

/// The Fourier transform of 2ᵏ values into bit-reversed order, or 2ᵏ times its inverse.
template <bool kInverse>
void fourier_transform(std::span<std::complex<double>> values,
                       std::span<const std::complex<double>> roots) {
  for (std::size_t stage = 1; stage < values.size(); stage *= 2) {
    const std::size_t half = kInverse ? stage : roots.size() / stage;
    const std::size_t step = roots.size() / half;
    for (std::size_t first = 0; first < values.size(); first += 2 * half) {
      for (std::size_t k = 0; k < half; ++k) {
        std::complex<double>& low = values[first + k];
        std::complex<double>& high = values[first + k + half];
        const auto other = kInverse ? complex_product(high, std::conj(roots[k * step])) : high;
        high = kInverse ? low - other : complex_product(low - other, roots[k * step]);
        low += other;
      }
    }
  }
}

}  // namespace

BasisTransform::BasisTransform(const Options& options, std::size_t size, std::size_t shift)
    : LinearOperator(size, size),
      kind_(options.basis_matrix ? Basis::none : options.basis),
      shift_(shift),
      matrix_(options.basis_matrix ? as_operator(*options.basis_matrix) : nullptr),
      band_ends_{size} {
  const std::size_t coarsest = std::clamp<std::size_t>(size / kCoarsestBand, 1, kCoarsestBand);
  for (std::size_t length = size; length >= 2 * coarsest; length /= 2) {
    if (kind_ == Basis::wavelet) level_lengths_.push_back(length);
    band_ends_.insert(band_ends_.begin(), length / 2);
  }
  for (std::size_t i = 0; matrix_ && i < size; ++i) {
    std::vector<double> column;
    for_each_entry(*options.basis_matrix, i,
                   [&](std::size_t, double value) { column.push_back(value); });
    const double inverse = 1 / norm_of(column);
    inverse_norms_.push_back(std::isfinite(inverse) ? inverse : 0);
  }
  if (kind_ != Basis::dct) return;

  // Bluestein: cos(πk(2n + 1)/2N) is the real part of ω^(k² + k) · ω^(n²) · ω^−(k − n)², with
  // ω = exp(−iπ/2N).
  const auto turn = [](std::size_t part, std::size_t whole) {
    return std::polar(1.0, -2 * std::numbers::pi * static_cast<double>(part % whole) /
                               static_cast<double>(whole));
  };
  const std::size_t padded = std::bit_ceil(2 * size);
  for (std::size_t k = 0; k < padded / 2; ++k) roots_.push_back(turn(k, padded));
  kernel_.resize(padded);
  for (std::size_t k = 0; k < size; ++k) {
    chirp_.push_back(turn(k * k, 4 * size));
    tone_chirp_.push_back(turn(k * k + k, 4 * size) *
                          std::sqrt((k == 0 ? 1 : 2) / static_cast<double>(size)));
    kernel_[k] = kernel_[(padded - k) % padded] =
        std::conj(chirp_[k]) / static_cast<double>(padded);
  }
  fourier_transform<false>(kernel_, roots_);
}

std::size_t BasisTransform::shifts() const {
  return kind_ == Basis::wavelet ? std::min(kWaveletShifts, band_ends_.back()) : 1;
}

double BasisTransform::cost() const {
  const auto size = static_cast<double>(rows());
  if (matrix_) return matrix_->cost();
  return kind_ == Basis::dct ? 16 * size * std::log2(4 * size) : 16 * size;
}

void BasisTransform::transform(Use use, Dense<const double> in, Dense<double> out) const {
  if (matrix_) return apply_matrix(use, in, out);
  if (kind_ == Basis::dct) {
    for (std::size_t k = 0; k < in.columns; ++k) {
      std::ranges::copy(in.column(k), &out(0, k));
      apply_cosines(use, out.column(k));
    }
    return;
  }
  // As rows, all the vectors take each tap together.
  std::vector<double> cells(in.rows * in.columns);
  const Dense<double> turned(cells.data(), in.columns, in.rows);
  transpose(in, turned);
  for (std::size_t k = 0; k < level_lengths_.size(); ++k) {
    const std::size_t level = use == Use::plain ? level_lengths_.size() - 1 - k : k;
    apply_wavelet_level(use, turned.part(0, level_lengths_[level]), level == 0 ? shift_ : 0);
  }
  transpose(turned, out);
}

void BasisTransform::apply_cosines(Use use, std::span<double> values) const {
  const auto& before = use == Use::plain ? tone_chirp_ : chirp_;
  const auto& after = use == Use::plain ? chirp_ : tone_chirp_;
  std::vector<std::complex<double>> padded(kernel_.size());
  for (std::size_t i = 0; i < values.size(); ++i) padded[i] = values[i] * before[i];
  fourier_transform<false>(padded, roots_);
  std::ranges::transform(padded, kernel_, padded.begin(), complex_product);
  fourier_transform<true>(padded, roots_);
  for (std::size_t i = 0; i < values.size(); ++i)
    values[i] = complex_product(padded[i], after[i]).real();
}

void BasisTransform::apply_matrix(Use use, Dense<const double> in, Dense<double> out) const {
  const auto normalise = [&](Dense<const double> from, Dense<double> to) {
    for (std::size_t k = 0; k < from.columns; ++k)
      std::ranges::transform(from.column(k), inverse_norms_, &to(0, k), std::multiplies());
  };
  if (use == Use::transposed) {
    matrix_->apply_adjoint(in, out);
    return normalise(out, out);
  }
  std::vector<double> cells(in.rows * in.columns);
  normalise(in, {cells.data(), in.rows, in.columns});
  matrix_->apply({cells.data(), in.rows, in.columns}, out);
}

}  // namespace csbsd::detail
