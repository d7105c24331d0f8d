#include "host/model/inversion.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/base/checks.hpp"
#include "host/model/residual_test.hpp"

namespace csbsd::detail {
namespace {

/// A column that the others span to within the root of this is no longer independent.
constexpr double kLeastOwnShare = 1e-20;
/// A solve in double is off by this share of ‖y‖, times the element's own gain.
constexpr double kRounding = 4e-15;
/// A remainder is noise if it has more of its energy than this in values of a forbidden sign.
constexpr double kMostNegativeShare = 0.05;
/// Log evidence that counts as a tie: this much, and this much for each element of the remainder.
constexpr double kTie = 4;
constexpr double kTiePerElement = 0.03;
/// A support stands out from the remainder with this much log evidence.
constexpr double kClearSupport = 10;

/// The highest log density of `count` values of N(0, σ²), whose squares have this sum.
double gaussian_density(double square, double count) {
  if (!(count > 0)) return 0;
  return -count / 2 * (std::log(2 * std::numbers::pi * std::max(square / count, 1e-32)) + 1);
}

/// The highest log chance of a sequence with so many of each of two outcomes.
double split_chance(double some, double others) {
  const auto term = [&](double count) {
    return count > 0 ? count * std::log(count / (some + others)) : 0;
  };
  return term(some) + term(others);
}

/// The same for independent values that are Gaussian, or log-normal in size. A zero says only that
/// its value is below half of the least one.
double signal_density(std::vector<double> values) {
  const auto zeros = static_cast<double>(std::erase(values, 0.0));
  const auto count = static_cast<double>(values.size());
  if (values.empty()) return HUGE_VAL;
  const auto positive =
      static_cast<double>(std::ranges::count_if(values, [](double v) { return v > 0; }));
  const double gaussian = gaussian_density(square_of(values), count);
  for (double& value : values) value = std::log(std::abs(value));
  const double least = std::ranges::min(values);
  const double sum = total_of(values);
  for (double& value : values) value -= sum / count;
  // Sizes that are all alike gain no more than if they were a tenth apart.
  const double log_normal = gaussian_density(square_of(values) + 0.01 * count, count) - sum +
                            split_chance(positive, count - positive) - 1;
  return std::max(gaussian, log_normal) + split_chance(zeros, count) - zeros * least;
}

}  // namespace

Inversion::Inversion(const UnitMatrix& matrix, bool is_orthogonal)
    : matrix_(matrix), is_orthogonal_(is_orthogonal), variances_(matrix.columns()) {
  const std::span<const double> factors = matrix.inverse_norms();
  for (std::size_t i = 0; i < matrix.columns(); ++i) {
    if (factors[i] > 0) used_.push_back(i);
    variances_[i] = factors[i] * factors[i];
  }
  const std::size_t size = used_.size();
  has_full_rank_ = size > 0 && size <= matrix.statistics().rows;
  double square = square_of(variances_);
  if (!is_orthogonal && has_full_rank_) {
    require_memory(24.0 * static_cast<double>(matrix.rows() * size), "the factors of this matrix");
    range_.resize(matrix.rows() * size);
    inverse_.resize(size * size);
    std::vector<double> cells(size * size);
    const Dense<double> range(range_.data(), matrix.rows(), size);
    const Dense<double> triangle(cells.data(), size, size);
    for (std::size_t k = 0; k < size; ++k) matrix.copy_columns(used_[k], range.part(k, 1));
    factor_qr(range, triangle);
    for (std::size_t k = 0; k < size; ++k) log_volume_ += std::log(std::abs(triangle(k, k)));
    transpose(triangle, {inverse_.data(), size, size});
    has_full_rank_ = invert_triangle({inverse_.data(), size, size});
    std::ranges::copy(inverse_, cells.begin());
    square_triangle(triangle);
    square = 0;
    for (std::size_t k = 0; k < size; ++k) {
      has_full_rank_ &= triangle(k, k) < 1 / kLeastOwnShare;
      variances_[used_[k]] *= triangle(k, k);
      for (std::size_t l = 0; l < size; ++l)
        square += std::pow(triangle(l, k) * factors[used_[k]] * factors[used_[l]], 2);
    }
  }
  concentration_ = square / std::pow(total_of(variances_), 2);
}

std::vector<double> Inversion::solve(const Observation& seen) const {
  std::vector<double> values = seen.correlations;
  if (is_orthogonal_) return values;
  const std::size_t size = used_.size();
  std::vector<double> solved(size);
  multiply(Use::transposed, {range_.data(), matrix_.rows(), size}, as_column(seen.values),
           as_column(solved));
  multiply_from_right(Use::plain, {inverse_.data(), size, size}, {solved.data(), 1, size});
  const double rounding = kRounding * std::max(norm_of(seen.values), norm_of(solved));
  for (std::size_t k = 0; k < size; ++k) {
    const std::size_t i = used_[k];
    const double gain = std::sqrt(variances_[i]) * matrix_.norms()[i];
    values[i] = std::abs(solved[k]) > rounding * gain ? solved[k] : 0;
  }
  return values;
}

std::pair<double, double> Inversion::fit(std::span<const std::size_t> members,
                                         const Observation& seen) const {
  if (is_orthogonal_) {
    std::vector<double> rest = seen.correlations;
    for (const std::size_t i : members) rest[i] = 0;
    return {square_of(rest), 0};
  }
  const std::size_t size = members.size();
  if (size >= matrix_.statistics().rows) return {0, log_volume_};
  std::vector<double> cells((matrix_.rows() + size + 1) * (size + 1));
  const Dense<double> columns(cells.data(), matrix_.rows(), size + 1);
  const Dense<double> triangle(&cells[matrix_.rows() * (size + 1)], size + 1, size + 1);
  for (std::size_t k = 0; k < size; ++k) matrix_.copy_columns(members[k], columns.part(k, 1));
  std::ranges::copy(seen.values, &columns(0, size));
  factor_qr(columns, triangle);
  double log_volume = 0;
  for (std::size_t k = 0; k < size; ++k) log_volume += std::log(std::abs(triangle(k, k)));
  return {std::pow(triangle(size, size), 2), log_volume};
}

std::optional<InversionNoise> Inversion::weigh_against(std::span<const std::size_t> members,
                                                       std::size_t unchosen,
                                                       const Observation& seen,
                                                       const GivenModel& given) const {
  if (!has_full_rank_) return std::nullopt;
  const std::vector<double> all = solve(seen);
  std::vector<double> spare = matrix_.apply(all);
  std::ranges::transform(seen.values, spare, spare.begin(), std::minus());
  const double spare_rows = given.rows - static_cast<double>(used_.size());

  // The remainder, for A's signal and for Φ's: either may be the one whose elements are alike.
  std::vector<std::uint8_t> is_member(all.size());
  for (const std::size_t i : members) is_member[i] = 1;
  std::vector<double> rest;
  std::vector<double> unscaled;
  double log_norms = 0;
  double negative = 0;
  for (const std::size_t i : used_) {
    negative += given.nonnegative && all[i] < 0 ? all[i] * all[i] : 0;
    if (is_member[i] != 0) continue;
    rest.push_back(all[i]);
    unscaled.push_back(all[i] * matrix_.inverse_norms()[i]);
    log_norms += std::log(matrix_.norms()[i]);
  }
  if (negative > kMostNegativeShare * square_of(rest)) return std::nullopt;

  const auto [square, log_volume] = fit(members, seen);
  const auto size = static_cast<double>(members.size());
  const double freedom = given.rows - size;
  const double unit = seen.scale.unit;
  const double tie = kTie + kTiePerElement * static_cast<double>(rest.size());
  const double lead = std::max(signal_density(rest), signal_density(unscaled) - log_norms) -
                      (log_volume_ - log_volume) + gaussian_density(square_of(spare), spare_rows) -
                      gaussian_density(square, freedom);
  const auto if_ahead = [&](double least, InversionNoise noise) {
    return lead > least ? std::optional(noise) : std::nullopt;
  };

  if (const std::optional<NoiseLevels>& noise = matrix_.noise()) {
    const double level = std::pow(noise->least / unit, 2);
    if (freedom >= kLeastSpareRows && is_like_noise(square / level, freedom, 0))
      return std::nullopt;
    if (freedom < kLeastSpareRows && square < level * 2 * freedom) return std::nullopt;
    return if_ahead(freedom < kLeastSpareRows ? -HUGE_VAL : -tie, {noise->least, true});
  }
  if (spare_rows >= kLeastSpareRows)
    return if_ahead(tie, {unit * std::sqrt(square_of(spare) / spare_rows), true});
  // Noise leaves no exact zeros.
  const auto zeros = static_cast<double>(std::ranges::count(rest, 0.0));
  if (zeros >= std::max(kLeastSpareRows, given.rows / 4) && lead > tie) return {{0, true}};
  const InversionNoise most{unit * std::sqrt(square / std::max(freedom, 1.0)), false};
  if (freedom < kLeastSpareRows) return most;
  // Two variances against one. When noise and signal cannot be told apart, the signal is kept.
  const double whole = square_of(seen.values);
  const double standing = gaussian_density(whole - square, size) +
                          gaussian_density(square, freedom) +
                          split_chance(size - static_cast<double>(unchosen), freedom) -
                          gaussian_density(whole, given.rows);
  return if_ahead(std::clamp(standing - kClearSupport, -tie, tie), most);
}

}  // namespace csbsd::detail
