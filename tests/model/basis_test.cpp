// The bases against their definitions.
#include "host/model/basis.hpp"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "csbsd/generate.hpp"

namespace csbsd::testing {
namespace {

using detail::BasisTransform;
using detail::Dense;

/// Ψ, column after column.
std::vector<double> cells_of_basis(const BasisTransform& basis) {
  const std::size_t size = basis.rows();
  std::vector<double> cells(size * size);
  for (std::size_t i = 0; i < size; ++i)
    basis.add_column(i, 1, std::span(cells).subspan(i * size, size));
  return cells;
}

TEST(BasisTransform, IsOrthonormalAtAnyLength) {
  for (const Basis kind : {Basis::dct, Basis::wavelet}) {
    for (const std::size_t size : {1, 2, 3, 4, 5, 7, 12, 31, 64, 97, 150}) {
      const BasisTransform basis({.basis = kind}, size);
      EXPECT_EQ(basis.band_ends().back(), size);
      EXPECT_GT(basis.band_ends().front(), 0U);
      for (std::size_t shift = 0; shift < basis.shifts(); ++shift) {
        SCOPED_TRACE(::testing::Message() << "size " << size << ", shift " << shift);
        const BasisTransform shifted({.basis = kind}, size, shift);
        const std::vector<double> columns = cells_of_basis(shifted);
        std::vector<double> cells(size * size);
        shifted.apply_adjoint({columns.data(), size, size}, {cells.data(), size, size});
        for (std::size_t k = 0; k < cells.size(); ++k)
          ASSERT_NEAR(cells[k], k % size == k / size ? 1 : 0, 1e-13);
      }
    }
  }
}

TEST(BasisTransform, CosinesFollowTheirFormula) {
  for (const int size : {1, 2, 13, 64, 101}) {
    const std::vector<double> cells = cells_of_basis({{.basis = Basis::dct}, 1U * size});
    for (int k = 0; k < size; ++k) {
      for (int n = 0; n < size; ++n) {
        ASSERT_NEAR(cells[k * size + n],
                    std::sqrt((k == 0 ? 1.0 : 2.0) / size) *
                        std::cos(std::numbers::pi * k * (n + 0.5) / size),
                    1e-13);
      }
    }
  }
}

TEST(BasisTransform, WaveletsHaveFourVanishingMoments) {
  constexpr std::size_t kSize = 512;
  const BasisTransform basis({.basis = Basis::wavelet}, kSize);
  const std::vector<std::size_t> ends{16, 32, 64, 128, 256, 512};
  ASSERT_TRUE(std::ranges::equal(basis.band_ends(), ends));
  const std::vector<double> cells = cells_of_basis(basis);
  for (std::size_t band = 1; band < ends.size(); ++band) {
    // The wavelet in the middle of a band does not wrap around.
    const double* wavelet = &cells[(ends[band - 1] + ends[band]) / 2 * kSize];
    const double width = 512.0 / static_cast<double>(ends[band - 1]);
    for (int power = 0; power <= 4; ++power) {
      double moment = 0;
      for (std::size_t n = 0; n < kSize; ++n)
        moment += wavelet[n] * std::pow((static_cast<double>(n) - 256) / width, power);
      EXPECT_EQ(std::abs(moment) < 1e-11, power < 4) << band << ", " << power << ": " << moment;
    }
  }
}

TEST(BasisTransform, ShiftsMoveEveryColumnAlike) {
  constexpr std::size_t kSize = 45;
  const BasisTransform basis({.basis = Basis::wavelet}, kSize);
  const std::vector<double> plain = cells_of_basis(basis);
  const std::vector<double> moved = cells_of_basis({{.basis = Basis::wavelet}, kSize, 2});
  for (std::size_t k = 0; k < plain.size(); ++k)
    ASSERT_NEAR(plain[k], moved[k / kSize * kSize + (k + 10) % kSize], 1e-14);
}

TEST(BasisTransform, GivesAMatrixColumnsOfNormOne) {
  constexpr std::size_t kSize = 20;
  for (const double share : {0.15, 0.95}) {  // Held sparse, and dense.
    std::vector<double> given = random_signal(kSize * kSize, share, 3, 1);
    std::fill_n(given.begin(), kSize, 0);
    const BasisTransform basis(
        {.basis_matrix = Matrix::from_dense(kSize, kSize, given, Matrix::Order::column_major)},
        kSize);
    const std::vector<double> cells = cells_of_basis(basis);
    for (std::size_t k = 0; k < cells.size(); ++k) {
      const double norm =
          detail::norm_of(Dense<double>(given.data(), kSize, kSize).column(k / kSize));
      ASSERT_NEAR(cells[k], norm > 0 ? given[k] / norm : 0, 1e-14);
    }
  }
}

}  // namespace
}  // namespace csbsd::testing
