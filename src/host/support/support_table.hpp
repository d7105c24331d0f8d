#pragma once

#include <algorithm>
#include <cstddef>
#include <limits>
#include <span>
#include <vector>

#include "host/model/prior.hpp"
#include "host/model/unit_matrix.hpp"

namespace csbsd::detail {

/// A double rounds y to 1e-16, and AᵀA loses more. This variance is a share of the power of y.
inline constexpr double kLeastExactNoise = 1e-13;

/// An element of a support, and the slab that its value is drawn from.
struct Member {
  std::size_t column = 0;
  int slab = 0;
};

/// A support, and the model that it is judged by.
struct Hypothesis {
  std::vector<Member> members{};
  Prior prior{};
  double noise = 1;
  /// The prior is that of each element of A's signal over its scale, which is 0 for an empty
  /// column.
  std::span<const double> scales{};
  double evidence = -std::numeric_limits<double>::infinity();
};

/// log p(S, y), with the constants that its evidence leaves out, but for the rows' 2π.
double log_density_of(const Hypothesis& hypothesis, const GivenModel& given);

/// A member's prior N(mean, σ² / ridge).
struct MemberPrior {
  double ridge = 0;
  double mean = 0;
};

/// How near a support comes to a pulse in each row.
struct RowPulses {
  std::vector<double> values;  ///< A_S·C by columns. Row j holds the members' values for row j.
  std::vector<double> slacks;  ///< For each row, 1 less its leverage.
};

/// The exact posterior of the values v on one support S, and what each other column would hear.
/// With G = AᵀA and the members' priors, C = (G_SS + diag(ridge))⁻¹ and
///   misfit = ‖y − A_S·v‖² + Σ ridge · (v − mean)².
/// A change of one member costs O(K·N).
class SupportTable {
 public:
  /// Works everything out afresh, in O(K²·N). All three must last until the next rebuild.
  void rebuild(const UnitMatrix& matrix, const Observation& seen, const GivenModel& given,
               Hypothesis hypothesis);
  /// Does so for the support that it holds, if rounding may have built up.
  void refresh_if_worn();
  /// Or for another support of the same signal.
  void refresh(const Hypothesis& hypothesis) { rebuild(*matrix_, *seen_, *given_, hypothesis); }
  void add(Member member);
  /// The last member takes its place.
  void remove(std::size_t place);

  /// log p(S, z), up to a constant. A noise level that is not given is integrated out, with the
  /// ridges held. A sparsity that is not given makes all sizes equally likely.
  [[nodiscard]] double evidence() const;
  /// The same with a given level integrated out too.
  [[nodiscard]] double evidence_at_any_noise() const;
  /// The log of the prior odds on one more member, for a support of this size.
  [[nodiscard]] double odds_of_growth(std::size_t size) const;
  /// The log of a member's own factor in the evidence, but for its share of the misfit.
  [[nodiscard]] double log_factor(std::size_t place) const;
  [[nodiscard]] double log_weight(int slab) const { return log_weights_[slab]; }
  /// σ², or its estimate for a support with this misfit.
  [[nodiscard]] double noise_at(double misfit) const {
    return given_->noise_variance ? hypothesis_.noise : misfit / given_->rows;
  }
  [[nodiscard]] std::vector<std::size_t> member_columns() const;
  /// The place of the one whose removal would raise the misfit least.
  [[nodiscard]] std::size_t weakest_member() const;
  /// y − A_S·v
  [[nodiscard]] std::vector<double> residual() const;
  [[nodiscard]] double residual_square() const;
  [[nodiscard]] bool is_at_rounding() const { return residual_square() < 100 * least_misfit(); }
  [[nodiscard]] bool spans_all_columns() const;
  /// t² of a column that is not A's, if it joined.
  [[nodiscard]] double score_of(const Observation& column) const;
  /// Whether a member is barely above the noise, or the other columns hear more than white noise
  /// would tell them. Either is a sign of more elements below.
  [[nodiscard]] bool may_fade() const;
  /// The t that each other column would have if it joined, times σ.
  [[nodiscard]] std::vector<double> other_scores() const;
  [[nodiscard]] RowPulses row_pulses() const;
  /// Whether some members do little else than make a pulse in this row.
  [[nodiscard]] bool makes_pulse(const RowPulses& pulses, std::size_t row) const;
  /// Gives each row its cavity under this support.
  void give_row_cavities(Readings& readings) const;
  /// The rows' worth of noise that the residual holds.
  [[nodiscard]] double freedom() const;
  static std::size_t most_members(const GivenModel& given, std::size_t columns);
  /// The multiplications that a change of one member takes.
  [[nodiscard]] double cost_of_move() const;

  [[nodiscard]] const UnitMatrix& matrix() const { return *matrix_; }
  [[nodiscard]] const GivenModel& given() const { return *given_; }
  [[nodiscard]] const Hypothesis& hypothesis() const { return hypothesis_; }
  [[nodiscard]] std::span<const Member> members() const { return hypothesis_.members; }
  [[nodiscard]] std::size_t size() const { return values_.size(); }
  [[nodiscard]] bool is_member(std::size_t column) const { return is_member_[column] != 0; }
  [[nodiscard]] MemberPrior prior_of(Member member) const {
    return {ridges(member.slab)[member.column],
            hypothesis_.prior.slabs[member.slab].mean * hypothesis_.scales[member.column]};
  }
  [[nodiscard]] std::span<const double> ridges(int slab) const {
    return std::span(ridges_).subspan(slab * matrix_->columns(), matrix_->columns());
  }
  [[nodiscard]] double misfit() const { return misfit_; }
  [[nodiscard]] double least_misfit() const { return kLeastExactNoise * given_->rows; }
  [[nodiscard]] std::span<const double> values() const { return values_; }
  [[nodiscard]] Dense<const double> covariance() const {
    return {covariance_.data(), size(), size(), room_};
  }
  /// G_·S · C: column j says how far member j would stand in for each column of A.
  [[nodiscard]] Dense<const double> pulls() const {
    return {pulls_.data(), matrix_->columns(), size()};
  }
  /// Times 1/σ², the likelihood that a column would have if it joined.
  [[nodiscard]] std::span<const double> precisions() const { return precisions_; }
  [[nodiscard]] std::span<const double> shifts() const { return shifts_; }

 private:
  void take_model();
  void make_room(std::size_t members);
  void factor(Dense<const double> gram, Dense<double> lower) const;
  void solve_values(Dense<const double> gram);

  const UnitMatrix* matrix_ = nullptr;
  const Observation* seen_ = nullptr;
  const GivenModel* given_ = nullptr;
  Hypothesis hypothesis_;
  std::array<double, kMaxSlabs> log_weights_{};
  std::size_t changes_ = 0;  ///< Since the last rebuild.
  std::size_t room_ = 0;
  double misfit_ = 0;
  double log_determinant_ = 0;  ///< Of C.
  std::vector<std::uint8_t> is_member_;
  std::vector<double> ridges_;
  std::vector<double> values_;
  std::vector<double> covariance_;
  std::vector<double> pulls_;
  std::vector<double> precisions_;
  std::vector<double> shifts_;
  std::vector<double> scratch_;
};

}  // namespace csbsd::detail
