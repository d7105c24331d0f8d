#pragma once

#include <vector>

#include "host/model/error_bound.hpp"
#include "host/model/grouped_prior.hpp"
#include "host/support/moves.hpp"

namespace csbsd::detail {

/// What is believed of each element, about an estimate x̂. All values are those of Φ's signal, in
/// the units of GivenModel.
struct SupportPosterior : Forecast {
  explicit SupportPosterior(std::size_t columns);
  /// Takes the table's values for x̂.
  explicit SupportPosterior(const SupportTable& table);

  /// Adds each element's posterior given the rest of the table's support, with this weight.
  void add(const SupportTable& table, const Moves& moves, double weight);
  /// Divides by the weights, gives the empty columns their prior, and sets all but the bound.
  void finish(const SupportTable& table);

  [[nodiscard]] double mean(std::size_t i) const { return estimate[i] + offset[i]; }
  [[nodiscard]] double variance(std::size_t i) const {
    return std::max(miss[i] - offset[i] * offset[i], 0.0);
  }
  /// The expected size of the support.
  [[nodiscard]] double members() const;
  /// ‖x̂ − other‖²
  [[nodiscard]] double distance_to(std::span<const double> other) const;

  std::vector<std::size_t> support;  ///< Of x̂, in no order.
  std::vector<double> estimate;
  std::vector<double> probability;
  std::vector<double> offset;  ///< E[x − x̂]
  std::vector<double> miss;    ///< E[(x − x̂)²]
  double total_weight = 0;
  /// The energy that the elements off the support are expected to put in y.
  double undetected = 0;
};

/// The mean and the variance of ‖x − x̂‖², if the table's support is the true one.
struct SquaredError {
  double mean = 0;
  double variance = 0;
};
SquaredError squared_error(const SupportTable& table, const SupportPosterior& posterior);

/// The posterior from the table's support and its neighbours alone. It serves unless there are
/// rivals.
SupportPosterior local_posterior(const SupportTable& table, const Moves& moves);

/// The posterior from messages alone. Their beliefs are of A's signal over the `scales`.
SupportPosterior marginal_posterior(std::span<const ElementBelief> beliefs,
                                    std::span<const double> scales, const UnitMatrix& matrix,
                                    const GivenModel& given);

/// Whether some column could stand in for a member, where that would add much to the `error`.
bool has_rival(const SupportTable& table, const Moves& moves, double error);

}  // namespace csbsd::detail
