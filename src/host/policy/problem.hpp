#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "host/model/inversion.hpp"
#include "host/policy/coherence.hpp"

namespace csbsd::detail {

inline bool has_basis(const Options& options) {
  return options.basis != Basis::none || options.basis_matrix;
}

/// Up to this many columns, an inversion costs less than a millisecond.
inline constexpr double kFewColumns = 128;

/// One that is not Gaussian.
inline bool names_channel(const Options& options) {
  return options.noise != NoiseModel::automatic && options.noise != NoiseModel::gaussian &&
         options.noise != NoiseModel::correlated;
}

/// Whether a signal that moment messages fail on may go on to sampled ones, which recover more near
/// the threshold.
bool retries_with_densities(const Matrix& matrix, const Options& options);

/// What all the signals of one solver share: the matrix, the options, and what follows from them.
/// Any thread may call it.
class Problem {
 public:
  /// The options have been checked, and must outlive it.
  Problem(const Matrix& given_matrix, const Options& given_options, bool keeps_to_edges = false);

  // Each of these is made when it is first needed.
  [[nodiscard]] std::span<const std::uint8_t> row_is_used() const;
  /// Under the noise levels that the user gave, and with no offset.
  [[nodiscard]] const UnitMatrix& unit_matrix() const;
  /// Of that matrix, if it is nearly square.
  [[nodiscard]] const Inversion& inversion() const;

  [[nodiscard]] bool is_kept(std::size_t element) const {
    return !kept.empty() && options.sparsities[element] == 1;
  }
  /// Of the elements that are always kept.
  [[nodiscard]] std::vector<std::vector<double>> kept_columns() const;

  /// The work of an iteration that factors the rows' covariance.
  [[nodiscard]] double cholesky_work() const;
  /// What each signal may spend.
  [[nodiscard]] double budget() const;

  Matrix matrix;
  const Options& options;
  std::optional<NoiseLevels> noise;
  std::vector<std::size_t> kept;  ///< The elements with a chance of 1.

  Coherence coherence = Coherence::low;
  Spectrum spectrum = Spectrum::clustered;
  bool affords_dense;  ///< Whether expectation propagation and the search may run at all,
  bool starts_dense;   ///< and whether they go first.
  /// Whether the search alone may, on a matrix so wide that messages lose a few elements in it.
  bool affords_search = false;
  /// Least squares on all columns may be the answer, with too few rows to spare to be found so.
  bool is_nearly_square = false;
  bool is_diagonal = false;  ///< But for the order of its rows.

  bool chooses_channel;
  bool chooses_offset;
  bool chooses_spectrum = false;
  bool has_gaps;  ///< Readings may be absent or clipped.
  bool allows_pools;
  double constant_share = 0;  ///< Of a typical column's energy.
  /// Their entries' signs are as good as random, so no few of them make a constant.
  bool has_balanced_columns = false;

 private:
  mutable std::once_flag has_rows_;
  mutable std::vector<std::uint8_t> row_is_used_;
  mutable std::once_flag has_unit_matrix_;
  mutable std::unique_ptr<LinearOperator> phi_;
  mutable std::vector<float> odds_;
  mutable std::optional<UnitMatrix> unit_matrix_;
  mutable std::once_flag has_inversion_;
  mutable std::optional<Inversion> inversion_;
};

}  // namespace csbsd::detail
