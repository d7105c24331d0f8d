#include "host/model/readings.hpp"

#include <numbers>
#include <utility>

#include "host/base/dense.hpp"
#include "host/base/matrix_columns.hpp"
#include "host/model/given_model.hpp"
#include "host/model/scalar.hpp"

namespace csbsd::detail {
namespace {

/// A bound is blurred by this share of itself. Under a sharp one, the sites of an element that only
/// clipped rows see swing between all and nothing.
constexpr double kBoundBlur = 0.1;
/// Wild readings miss by this many variances of a sound one, or more.
constexpr double kLeastWildRatio = 25;
/// Each part of a model has to gain this much log evidence, and this much for each row, without
/// which it would not change the estimate.
constexpr double kPriceOfPart = 8;
constexpr double kPriceOfPartPerRow = 0.01;
/// Steps of learning that fit a channel to cavities which hold still.
constexpr int kFittingSteps = 4;

/// Small enough for its square over any variance to be a float.
float narrow(double value) { return static_cast<float>(clamped(value, -1e12, 1e12)); }

}  // namespace

Readings::Readings(std::vector<double> z, const Options& options,
                   std::span<const std::uint8_t> row_is_used, bool has_no_negative)
    : values_(std::move(z)), kinds_(size()), cavities_(size()), noise_(size()), sites_(size()) {
  if (const auto given = given_noise_levels(options)) given_std_ = given->least;
  const double added = options.offset.value_or(0);
  std::vector<std::size_t> below_floor;
  double least = HUGE_VAL;
  for (std::size_t j = 0; j < size(); ++j) {
    Kind kind = row_is_used[j] != 0 ? kind_of(values_[j], options) : Kind::absent;
    double value = values_[j] - added;
    if (kind == Kind::absent) {
      absent_.push_back(j);
      value = 0;
    } else if (kind == Kind::at_most && has_no_negative) {
      // It lies between the floor and 0, which a Gaussian says well enough.
      below_floor.push_back(j);
      kind = Kind::value;
      value = std::max(*options.floor - added, 0.0) / 2;
    } else if (kind != Kind::value) {
      clipped_.push_back(j);
      value = (kind == Kind::at_most ? *options.floor : *options.ceiling) - added;
    }
    kinds_[j] = kind;
    values_[j] = value;
    cavities_.is_value[j] = kind == Kind::value ? 1 : 0;
    sites_.counts[j] = kind == Kind::absent ? 0 : 1;
    least = smaller(least, value != 0 ? std::abs(value) : HUGE_VAL);
  }
  count_ = std::max(static_cast<double>(size() - absent_.size() - clipped_.size()), 1.0);
  least_ = least < HUGE_VAL ? least : 0;
  rescale();
  const auto square = [&](double value) { return narrow((value / unit_) * (value / unit_)); };
  for (std::size_t j = 0; j < options.noise_stds.size(); ++j)
    cavities_.own_noise[j] = square(options.noise_stds[j]) - square(given_std_);
  for (const std::size_t j : below_floor) cavities_.own_noise[j] += square(values_[j]);
  for (const std::size_t j : clipped_) cavities_.own_noise[j] += square(kBoundBlur * values_[j]);
  std::ranges::fill(cavities_.variances, 1);
  sites_.values = cavities_.readings;
  channel_ = {.level = kFirstNoise};
  may_fit_offset_ = below_floor.empty();
}

std::vector<double> Readings::shortfalls(const Matrix& matrix, std::span<const double> x) const {
  std::vector<double> misses = residual_of(matrix, values_, x);
  for (double& miss : misses) miss -= offset_;
  for (const std::size_t j : absent_) misses[j] = 0;
  for (const std::size_t j : clipped_)
    misses[j] = kinds_[j] == Kind::at_least ? std::max(misses[j], 0.0) : std::min(misses[j], 0.0);
  return misses;
}

std::vector<double> Readings::site_values() const {
  std::vector<double> values(size());
  const double inverse = 1 / unit_;
  for (std::size_t j = 0; j < values.size(); ++j) values[j] = value(j) * inverse;
  for (std::size_t j = 0; j < values.size(); ++j) {
    if (sites_.values[j] != cavities_.readings[j] || sites_.noise[j] == kWidestSite)
      values[j] = sites_.values[j];
  }
  return values;
}

bool Readings::are_counts() const {
  return std::ranges::all_of(values_,
                             [](double value) { return value >= 0 && value == std::round(value); });
}

double Readings::sound_rms() const {
  const double share = 1 / std::sqrt(size());
  std::vector<double> sound(size());
  for (std::size_t j = 0; j < size(); ++j) sound[j] = sites_.counts[j] * share * value(j);
  return std::max(norm_of(sound), given_std_);
}

bool Readings::needs_rescaling() const {
  const double share = sound_rms() / unit_;
  return share > 0 && share * share < kFirstNoise;
}

void Readings::rescale() {
  const double rms = sound_rms();
  if (!(rms > 1e-300)) return;
  const double ratio = std::clamp(unit_ / rms, 1e-30, 1e30);
  const double inverse = 1 / (unit_ = rms);
  channel_.level = narrow(channel_.level * ratio * ratio);
  channel_.wild_square = narrow(std::max(channel_.wild_square * ratio * ratio, kRoundingOfPower));
  scalar::visit_channel<float>(channel_, [&](const auto& law) {
    channel_.shape = narrow(channel_.shape * std::pow(ratio, law.kShapeUnits));
  });
  const auto scale = [](std::vector<float>& values, double factor, float most) {
    const auto narrowed = static_cast<float>(std::min(factor, 1e30));
    for (float& value : values) value = std::max(std::min(value * narrowed, most), -most);
  };
  scale(cavities_.means, ratio, narrow(HUGE_VAL));
  scale(cavities_.variances, ratio * ratio, narrow(HUGE_VAL));
  scale(cavities_.own_noise, ratio * ratio, kWidestSite);
  scale(sites_.noise, ratio * ratio, kWidestSite);
  const float of_zero =
      least_ > 0 ? narrow(std::log(std::sqrt(2 * std::numbers::pi) * rms / least_)) : 0;
  for (std::size_t j = 0; j < size(); ++j) {
    const float reading = narrow(value(j) * inverse);
    float& site = sites_.values[j];
    if (is_left_out(j) && !(site == cavities_.readings[j] && sites_.noise[j] < kWidestSite)) {
      // It stood at a mean that may be far off in this unit.
      site = 0;
      sites_.noise[j] = kWidestSite;
    } else {
      site = site == cavities_.readings[j] ? reading : narrow(site * ratio);
    }
    cavities_.readings[j] = reading;
    cavities_.residuals[j] = reading - cavities_.means[j];
    cavities_.most_log_density[j] = values_[j] == 0 ? of_zero : HUGE_VALF;
  }
}

void Readings::set_cavity(std::size_t j, double residual, double variance) {
  cavities_.means[j] = narrow(sites_.values[j] - residual);
  cavities_.residuals[j] = narrow(residual + (cavities_.readings[j] - sites_.values[j]));
  cavities_.variances[j] = narrow(std::max(variance, 0.0));
}

void Readings::doubt_lone_rows() {
  for (std::size_t j = 0; j < size(); ++j) {
    if (cavities_.variances[j] > kLoneRatio * channel_.level) set_cavity(j, sites_.values[j], 0);
  }
}

// With u the variance of a reading about the mean, and (m, v) the moments of N(t, 1) above 0, the
// likelihood Φ(t) of a bound has the pull (m − t)/√u and the curvature (1 − v)/u. Half of the wild
// readings pass any bound.
ChannelSums Readings::weigh(const Channel& channel, RowNoise& noise) const {
  ChannelSums sums = weigh_rows(channel, cavities_, noise);
  for (const std::size_t j : absent_) noise.variances[j] = HUGE_VALF;
  for (const std::size_t j : clipped_) {
    const double u = cavities_.variances[j] + channel.level + noise.variances[j];
    const double deviation = (kinds_[j] == Kind::at_least ? 1 : -1) * std::sqrt(u);
    const double t = -cavities_.residuals[j] / deviation;
    const scalar::TruncatedNormal<double> cut(t);
    const double log_sound = scalar::log_normal_mass(t);
    const double total = std::exp(log_sound) + channel.wild_rate / 2;
    const double wild = channel.wild_rate > 0 ? channel.wild_rate / 2 / total : 0;
    // A cavity well past the bound would leave the site nothing to say, not even that its element
    // is large. So it keeps a share of the blur's precision.
    const double say = std::max(1 - cut.variance, kBoundBlur * cavities_.own_noise[j] / u);
    const bool is_silent = (1 - wild) * say < kLeastSay;
    noise.wild[j] = narrow(wild);
    noise.variances[j] =
        is_silent ? HUGE_VALF : narrow(noise.variances[j] + u / ((1 - wild) * say) - u);
    noise.shifts[j] = is_silent ? 0 : narrow(deviation * (cut.mean - t) / say);
    sums.evidence += channel.wild_rate > 0 ? std::log(total) : log_sound;
    sums.wild += wild;
  }
  return sums;
}

/// The maximisation step.
Channel Readings::learnt(Channel channel, const ChannelSums& sums) const {
  double level = channel.level * sums.level.ratio();
  scalar::visit_channel<float>(channel, [&](const auto& law) {
    // An exact zero says only that its value is well below the least reading.
    level = std::max<double>(level, law.variance({narrow(least_ / unit_ / 4), 0, 0}) - law.level);
    if (sums.shape.weight > 0) channel.shape = law.next_shape(channel.shape, sums.shape);
  });
  // Elements that are still unfound add to a given level.
  if (given_std_ >= 0) level = std::max(level, std::pow(given_std_ / unit_, 2));
  channel.level = narrow(std::max(level, kRoundingOfPower));
  if (channel.model == NoiseModel::gaussian) return channel;
  channel.wild_rate = narrow(std::min((sums.wild + 0.5) / (count_ + 1), kMostWildRate));
  channel.efficiency = narrow(std::clamp(1 - sums.doubt.ratio(), 0.5, 1.0));
  // The scale s is the root of Σ chance · (R² − s²) / (R² + s²).
  const double step = (sums.wild_square.energy + kLeastSay) / (sums.wild_square.weight + kLeastSay);
  channel.wild_square =
      narrow(std::max(channel.wild_square * step, kLeastWildRatio * sums.variance / count_));
  return channel;
}

std::pair<Channel, double> Readings::fit(NoiseModel model) const {
  const double level = std::max<double>(channel_.level, sums_.variance / count_);
  Channel channel{
      .model = model, .level = narrow(level), .wild_square = narrow(kLeastWildRatio * level)};
  scalar::visit_channel<float>(channel, [&](const auto& law) {
    channel.shape = law.first_shape(level);
    channel.wild_rate = law.kParts > 0 ? std::max(channel_.wild_rate, kLeastSay) : 0;
  });
  RowNoise scratch(size());
  ChannelSums sums;
  // The Gaussian has only its level to learn.
  const int steps = model == NoiseModel::gaussian ? kFittingSteps / 2 : kFittingSteps;
  for (int step = 0; step < steps; ++step) {
    sums = weigh(channel, scratch);
    channel = learnt(channel, sums);
  }
  return {channel, priced(channel, sums)};
}

double Readings::priced(const Channel& channel, const ChannelSums& sums) const {
  double parts = fits_offset_ ? 0.5 : 0;
  scalar::visit_channel<float>(channel, [&](const auto& law) { parts += law.kParts; });
  return sums.evidence - count_ * std::log(unit_) -
         parts * (kPriceOfPart + kPriceOfPartPerRow * count_);
}

void Readings::change_to(Channel channel) {
  // The fit's own level takes the rows of elements that are still unfound for wild.
  update(std::exchange(channel_, channel).level);
  rescale();
}

void Readings::fit_offset() {
  fits_offset_ = true;
  std::vector<double> present;
  present.reserve(size());
  for (std::size_t j = 0; j < size(); ++j) {
    if (kinds_[j] != Kind::absent) present.push_back(values_[j]);
  }
  const auto median = present.begin() + std::ssize(present) / 2;
  std::ranges::nth_element(present, median);
  move_offset(*median);
  rescale();
}

void Readings::move_offset(double step) {
  offset_ += step;
  const float move = narrow(step / unit_);
  for (auto* values : {&sites_.values, &cavities_.readings, &cavities_.means}) {
    for (float& value : *values) value -= move;
  }
}

void Readings::update_offset() {
  if (!(site_sums_.precision > 0)) return;
  const double step = site_sums_.pull / site_sums_.precision;
  move_offset(unit_ * step);
  site_sums_.move += step * site_sums_.pull;
}

void Readings::scale_noise(double level) {
  for (float& noise : sites_.noise) noise = narrow(noise * level / channel_.level);
}

NoiseSums<double> Readings::update(double level) {
  channel_.level = narrow(std::max(level, kRoundingOfPower));
  sums_ = weigh(channel_, noise_);
  site_sums_ = move_sites(channel_.level, cavities_, noise_, sites_);
  channel_ = learnt(channel_, sums_);
  const double weight = std::max(sums_.level.weight, 1e-20);
  return {weight, weight * channel_.level};
}

double Readings::mean_square() const {
  double sum = 0;
  for (std::size_t j = 0; j < size(); ++j)
    sum +=
        sites_.counts[j] * cavities_.is_value[j] * cavities_.residuals[j] * cavities_.residuals[j];
  return sum / count_;
}

bool Readings::discards_signal(const Channel& channel) const {
  constexpr double kFewFaults = 5;
  const auto telling = static_cast<double>(size() - std::ranges::count(values_, 0.0));
  return channel.wild_rate * count_ > kMostWildRate * telling + kFewFaults;
}

bool Readings::has_distinct_wild() const {
  return channel_.wild_square > kLeastWildRatio * kLeastWildRatio * sums_.variance / count_;
}

ResidualShape Readings::shape() const {
  // Rounding has no shape.
  if (!(channel_.level > ResidualShape::kExactPower)) return {};
  std::vector<double> scores(size());
#pragma omp simd
  for (std::size_t j = 0; j < scores.size(); ++j) {
    scores[j] = sites_.counts[j] * (sites_.values[j] - cavities_.means[j]) /
                std::sqrt(cavities_.variances[j] + sites_.noise[j] + channel_.level);
  }
  ResidualShape shape(scores);
  shape.rows = static_cast<float>(site_sums_.rows);
  return shape;
}

}  // namespace csbsd::detail
