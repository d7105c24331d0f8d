#include <algorithm>
#include <atomic>
#include <cmath>
#include <utility>

#include "host/base/checks.hpp"
#include "host/base/dense_algebra.hpp"
#include "host/base/threads.hpp"

namespace csbsd::detail {
namespace {

/// A is scaled this many columns at a time, so that it needs no second copy.
constexpr std::size_t kCopiedColumns = 256;

class CpuRotation final : public Rotation {
 public:
  CpuRotation(const Columns& columns, bool is_exact, int threads)
      : rows_(columns.rows), columns_(columns.count) {
    const auto rows = static_cast<double>(rows_);
    require_memory(rows * (24 * rows + 12 * static_cast<double>(columns_)),
                   "spectral messages on this matrix");
    if (is_exact) {
      find_directions(columns, threads);
      rotate_matrix(columns, threads);
      return;
    }
    rotated_.reserve(rows_ * columns_);
    std::vector<double> column(rows_);
    for (std::size_t i = 0; i < columns_; ++i) {
      columns.copy(i, as_column(column));
      rotated_.insert(rotated_.end(), column.begin(), column.end());
    }
  }

  [[nodiscard]] std::span<const double> powers() const override { return powers_; }

  void rotate(Dense<const float> y, Dense<float> out) const override {
    detail::multiply(Use::transposed, {directions_.data(), rows_, rows_}, y, out);
  }

  void multiply(Use use, Dense<const float> in, Dense<float> out) const override {
    detail::multiply(use, {rotated_.data(), rows_, columns_}, in, out);
  }

 private:
  Dense<double> copy_from(const Columns& columns, std::size_t first,
                          std::vector<double>& cells) const {
    const std::size_t count = std::min(kCopiedColumns, columns_ - first);
    cells.resize(rows_ * count);
    const Dense<double> copy(cells.data(), rows_, count);
    columns.copy(first, copy);
    return copy;
  }

  void find_directions(const Columns& columns, int threads) {
    std::vector<double> cells;
    std::vector<double> gram(rows_ * rows_);
    for (std::size_t first = 0; first < columns_; first += kCopiedColumns)
      add_gram(Use::plain, copy_from(columns, first, cells), {gram.data(), rows_, rows_}, threads);
    find_eigenvectors({gram.data(), rows_, rows_});
    directions_.assign(gram.begin(), gram.end());
  }

  void rotate_matrix(const Columns& columns, int threads) {
    rotated_.resize(rows_ * columns_);
    std::atomic<std::size_t> next = 0;
    run_team(std::min(threads, static_cast<int>(columns_ / kCopiedColumns / 2)), [&](const Team&) {
      std::vector<double> cells;
      std::vector<float> floats;
      for (std::size_t first = 0; (first = kCopiedColumns * next++) < columns_;) {
        const std::size_t count = copy_from(columns, first, cells).columns;
        floats.assign(cells.begin(), cells.end());
        rotate({floats.data(), rows_, count}, {&rotated_[first * rows_], rows_, count});
      }
    });
    powers_.resize(rows_);
    for (std::size_t i = 0; i < columns_; ++i) {
      for (std::size_t j = 0; j < rows_; ++j)
        powers_[j] += rotated_[i * rows_ + j] * rotated_[i * rows_ + j];
    }
  }

  std::size_t rows_;
  std::size_t columns_;
  std::vector<float> directions_;  ///< U
  std::vector<float> rotated_;     ///< B
  std::vector<double> powers_;
};

class CpuWhitening final : public Whitening {
 public:
  CpuWhitening(Columns columns, int threads)
      : columns_(std::move(columns)),
        threads_(threads),
        cells_(columns_.rows * (columns_.count + columns_.rows)),
        spread_(cells_.data(), columns_.rows, columns_.count),
        root_(spread_.part(columns_.count, columns_.rows)) {}

  bool whiten(std::span<const double> y, std::span<const double> centres,
              std::span<const double> deviations, double noise, Whitened& out) override {
    std::vector<double> residual(y.begin(), y.end());
    columns_.copy(0, spread_);
    for (std::size_t i = 0; i < spread_.columns; ++i) {
      const double centre = centres[i];
      const double deviation = deviations[i];
      double* column = &spread_(0, i);
#pragma omp simd
      for (std::size_t j = 0; j < residual.size(); ++j) {
        residual[j] -= centre * column[j];
        column[j] *= deviation;
      }
    }
    std::fill_n(root_.data, root_.rows * root_.columns, 0);
    for (std::size_t j = 0; j < root_.rows; ++j) root_(j, j) = noise;
    add_gram(Use::plain, spread_, root_, threads_);
    if (!invert_cholesky_factor(root_)) return false;

    multiply_from_left(root_, spread_, threads_);
    multiply_from_left(root_, as_column(residual), 1);
    out = {.explained = std::vector<double>(spread_.columns),
           .correlations = std::vector<double>(spread_.columns),
           .residual_square = square_of(residual)};
    multiply(Use::transposed, spread_, as_column(residual), as_column(out.correlations));
    for (std::size_t i = 0; i < spread_.columns; ++i)
      out.explained[i] = square_of(spread_.column(i));
    for (std::size_t j = 0; j < root_.columns; ++j) {
      out.diagonal.push_back(square_of(root_.column(j).subspan(j)));
      out.log_root += std::log(root_(j, j));
    }
    multiply_from_right(Use::plain, root_, {residual.data(), 1, residual.size()});
    out.pulls = std::move(residual);
    return true;
  }

  Dense<double> spread() override { return spread_; }

 private:
  Columns columns_;
  int threads_;
  std::vector<double> cells_;
  Dense<double> spread_;
  Dense<double> root_;
};

class CpuAlgebra final : public DenseAlgebra {
 public:
  std::unique_ptr<Rotation> rotation(const Columns& columns, bool is_exact, int threads) override {
    return std::make_unique<CpuRotation>(columns, is_exact, threads);
  }

  std::unique_ptr<Whitening> whitening(const Columns& columns, int threads) override {
    require_memory(8.0 * static_cast<double>(columns.rows) *
                       static_cast<double>(columns.rows + 2 * columns.count),
                   "joint messages on this matrix");
    return std::make_unique<CpuWhitening>(columns, threads);
  }
};

}  // namespace

DenseAlgebra& cpu_algebra() {
  // Never destroyed, since a static solver may use it at exit.
  static CpuAlgebra& algebra = *new CpuAlgebra;
  return algebra;
}

}  // namespace csbsd::detail
