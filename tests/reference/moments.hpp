#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "reference/channel.hpp"
#include "reference/edges.hpp"
#include "reference/posterior.hpp"

namespace csbsd::reference {

/// The moment messages of one signal. Construction is the step MomentStart.
class Moments {
 public:
  Moments(const Edges& edges, const detail::Schedule& schedule, detail::MomentStart& start,
          std::span<const double> measurements);

  void sweep(detail::Sweep& step);
  void set_rows(const detail::SetRows& step);
  void read_rows(const detail::ReadRows& step) const;

  [[nodiscard]] const std::vector<Likelihood>& totals() const { return totals_; }
  [[nodiscard]] Posterior posterior_of(std::size_t column, const detail::Prior& prior) const {
    return posterior(prior, totals_[column].precision, totals_[column].shift);
  }
  /// The elements of the last sweep that had moved, or had not, by less than kCloseCall.
  [[nodiscard]] std::size_t close_calls() const { return close_calls_; }

  static constexpr double kCloseCall = 5e-3;

 private:
  struct Moment {
    double mean = 0;
    double variance = 0;
  };

  void seed_variances(double least_variance);
  void sum_row(std::size_t row);
  void sum_rows();
  [[nodiscard]] detail::RowTotals row_totals(const detail::Noise& noise) const;
  /// What an edge's row tells its element, with `own` taken out of the row's prediction.
  [[nodiscard]] Likelihood hear(std::size_t edge, Moment own, const detail::Noise& noise) const;
  void search(std::size_t column, const detail::Noise& noise);
  bool has_moved(std::size_t column, double gate);
  void update_group(std::span<const std::int32_t> columns, detail::Sweep& step);

  const Edges& edges_;
  const detail::Schedule& schedule_;
  std::vector<double> measurements_;
  double noise_spread_;  ///< Of the latest step.
  std::vector<Moment> messages_;
  std::vector<Moment> rows_;  ///< (R, U)
  std::vector<Likelihood> totals_;
  std::size_t close_calls_ = 0;
};

}  // namespace csbsd::reference
