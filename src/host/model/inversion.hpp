#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "host/model/unit_matrix.hpp"

namespace csbsd::detail {

/// Fewer rows than this cannot show what the noise is like.
inline constexpr double kLeastSpareRows = 8;

/// But this many show its level.
inline constexpr double kLeastShowingRows = 3;
/// The variance of what rounding leaves of y, as a share of its power.
inline constexpr double kRoundingOfInversion = 1e-24;

/// The noise level that goes with the signal which has every element non-zero.
struct InversionNoise {
  double std;     ///< In the user's units.
  bool is_known;  ///< Or else it is the most that the readings allow.
};

/// Least squares on all the columns of a square or tall A: the answer if x is not sparse. Any
/// thread may call it.
class Inversion {
 public:
  /// The matrix must outlive it. One that is known to be orthogonal needs no factors.
  Inversion(const UnitMatrix& matrix, bool is_orthogonal);

  [[nodiscard]] bool has_full_rank() const { return has_full_rank_; }
  /// A's signal, with exact zeros in place of rounding.
  [[nodiscard]] std::vector<double> solve(const Observation& seen) const;
  /// Each element's variance over σ², for Φ's signal in the units of GivenModel.
  [[nodiscard]] std::span<const double> variances() const { return variances_; }
  /// tr V² / (tr V)², for their covariance V.
  [[nodiscard]] double concentration() const { return concentration_; }

  /// The log density of y, under the law that suits all the elements best. A is square.
  [[nodiscard]] double evidence(const Observation& seen) const;
  /// Weighs what a sparse support leaves of y: is it noise, or more elements of x? Returns nothing
  /// if it is noise. The first `unchosen` members were not picked by their size.
  [[nodiscard]] std::optional<InversionNoise> weigh_against(std::span<const std::size_t> members,
                                                            std::size_t unchosen,
                                                            const Observation& seen,
                                                            const GivenModel& given) const;

 private:
  /// Least squares on some columns.
  struct Fit {
    std::vector<double> values;
    double square = 0;      ///< Of the residual.
    double log_volume = 0;  ///< ½·log det of their Gram matrix.
  };
  [[nodiscard]] Fit fit(std::span<const std::size_t> members, const Observation& seen) const;
  [[nodiscard]] bool has_exact_zeros(std::span<const double> values) const;
  /// The log density of the chosen values of A's signal, under the law that suits them best.
  [[nodiscard]] double density(std::span<const double> values, std::span<const std::size_t> chosen,
                               double price) const;

  const UnitMatrix& matrix_;
  bool is_orthogonal_;
  bool has_full_rank_ = true;
  std::vector<std::size_t> used_;  ///< The columns that are not empty.
  std::vector<double> range_;      ///< Q, of A = Q·R.
  std::vector<double> inverse_;    ///< R⁻ᵀ
  std::vector<double> variances_;
  double concentration_ = 1;
  double log_volume_ = 0;  ///< log |det R|
};

}  // namespace csbsd::detail
