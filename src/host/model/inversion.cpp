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
/// Unrelated elements give readings of about their own energy. Those with this many times as much
/// cancel each other, to fit a fault or the noise.
constexpr double kMostGain = 50;
/// Log evidence that counts as a tie: this much, and this much for each element of the remainder.
constexpr double kTie = 4;
constexpr double kTiePerElement = 0.03;
/// The signal is kept unless a sparse one is ahead by this much.
constexpr double kClearLead = 3;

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
  if (values.empty()) return zeros > 0 ? HUGE_VAL : 0;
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

Inversion::Fit Inversion::fit(std::span<const std::size_t> members, const Observation& seen) const {
  const std::size_t size = members.size();
  Fit fit{.values = std::vector<double>(matrix_.columns())};
  if (is_orthogonal_) {
    std::vector<double> rest = seen.correlations;
    for (const std::size_t i : members) std::swap(fit.values[i], rest[i]);
    fit.square = square_of(rest);
    return fit;
  }
  if (size >= matrix_.statistics().rows) return {solve(seen), 0, log_volume_};
  std::vector<double> cells((matrix_.rows() + size + 1) * (size + 1));
  const Dense<double> columns(cells.data(), matrix_.rows(), size + 1);
  const Dense<double> triangle(&cells[matrix_.rows() * (size + 1)], size + 1, size + 1);
  for (std::size_t k = 0; k < size; ++k) matrix_.copy_columns(members[k], columns.part(k, 1));
  std::ranges::copy(seen.values, &columns(0, size));
  factor_qr(columns, triangle);
  fit.square = std::pow(triangle(size, size), 2);
  for (std::size_t k = size; k-- > 0;) {
    const double value = fit.values[members[k]] = triangle(k, size) / triangle(k, k);
    for (std::size_t l = 0; l < k; ++l) triangle(l, size) -= triangle(l, k) * value;
    fit.log_volume += std::log(std::abs(triangle(k, k)));
  }
  return fit;
}

// Either Φ's elements are alike, or A's. The second cannot be told from noise where the columns
// are orthogonal, so it has to do better than tie.
double Inversion::density(std::span<const double> values, std::span<const std::size_t> chosen,
                          double price) const {
  std::vector<double> scaled;
  std::vector<double> unscaled;
  double log_norms = 0;
  for (const std::size_t i : chosen) {
    scaled.push_back(values[i]);
    unscaled.push_back(values[i] * matrix_.inverse_norms()[i]);
    log_norms += std::log(matrix_.norms()[i]);
  }
  return std::max(signal_density(scaled) - price, signal_density(unscaled) - log_norms);
}

// Noise leaves no exact zeros unless it has been rounded, and then it leaves many of the next size.
bool Inversion::has_exact_zeros(std::span<const double> values) const {
  std::vector<double> sizes;
  for (const std::size_t i : used_)
    sizes.push_back(std::abs(values[i]) * matrix_.inverse_norms()[i]);
  const auto zeros = static_cast<double>(std::erase(sizes, 0.0));
  if (zeros < kLeastSpareRows || zeros > static_cast<double>(sizes.size()))
    return zeros >= kLeastSpareRows;
  const double least = std::ranges::min(sizes);
  return 2 * static_cast<double>(
                 std::ranges::count_if(sizes, [&](double size) { return size < 1.001 * least; })) <
         zeros;
}

double Inversion::evidence(const Observation& seen) const {
  return density(solve(seen), used_, kTie) - log_volume_;
}

std::optional<InversionNoise> Inversion::weigh_against(std::span<const std::size_t> members,
                                                       std::size_t unchosen,
                                                       const Observation& seen,
                                                       const GivenModel& given) const {
  if (!has_full_rank_) return std::nullopt;
  const std::optional<NoiseLevels>& noise = matrix_.noise();
  // A support that fills many rows has fitted their noise, and is no witness.
  if (!noise && given.rows >= 2 * kLeastSpareRows &&
      given.rows - static_cast<double>(members.size()) < kLeastSpareRows) {
    members = {};
    unchosen = 0;
  }
  const std::vector<double> all = solve(seen);
  std::vector<std::uint8_t> is_member(all.size());
  for (const std::size_t i : members) is_member[i] = 1;
  std::vector<std::size_t> others;
  double negative = 0;
  double remainder = 0;
  for (const std::size_t i : used_) {
    negative += given.nonnegative && all[i] < 0 ? all[i] * all[i] : 0;

    if (is_member[i] != 0) continue;
    others.push_back(i);
    remainder += all[i] * all[i];
  }
  if (negative > kMostNegativeShare * remainder) return std::nullopt;
  if (given.rows >= kLeastSpareRows && square_of(all) > kMostGain * square_of(seen.values))
    return std::nullopt;

  std::vector<double> spare = matrix_.apply(all);
  std::ranges::transform(seen.values, spare, spare.begin(), std::minus());
  const double spare_rows = given.rows - static_cast<double>(used_.size());
  const Fit sparse = fit(members, seen);
  const auto size = static_cast<double>(members.size());
  const double freedom = given.rows - size;
  const double unit = seen.scale.unit;
  const double tie = kTie + kTiePerElement * static_cast<double>(others.size());
  const double shared = gaussian_density(square_of(spare), spare_rows) - log_volume_ +
                        sparse.log_volume - gaussian_density(sparse.square, freedom);
  // The leads in log evidence: of more elements beside the members, and of no support at all.
  const double beside = shared + density(all, others, tie + 1);
  const double alone =
      shared + density(all, used_, tie + 1) - density(sparse.values, members, 0) -
      split_chance(size - static_cast<double>(unchosen), static_cast<double>(others.size()));
  const auto if_so = [](bool is_signal, InversionNoise level) {
    return is_signal ? std::optional(level) : std::nullopt;
  };

  const double level = std::max(noise ? std::pow(noise->least / unit, 2) : 0, kRoundingOfInversion);
  const bool fits_level = spare_rows == 0 || is_like_noise(square_of(spare) / level, spare_rows, 0);
  if (fits_level && has_exact_zeros(all)) return {{noise ? noise->least : 0, true}};
  if (noise) {
    if (!fits_level) return std::nullopt;
    if (freedom < kLeastSpareRows) return {{noise->least, true}};
    // Without noise, a support that fits is the same answer.
    return if_so(is_like_noise(sparse.square / level, freedom, 0) ? noise->least == 0
                                                                  : std::max(beside, alone) > -tie,
                 {noise->least, true});
  }
  if (spare_rows >= kLeastShowingRows)
    return if_so(std::max(beside, alone) > tie,
                 {unit * std::sqrt(square_of(spare) / spare_rows), true});
  return if_so(freedom < kLeastSpareRows || beside > tie || alone > -kClearLead,
               {unit * std::sqrt(sparse.square / std::max(freedom, 1.0)), false});
}

}  // namespace csbsd::detail
