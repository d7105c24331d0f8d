// Every operator against its entries.
#include <gtest/gtest.h>

#include <vector>

#include "common/alike.hpp"
#include "csbsd/generate.hpp"
#include "host/base/linear_operator.hpp"
#include "host/model/basis.hpp"

namespace csbsd::testing {
namespace {

template <typename Cell>
void expect_entries(const detail::LinearOperator& phi, const Cell& cell) {
  constexpr std::size_t kVectors = 3;
  const std::size_t rows = phi.rows();
  const std::size_t columns = phi.columns();
  const std::vector<double> x = random_signal(kVectors * columns, 0.9, 1, 1);
  const std::vector<double> y = random_signal(kVectors * rows, 0.9, 1, 2);
  std::vector<double> forward(y.size(), 9);
  std::vector<double> back(x.size(), 9);
  phi.apply({x.data(), columns, kVectors}, {forward.data(), rows, kVectors});
  phi.apply_adjoint({y.data(), rows, kVectors}, {back.data(), columns, kVectors});
  for (std::size_t i = 0; i < columns; ++i) {
    std::vector<double> column(rows, 1);
    phi.add_column(i, -2, column);
    for (std::size_t j = 0; j < rows; ++j) {
      const double entry = cell(j, i);
      ASSERT_NEAR(column[j], 1 - 2 * entry, 1e-12);
      for (std::size_t k = 0; k < kVectors; ++k) {
        forward[k * rows + j] -= entry * x[k * columns + i];
        back[k * columns + i] -= entry * y[k * rows + j];
      }
    }
  }
  EXPECT_LT(detail::norm_of(forward) + detail::norm_of(back), 1e-11);
}

TEST(LinearOperator, MatricesAndTheirProductsHaveTheirEntries) {
  const Matrix dense = gaussian_matrix(13, 21);
  const Matrix right = bernoulli_matrix(21, 17, 3, 2);
  for (const Matrix& matrix :
       {dense, Matrix::from_triplets(13, 21, triplets_of(dense)), bernoulli_matrix(13, 21, 2, 1)}) {
    const auto phi = detail::as_operator(matrix);
    expect_entries(*phi, [&](auto j, auto i) { return cell_of(matrix, j, i); });
    expect_entries(*multiply_out(*phi, *detail::as_operator(right)), [&](auto j, auto i) {
      double sum = 0;
      for (std::size_t k = 0; k < 21; ++k) sum += cell_of(matrix, j, k) * cell_of(right, k, i);
      return sum;
    });
  }
}

TEST(LinearOperator, ABasisHasItsTransposeForAnAdjoint) {
  for (const Options& options : {Options{.basis = Basis::dct}, Options{.basis = Basis::wavelet},
                                 Options{.basis_matrix = gaussian_matrix(45, 45)},
                                 Options{.basis_matrix = bernoulli_matrix(45, 45, 3, 1)}}) {
    const detail::BasisTransform basis(options, 45, options.basis == Basis::wavelet ? 1 : 0);
    expect_entries(basis, [&](std::size_t j, std::size_t i) {
      std::vector<double> column(45);
      basis.add_column(i, 1, column);
      return column[j];
    });
  }
}

}  // namespace
}  // namespace csbsd::testing
