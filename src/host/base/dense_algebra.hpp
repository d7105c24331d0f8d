#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "host/base/dense.hpp"

// The costly part of the linear steps of expectation propagation, which a back end provides.
namespace csbsd::detail {

/// A matrix A, which copy(first, out) writes out from that column on.
struct Columns {
  std::size_t rows;
  std::size_t count;
  std::function<void(std::size_t, Dense<double>)> copy;
};

/// B = UᵀA in floats. If it is exact, U holds the eigenvectors of A·Aᵀ, and otherwise B = A. Any
/// thread may call it. The columns of its arguments lie end to end.
class Rotation {
 public:
  Rotation() = default;
  Rotation(const Rotation&) = delete;
  Rotation& operator=(const Rotation&) = delete;
  virtual ~Rotation() = default;

  /// If it is exact: the squared norms of B's rows.
  [[nodiscard]] virtual std::span<const double> powers() const = 0;
  /// If it is exact: Uᵀy.
  virtual void rotate(Dense<const float> y, Dense<float> out) const = 0;
  /// B·in or Bᵀ·in
  virtual void multiply(Use use, Dense<const float> in, Dense<float> out) const = 0;
};

/// With S = A·diag(deviations) and r = y − A·centres, W is the triangle with
/// WᵀW = K = (S·Sᵀ + σ²)⁻¹.
struct Whitened {
  std::vector<double> explained{};     ///< The squared norms of the columns of W·S.
  std::vector<double> correlations{};  ///< SᵀK·r
  std::vector<double> pulls{};         ///< K·r
  std::vector<double> diagonal{};      ///< Of K.
  double residual_square = 0;          ///< ‖W·r‖²
  double log_root = 0;                 ///< log det W
};

/// It serves the thread that made it, which makes nothing else of its algebra meanwhile.
class Whitening {
 public:
  Whitening() = default;
  Whitening(const Whitening&) = delete;
  Whitening& operator=(const Whitening&) = delete;
  virtual ~Whitening() = default;

  /// Returns false if rounding has left no Cholesky factor.
  virtual bool whiten(std::span<const double> y, std::span<const double> centres,
                      std::span<const double> deviations, double noise, Whitened& out) = 0;
  /// The latest W·S. The caller may overwrite it.
  virtual Dense<double> spread() = 0;
};

class DenseAlgebra {
 public:
  DenseAlgebra() = default;
  DenseAlgebra(const DenseAlgebra&) = delete;
  DenseAlgebra& operator=(const DenseAlgebra&) = delete;
  virtual ~DenseAlgebra() = default;

  virtual std::unique_ptr<Rotation> rotation(const Columns& columns, bool is_exact,
                                             int threads) = 0;
  /// What `columns` refers to must outlive the result.
  virtual std::unique_ptr<Whitening> whitening(const Columns& columns, int threads) = 0;
};

DenseAlgebra& cpu_algebra();

}  // namespace csbsd::detail
