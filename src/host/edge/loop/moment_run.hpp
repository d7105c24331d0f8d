#pragma once

#include "host/edge/loop/recovery.hpp"
#include "host/edge/rules/sweep_rules.hpp"

namespace csbsd::detail {

SweepSetting sweep_setting(const Graph& graph, const Options& options, std::size_t heavy_rows);

/// Moment messages from one start, with the model that is learnt along the way.
class MomentRun {
 public:
  explicit MomentRun(Recovery& recovery);

  /// Returns the noise that the residual shows.
  Task<double> start(MomentStart step, double working_noise);
  /// Raises the working noise to this, if it is lower.
  void reheat(double working_noise) { rules_.reheat(working_noise); }

  /// Sweeps without damping until the messages settle, and takes on a mixture if that matters.
  Task<Outcome> settle_boldly();
  /// Sweeps with damping and a slowly falling noise, and learns `mixture` if there is one.
  Task<Outcome> settle_carefully(std::optional<Prior> mixture, double least_damping = 0);

 private:
  /// Sweeps, learning what was not given. With `may_enrich` it stops at taking on a mixture, and
  /// returns true.
  Task<bool> settle(Cooling cooling, bool may_enrich);
  Task<bool> take_mixture_if_it_matters();
  void take_mixture(const Prior& mixture);
  Task<bool> read_cavities();
  /// The channel's turn: it answers the rows' cavities with their sites. Returns the
  /// sums that Gaussian rows would give.
  Task<RowTotals> update_sites(double level);
  Task<Outcome> conclude();

  Recovery& recovery_;
  const GivenModel& given_;
  Readings* sites_;  ///< Null if the rows are as the user gave them.
  bool allows_wild_;
  std::vector<RowSums> rows_;
  SweepRules rules_;
  bool is_mixture_ = false;
};

}  // namespace csbsd::detail
