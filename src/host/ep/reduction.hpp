#pragma once

#include <vector>

#include "host/model/unit_matrix.hpp"

namespace csbsd::detail {

/// A with no more rows than columns: itself, or the R of a tall A = Q·R, which sees Qᵀy.
class Reduction {
 public:
  /// The matrix must outlive it.
  explicit Reduction(const UnitMatrix& matrix);
  Reduction(const Reduction&) = delete;
  Reduction& operator=(const Reduction&) = delete;

  [[nodiscard]] bool is_tall() const { return !range_.empty(); }
  [[nodiscard]] std::size_t rows() const { return is_tall() ? matrix_.columns() : matrix_.rows(); }
  [[nodiscard]] Columns columns() const;
  /// Q, if it is tall.
  [[nodiscard]] Dense<const double> range() const {
    return {range_.data(), matrix_.rows(), matrix_.columns()};
  }

  /// Returns Qᵀy, and leaves in y the part that no column reaches.
  [[nodiscard]] std::vector<double> reduce(std::vector<double>& y) const;

 private:
  const UnitMatrix& matrix_;
  std::vector<double> range_;
  std::vector<double> triangle_;
};

}  // namespace csbsd::detail
