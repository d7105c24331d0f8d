#include "host/policy/plates.hpp"

#include <cmath>

#include "host/base/matrix_columns.hpp"

namespace csbsd::detail {
namespace {

/// Pooled tests leave at least this share of their pools empty.
constexpr double kLeastEmptyPools = 0.1;
/// A plate is not read to within this share, nor does a fine fit leave out more of its readings.
constexpr double kFineMisfit = 0.05;
/// But this many pools may fit by chance or by rounding, and each member can fit this many.
constexpr double kChanceRows = 6;
constexpr double kRowsPerMember = 1.75;
/// The rows that count lie this many times above the misfit.
constexpr double kClearReading = 5;

/// Makes the empty pools exactly 0, and takes out the offset.
bool has_empty_pools(std::vector<double>& z, const Options& options) {
  const double offset = options.offset.value_or(0);
  if (!options.floor && std::ranges::find(z, offset) == z.end()) return false;
  double zeros = 0;
  double lowest = 0;
  double weakest = HUGE_VAL;
  for (double& reading : z) {
    reading = kind_of(reading, options) == Kind::at_most ? 0 : reading - offset;
    zeros += reading == 0 ? 1 : 0;
    lowest = reading < lowest ? reading : lowest;
    weakest = reading > 0 && reading < weakest ? reading : weakest;
  }
  const double least = options.noise == NoiseModel::relative ? 0 : kLeastEmptyPools;
  // A baseline that was taken off may leave an empty pool a little below zero.
  return zeros > least * static_cast<double>(z.size()) && weakest < HUGE_VAL && -lowest <= weakest;
}

}  // namespace

bool looks_like_plate(const Job& job, const Signal& signal) {
  const Problem& problem = job.problem;
  if (!problem.allows_pools || signal.now.zoom || signal.now.spectrum) return false;
  std::vector<double> z = job.raw_readings(signal.index);
  if (!has_empty_pools(z, problem.options)) return false;
  if (names_channel(problem.options)) return true;
  // Pools are there to save rows.
  if (problem.matrix.rows() >= problem.matrix.columns() && signal.now.outcome->is_at_rounding)
    return false;

  const std::vector<double> x = job.batch.estimate.read(signal.index);
  const Readings* sites = signal.now.sites();
  std::vector<double> misses =
      sites != nullptr ? sites->shortfalls(problem.matrix, x) : residual_of(problem.matrix, z, x);
  double positive = 0;
  double wild = 0;
  double total = 0;
  bool are_whole = true;
  for (std::size_t j = 0; j < z.size(); ++j) {
    if (std::isnan(z[j])) z[j] = misses[j] = 0;
    positive += z[j] != 0 ? 1 : 0;
    total += z[j];
    are_whole &= z[j] == std::round(z[j]);
  }
  // Pools that are read as 0 or 1 count nothing.
  if (are_whole && total > positive && square_of(misses) < kMostDispersion * total) return false;
  for (std::size_t j = 0; sites != nullptr && j < z.size(); ++j) {
    wild += sites->wild_chances()[j];
    if (sites->wild_chances()[j] > 0.5) z[j] = misses[j] = 0;
  }
  const double misfit = norm_of(misses);
  if (wild > kFineMisfit * positive + 1.5 || !(misfit < kFineMisfit * norm_of(z))) return true;

  const bool is_exact = misfit < std::sqrt(ResidualShape::kExactPower) * norm_of(z);
  const double clear = kClearReading * misfit / std::sqrt(positive);
  double rows = is_exact ? 0 : -kChanceRows;
  for (const double reading : z) rows += std::abs(reading) > clear ? 1 : 0;
  for (std::size_t i = 0; i < x.size(); ++i) {
    bool is_clear = false;
    if (x[i] != 0)
      for_each_entry(problem.matrix, i,
                     [&](std::size_t, double a) { is_clear |= std::abs(a * x[i]) > clear; });
    rows -= is_clear ? kRowsPerMember : 0;
  }
  return rows < 0;
}

}  // namespace csbsd::detail
