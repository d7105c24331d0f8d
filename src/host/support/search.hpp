#pragma once

#include "host/base/budget.hpp"
#include "host/support/moves.hpp"

namespace csbsd::detail {

/// What the search and the sampler work on. It serves one signal after another.
struct SupportWorkspace {
  SupportTable table{};
  Moves moves{};
};

/// Looks for the support of one signal that has the highest evidence. Each call leaves the table at
/// its result, with the moves priced.
class SupportSearch {
 public:
  /// A climb stops at `most_grown` members, if they are still far from the noise level.
  SupportSearch(SupportWorkspace& workspace, const UnitMatrix& matrix, const Observation& seen,
                const GivenModel& given, Budget& budget, double most_grown)
      : table_(workspace.table),
        moves_(workspace.moves),
        matrix_(matrix),
        seen_(seen),
        given_(given),
        budget_(budget),
        most_grown_(most_grown) {}

  void load(const Hypothesis& hypothesis);
  /// Holds the support, and fits the noise level and a lone slab to it.
  void load_and_learn(const Hypothesis& hypothesis);
  /// Takes the best move until none gains. The noise level and a lone slab follow the support.
  Hypothesis climb(Hypothesis start);
  /// Climbs on from the table's support, with a slab for these scales.
  Hypothesis climb_with_scales(std::span<const double> scales);
  /// Climbs from the table's support together with the columns that it most nearly spans. A few of
  /// those may stand in for a few members, though no one of them gains alone.
  Hypothesis climb_from_wider();
  /// Climbs from the table's support together with the columns that a matching pursuit would add.
  /// Among very many columns, the true ones may gain only together.
  Hypothesis climb_from_deeper();
  /// Climbs on from the table's support with a mixture, if that would lower the error.
  std::optional<Hypothesis> climb_with_mixture();

  /// The same with slabs of all sizes from the largest member down to the noise, if the evidence
  /// prefers that. One slab would hide a few faint members beside a few large ones.
  std::optional<Hypothesis> climb_with_ladder();

  /// The cheap sign that the table's values are unlike N(0, τ).
  [[nodiscard]] bool has_uneven_values() const;
  /// Whether the latest climb was cut short, by the budget or by the user.
  [[nodiscard]] bool gave_up() const { return gave_up_; }

 private:
  [[nodiscard]] bool is_overgrown() const;
  /// Returns whether it made any move.
  bool ascend();
  [[nodiscard]] Hypothesis relearnt(std::span<const double> scales) const;
  /// For the table's support, and by how much it raises the log density of the members.
  [[nodiscard]] std::pair<Hypothesis, double> with_ladder() const;
  /// One slab about zero, for the table's support.
  [[nodiscard]] Prior plain_prior() const;
  [[nodiscard]] std::vector<Likelihood<float>> likelihoods() const;

  SupportTable& table_;
  Moves& moves_;
  const UnitMatrix& matrix_;
  const Observation& seen_;
  const GivenModel& given_;
  Budget& budget_;
  double most_grown_;
  bool gave_up_ = false;
};

}  // namespace csbsd::detail
