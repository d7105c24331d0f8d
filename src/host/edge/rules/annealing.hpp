#pragma once

#include <cmath>
#include <limits>

#include "host/edge/steps.hpp"

namespace csbsd::detail {

inline constexpr double kAnyChange = std::numeric_limits<double>::max();

/// How boldly moment messages proceed, and when they have settled.
struct Cooling {
  double damping = 0;
  /// One sweep multiplies the working noise by no less than this.
  double fastest_fall = 0;
  /// The working noise stays above this share of the rows' mean variance U,
  double caution = 0;
  /// but that alone never holds it above this share of its last value.
  double slowest_fall = 0;
  /// It also stays near the noise that the residual shows, where that is far above the given one.
  bool heeds_residual = false;
  /// A falling estimate of the noise is carried this many more steps ahead.
  int lead = 0;

  // The most that a settled sweep changes, as a share of
  double message_tolerance = 0;         ///< the rows' variance σ² + U, for Σ (w · Δm)²;
  double noise_tolerance = kAnyChange;  ///< the working noise;
  double total_tolerance = kAnyChange;  ///< σ² + U, if it falls;
  double prior_tolerance = 0;           ///< the prior: see prior_change.
  int max_sweeps = 0;
};

/// What one sweep has done.
struct SweepProgress {
  bool settled = false;  ///< As to the messages and the noise.
  double change = 0;     ///< Σ (w · Δm)² over Σ (σ² + U).
  double fall = 0;       ///< The new σ² + U over the old.
};

/// Messages that grow sure too early lock on to mistakes. So they work with a noise variance that
/// starts high, and falls to the true one as they improve.
class Annealing {
 public:
  /// See Graph for the last two.
  CSBSD_RULE Annealing(const GivenModel& given, double column_power, double mean_row_noise)
      : given_(given),
        column_power_(column_power),
        uneven_noise_(given.noise_spread * mean_row_noise) {}

  /// Takes in the rows after a MomentStart.
  CSBSD_RULE void start(const RowTotals& rows, Noise noise) {
    measure(rows);
    largest_variance_ = variance_;
    working_noise_ = noise.base;
  }
  /// Raises the working noise to this, if it is lower.
  CSBSD_RULE void reheat(double noise) { working_noise_ = larger(working_noise_, noise); }
  CSBSD_RULE SweepProgress advance(const Sweep& sweep, const Cooling& cooling);

  [[nodiscard]] CSBSD_RULE double working_noise() const { return working_noise_; }
  /// The estimate from the residual.
  [[nodiscard]] CSBSD_RULE double shown_noise() const { return shown_noise_; }
  /// The given noise variance, or else the shown one.
  [[nodiscard]] CSBSD_RULE double true_noise() const {
    return given_.noise_variance.value_or(shown_noise_);
  }
  /// The P with which a typical element hears its rows.
  [[nodiscard]] CSBSD_RULE double typical_precision() const {
    return column_power_ * clear_share_ / working_noise_;
  }
  /// U is kept by adding changes in float, so its error is about 1e-7 of the largest it has been.
  /// That must stay below a hundredth of the noise.
  [[nodiscard]] CSBSD_RULE bool needs_refresh() const {
    return working_noise_ < 1e-5 * largest_variance_;
  }

 private:
  CSBSD_RULE void measure(const RowTotals& rows);
  [[nodiscard]] CSBSD_RULE double target_noise(const Cooling& cooling) const;

  const GivenModel& given_;
  double column_power_;
  double uneven_noise_;  ///< The mean of spread · ρ.
  double working_noise_ = 1;
  double shown_noise_ = 1;
  double clear_share_ = 1;  ///< The mean of σ² / (σ² + U).
  double variance_ = 0;     ///< The mean of U.
  double largest_variance_ = 0;
};

CSBSD_RULE void Annealing::measure(const RowTotals& rows) {
  // Diverging messages can show any noise; this keeps it within the range of a float.
  constexpr double kMostNoise = 1e6;
  variance_ = larger(rows.variance / given_.rows - uneven_noise_, 0);
  clear_share_ = rows.noise.weight / given_.rows;
  shown_noise_ = clamped(rows.noise.ratio(), given_.noise_floor, kMostNoise);
}

CSBSD_RULE double Annealing::target_noise(const Cooling& cooling) const {
  // Messages are overconfident if the residual shows more than (2 + 20/√M) times the given noise,
  // which chance does not explain. The working noise then stays a little below what is shown.
  constexpr double kSuspectRatio = 2;
  constexpr double kSuspectDeviations = 20;
  constexpr double kHeededShare = 0.7;
  // A lead is for an estimate that creeps. One that falls faster than this gets no more of it.
  constexpr double kFastestLedFall = 0.6;

  if (given_.noise_variance) {
    const double suspect = kSuspectRatio + kSuspectDeviations / std::sqrt(given_.rows);
    const bool overconfident = cooling.heeds_residual && shown_noise_ > suspect * true_noise();
    return overconfident ? kHeededShare * shown_noise_ : true_noise();
  }
  if (shown_noise_ >= working_noise_) return shown_noise_;
  const double fall = larger(shown_noise_ / working_noise_, kFastestLedFall);
  double led = shown_noise_;
  for (int step = 0; step < cooling.lead; ++step) led *= fall;
  return larger(led, given_.noise_floor);
}

CSBSD_RULE SweepProgress Annealing::advance(const Sweep& sweep, const Cooling& cooling) {
  const double last_variance = variance_;
  const double last_total = shown_noise_ + variance_;
  measure(sweep.out.rows);
  largest_variance_ = sweep.refresh ? variance_ : larger(largest_variance_, variance_);
  const double next =
      larger(larger(target_noise(cooling), cooling.fastest_fall * working_noise_),
             smaller(cooling.caution * variance_, cooling.slowest_fall * working_noise_));

  // More damping than the cooling's own shortens every step, without bringing the end any nearer.
  const double stride = smaller(1.0, (1 - sweep.damping) / (1 - cooling.damping));
  const double row_variance = working_noise_ + variance_ + uneven_noise_;
  const double change = sweep.out.change / (given_.rows * row_variance);
  const auto within = [&](double step, double tolerance, double whole) {
    return step / tolerance <= stride * whole;
  };
  const SweepProgress progress{
      .settled =
          within(change, cooling.message_tolerance, stride) &&
          within(std::abs(next - working_noise_), cooling.noise_tolerance, working_noise_) &&
          within(last_total - shown_noise_ - variance_, cooling.total_tolerance, row_variance),
      .change = change,
      .fall = (next + variance_) / (working_noise_ + last_variance)};
  working_noise_ = next;
  return progress;
}

}  // namespace csbsd::detail
