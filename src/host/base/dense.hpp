#pragma once

#include <cstddef>
#include <span>
#include <type_traits>
#include <vector>

// Dense algebra, through a BLAS and LAPACK that start no thread. Where `threads` share a call they
// take fixed blocks of its columns, so that no result depends on their number.
namespace csbsd::detail {

/// More threads than this would exhaust the BLAS's buffers.
inline constexpr int kMostDenseThreads = 64;

/// Values that lie column after column, `stride` apart.
template <typename Real>
struct Dense {
  Dense(Real* first, std::size_t row_count, std::size_t column_count, std::size_t column_stride = 0)
      : data(first),
        rows(row_count),
        columns(column_count),
        stride(column_stride > 0 ? column_stride : row_count) {}
  template <typename Mutable>
  requires std::is_same_v<const Mutable, Real> Dense(Dense<Mutable> other)
      : Dense(other.data, other.rows, other.columns, other.stride) {}

  Real& operator()(std::size_t row, std::size_t column) const {
    return data[row + column * stride];
  }
  [[nodiscard]] std::span<Real> column(std::size_t index) const {
    return {data + index * stride, rows};
  }
  [[nodiscard]] Dense part(std::size_t first_column, std::size_t count) const {
    return {data + first_column * stride, rows, count, stride};
  }

  Real* data;
  std::size_t rows;
  std::size_t columns;
  std::size_t stride;
};

template <typename Real>
Dense<Real> as_column(std::vector<Real>& values) {
  return {values.data(), values.size(), 1};
}
template <typename Real>
Dense<const Real> as_column(const std::vector<Real>& values) {
  return {values.data(), values.size(), 1};
}

double total_of(std::span<const double> values);
double dot(std::span<const double> a, std::span<const double> b);
double square_of(std::span<const double> values);
/// The Euclidean norm, safe from overflow and underflow.
double norm_of(std::span<const double> values);

/// B = Aᵀ
void transpose(Dense<const double> a, Dense<double> b);

/// How a product takes its matrix A.
enum class Use : char { plain = 'N', transposed = 'T' };

/// C = factor · A·B + kept · C
void multiply(Use use, Dense<const double> a, Dense<const double> b, Dense<double> c,
              double factor = 1, double kept = 0, int threads = 1);
void multiply(Use use, Dense<const float> a, Dense<const float> b, Dense<float> c);
/// A += factor · x·yᵀ
void add_outer_product(double factor, const double* x, const double* y, Dense<double> a);
/// Adds A·Aᵀ to the lower triangle of C.
void add_gram(Use use, Dense<const double> a, Dense<double> c, int threads);

/// Replaces the lower triangle of C = L·Lᵀ with W = L⁻¹. Returns false if C is not positive
/// definite.
bool invert_cholesky_factor(Dense<double> c);
/// Replaces a lower triangle with its inverse. Returns false if it has none.
bool invert_triangle(Dense<double> lower);
/// B ← W·B, for a lower triangle W.
void multiply_from_left(Dense<const double> lower, Dense<double> b, int threads);
/// B ← B·W
void multiply_from_right(Use use, Dense<const double> lower, Dense<double> b);
/// Replaces a lower triangle W with all of Wᵀ·W.
void square_triangle(Dense<double> lower);

/// Replaces a symmetric matrix, given by its lower triangle, with its eigenvectors.
void find_eigenvectors(Dense<double> symmetric);
/// Replaces a tall A = Q·R with Q, and fills the square R.
void factor_qr(Dense<double> tall, Dense<double> r);

}  // namespace csbsd::detail
