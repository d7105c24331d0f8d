#pragma once

#include <optional>
#include <vector>

#include "host/ep/propagation.hpp"
#include "host/policy/job.hpp"

namespace csbsd::detail {

/// Messages do not fit a given noise variance if they need this many times as much.
inline constexpr double kMostNoiseExcess = 1.5;

/// One attempt's Gaussian problem y = A·x + n. It is the view that all signals share, unless the
/// attempt has sites or an offset of its own.
class View {
 public:
  /// `kept` are the kept columns of `shared`. With `learns_noise`, a given level is set aside.
  View(const Job& job, const Signal& signal, const UnitMatrix& shared,
       const std::vector<std::vector<double>>& kept, bool learns_noise);
  View(const View&) = delete;
  View& operator=(const View&) = delete;

  /// Ends an attempt that has nothing to learn a model from, or whose offset is idle, since the
  /// other kept columns or a `spanning` column of Φ give a constant already.
  bool ends_attempt(const Job& job, Signal& signal, bool spanning) const;
  /// Sets the norm and the shape of z − Φx.
  void describe_residual(const Matrix& phi, std::span<const double> x, Outcome& outcome) const;
  /// Kept unknown k, for the operator's signal `x`. Both are in the user's units.
  [[nodiscard]] double kept_value(std::size_t k, const std::vector<double>& x) const;
  /// The channel's turn, once the readings have the cavities that go with this x and noise
  /// variance.
  void update_sites(Attempt& attempt, const std::vector<double>& x, double noise) const;

  /// Runs these signals' messages within their budgets, and counts the work.
  struct Pass {
    Signal* signal;
    EpState* state;
  };
  static void propagate(Job& job, LinearStep& step, std::span<const Pass> passes);

  std::vector<double> z;  ///< The measurements, or the sites' values, in the user's units.
  std::optional<UnitMatrix> own;
  const UnitMatrix& matrix;
  Observation seen;
  GivenModel given;

 private:
  const UnitMatrix& make_own(const Options& options, const Attempt& attempt,
                             const UnitMatrix& shared, std::vector<std::vector<double>> kept,
                             bool learns_noise);

  std::size_t offset_place_;  ///< Among the kept columns.
  double offset_;             ///< What `z` is already less of.
  bool fits_offset_;
};

/// Whether a signal's sites are still on their way, so that its noise is not yet the given one.
bool has_moving_sites(const Attempt& attempt);

/// Begins another round of an attempt whose sites have moved.
void begin_round(Attempt& attempt);

}  // namespace csbsd::detail
