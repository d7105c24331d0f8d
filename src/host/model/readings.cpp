#include "host/model/readings.hpp"
#include "host/base/dbg.hpp"

#include <cmath>
#include <numbers>

#include "host/base/dense.hpp"
#include "host/base/matrix_columns.hpp"
#include "host/model/given_model.hpp"
#include "host/model/scalar.hpp"

namespace csbsd::detail {
namespace {

/// A site is left out once the reading has less than this chance of telling anything.
constexpr double kLeastSay = 0.01;
/// A site that would be wider than this keeps its pull, but moves towards the cavity's mean.
constexpr double kWidestSite = 1e6;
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
/// Sites have moved if their pulls change by this much for each row, in squared deviations.
constexpr double kLeastMove = 0.02;

}  // namespace

Kind kind_of(double reading, const Options& options) {
  if (options.skip_missing && std::isnan(reading)) return Kind::absent;
  if (options.ceiling && reading >= *options.ceiling) return Kind::at_least;
  return options.floor && reading <= *options.floor ? Kind::at_most : Kind::value;
}

Readings::Readings(std::span<const double> z, const Options& options,
                   std::span<const std::uint8_t> row_is_used, bool has_no_negative)
    : values_(z.size()),
      kinds_(z.size()),
      cavities_(z.size()),
      sites_(z.size()),
      site_values_(z.size()),
      site_noise_(z.size()),
      is_left_out_(z.size()) {
  if (const auto given = given_noise_levels(options)) given_std_ = given->least;
  const double low = options.floor.value_or(-HUGE_VAL);
  const double high = options.ceiling.value_or(HUGE_VAL);
  const double added = options.offset.value_or(0);
  // A reading at the floor then lies between that and 0, which a Gaussian says well enough.
  const double reach = has_no_negative && options.floor ? std::max(low - added, 0.0) / 2 : -1;
  std::vector<double> own(z.size());
  for (std::size_t j = 0; j < z.size(); ++j) {
    Kind& kind = kinds_[j] = row_is_used[j] != 0 ? kind_of(z[j], options) : Kind::absent;
    is_left_out_[j] = kind == Kind::absent ? 1 : 0;
    if (kind == Kind::absent) continue;
    values_[j] = std::clamp(z[j], low, high) - added;
    if (kind == Kind::at_most && reach >= 0) {
      kind = Kind::value;
      values_[j] = own[j] = reach;
    }
    are_counts_ = are_counts_ && z[j] >= 0 && z[j] == std::round(z[j]);
    if (kind != Kind::value) clipped_.push_back(j);
    count_ += cavities_.is_value[j] = kind == Kind::value ? 1 : 0;
    const double size = std::abs(values_[j]);
    if (size > 0 && (least_ == 0 || size < least_)) least_ = size;
  }
  rescale();
  for (std::size_t j = 0; j < z.size(); ++j) {
    const double given = options.noise_stds.empty() ? given_std_ : options.noise_stds[j];
    const auto square = [&](double value) { return (value / unit_) * (value / unit_); };
    if (own[j] > 0 || given > given_std_)
      cavities_.own_noise[j] = narrow(square(own[j]) + square(given) - square(given_std_));
    if (kinds_[j] == Kind::at_least || kinds_[j] == Kind::at_most)
      cavities_.own_noise[j] += narrow(square(KNOB("CLIP", kBoundBlur) * values_[j]));
    set_cavity(j, site_values_[j], 1);
  }
  update(kFirstNoise);
}

double Readings::shortfall(std::size_t j, double prediction) const {
  const double miss = value(j) - prediction;
  if (kinds_[j] == Kind::at_least) return std::max(miss, 0.0);
  if (kinds_[j] == Kind::at_most) return std::min(miss, 0.0);
  return kinds_[j] == Kind::value ? miss : 0;
}

std::vector<double> Readings::shortfalls(const Matrix& matrix, std::span<const double> x) const {
  std::vector<double> misses = residual_of(matrix, std::vector<double>(size()), x);
  for (std::size_t j = 0; j < size(); ++j) misses[j] = shortfall(j, -misses[j]);
  return misses;
}

double Readings::sound_rms() const {
  const double share = 1 / std::sqrt(size());
  std::vector<double> sound(size());
  for (std::size_t j = 0; j < size(); ++j) sound[j] = is_left_out(j) ? 0 : share * value(j);
  return std::max(norm_of(sound), given_std_);
}

bool Readings::needs_rescaling() const {
  const double rms = sound_rms();
  return rms > 0 && rms * rms < kFirstNoise * unit_ * unit_;
}

void Readings::rescale() {
  const double rms = sound_rms();
  if (!(rms > 1e-300)) return;
  const double ratio = std::clamp(unit_ / rms, 1e-30, 1e30);
  unit_ = rms;
  inverse_unit_ = 1 / rms;
  const auto convert = [&](float& value, int power) {
    value = narrow(value * (power == 0 ? 1 : power == 1 ? ratio : ratio * ratio));
  };
  convert(channel_.level, 2);
  convert(channel_.wild_square, 2);
  scalar::visit_channel<float>(channel_,
                               [&](const auto& law) { convert(channel_.shape, law.kShapeUnits); });
  const auto of_zero = static_cast<float>(
      least_ > 0 ? std::log(std::sqrt(2 * std::numbers::pi) * unit_ / least_) : 0);
  for (std::size_t j = 0; j < size(); ++j) {
    for (auto* values : {&cavities_.own_noise, &site_noise_}) convert((*values)[j], 2);
    const double mean = cavities_.means[j] * ratio;
    const bool is_far =
        is_left_out(j) && (kinds_[j] != Kind::value || site_noise_[j] >= kWidestSite);
    site_values_[j] = is_far                                   ? 0
                      : kinds_[j] == Kind::value || rows_ == 0 ? scaled(j)
                                                               : site_values_[j] * ratio;
    if (is_far) site_noise_[j] = kWidestSite;
    set_cavity(j, site_values_[j] - mean, cavities_.variances[j] * ratio * ratio);
    cavities_.most_log_density[j] = values_[j] == 0 ? of_zero : HUGE_VALF;
  }
}

/// The maximisation step.
Channel Readings::learnt(Channel channel, const ChannelSums& sums) const {
  const double count = std::max(count_, 1.0);
  double level = channel.level * sums.level.ratio();
  scalar::visit_channel<float>(channel, [&](const auto& law) {
    // An exact zero says only that its value is well below the least reading.
    const float faint = narrow(least_ * inverse_unit_ / 4);
    level = std::max<double>(level, law.variance({faint, 0, 0}) - law.level);
    if (sums.shape.weight > 0) channel.shape = law.next_shape(channel.shape, sums.shape);
  });
  channel.level = narrow(
      std::max(given_std_ < 0 ? level : std::pow(given_std_ * inverse_unit_, 2), kRoundingOfPower));
  if (channel.model == NoiseModel::gaussian) return channel;
  channel.wild_rate = narrow(std::min((sums.wild + 0.5) / (count + 1), kMostWildRate));
  channel.efficiency = narrow(std::clamp(1 - sums.doubt.ratio(), 0.5, 1.0));
  // The scale s is the root of Σ chance · (R² − s²) / (R² + s²).
  const double step = (sums.wild_square.energy + kLeastSay) / (sums.wild_square.weight + kLeastSay);
  channel.wild_square =
      narrow(std::max(channel.wild_square * step, kLeastWildRatio * sums.variance / count));
  return channel;
}

Channel Readings::fitted(NoiseModel model, double least_level, ChannelSums& sums) const {
  const double level = std::max<double>(channel_.level, sums_.variance / std::max(count_, 1.0));
  Channel channel{
      .model = model, .level = narrow(level), .wild_square = narrow(kLeastWildRatio * level)};
  scalar::visit_channel<float>(channel, [&](const auto& law) {
    channel.shape = law.first_shape(level);
    channel.wild_rate = law.kParts > 0 ? std::max<float>(channel_.wild_rate, kLeastSay) : 0;
  });
  RowSites scratch(size());
  std::vector<double> shifts;
  for (int step = 0; step < KNOB("FIT", kFittingSteps); ++step) {
    sums = weigh(channel, scratch, shifts);
    channel = learnt(channel, sums);
    channel.level = std::max(channel.level, narrow(least_level));
  }
  return channel;
}

double Readings::priced(const Channel& channel, const ChannelSums& sums) const {
  double parts = fits_offset_ ? 1 : 0;
  scalar::visit_channel<float>(channel, [&](const auto& law) { parts += law.kParts; });
  return sums.evidence - count_ * std::log(unit_) -
         parts * KNOB("PRICE", 1) * (kPriceOfPart + kPriceOfPartPerRow * count_);
}

double Readings::evidence_for(NoiseModel model) const {
  ChannelSums sums;
  const Channel channel = fitted(model, 0, sums);
  return priced(channel, sums);
}

void Readings::change_to(NoiseModel model, bool fits_offset) {
  if (fits_offset && !fits_offset_) {
    std::vector<double> present;
    for (std::size_t j = 0; j < size(); ++j) {
      if (kinds_[j] != Kind::absent) present.push_back(values_[j]);
    }
    const auto median = present.begin() + std::ssize(present) / 2;
    std::ranges::nth_element(present, median);
    move_offset(*median);
  }
  fits_offset_ = fits_offset;
  if (model != channel_.model) {
    ChannelSums sums;
    channel_ = fitted(model, channel_.level, sums);
    update(channel_.level);
  }
  rescale();
}

void Readings::move_offset(double step) {
  offset_ += step;
  const double scaled_step = step * inverse_unit_;
  for (std::size_t j = 0; j < size(); ++j) {
    if (!is_left_out(j)) site_values_[j] -= scaled_step;
    cavities_.means[j] = narrow(cavities_.means[j] - scaled_step);
  }
}

void Readings::update_offset() {
  // b += Σ (z̃ − mean)/u / Σ 1/u
  double precision = 0;
  double shift = 0;
  for (std::size_t j = 0; j < size(); ++j) {
    if (is_left_out(j)) continue;
    const float weight = 1 / (cavities_.variances[j] + site_noise_[j] + channel_.level);
    precision += weight;
    shift += weight * (site_values_[j] - cavities_.means[j]);
  }
  if (!(precision > 0)) return;
  move_offset(unit_ * shift / precision);
  move_ += shift * shift / precision;
}

void Readings::scale_noise(double level) {
  for (float& noise : site_noise_) noise = narrow(noise * level / channel_.level);
}

NoiseSums<double> Readings::update(double level) {
  site_level_ = channel_.level = narrow(std::max(level, kRoundingOfPower));
  std::vector<double> shifts;
  sums_ = weigh(channel_, sites_, shifts);
  take_sites(shifts);
  channel_ = learnt(channel_, sums_);
  const double weight = std::max(sums_.level.weight, 1e-20);
  return {weight, weight * channel_.level};
}

// With u the variance of a reading about the mean, and (m, v) the moments of N(t, 1) above 0, the
// likelihood Φ(t) has the pull (m − t)/√u and the curvature (1 − v)/u. Half of the wild readings
// pass any bound.
ChannelSums Readings::weigh(const Channel& channel, RowSites& sites,
                            std::vector<double>& shifts) const {
  ChannelSums sums = find_sites(channel, cavities_, sites);
  shifts.clear();
  for (const std::size_t j : clipped_) {
    const double u = cavities_.variances[j] + channel.level + sites.noise[j];
    const double deviation = (kinds_[j] == Kind::at_least ? 1 : -1) * std::sqrt(u);
    const double t = -cavities_.residuals[j] / deviation;
    const scalar::TruncatedNormal<double> cut(t);
    const double log_sound = scalar::log_normal_mass(t);
    const double total = std::exp(log_sound) + channel.wild_rate / 2;
    const double wild = channel.wild_rate > 0 ? channel.wild_rate / 2 / total : 0;
    // A cavity well past the bound would leave the site nothing to say, not even that its element
    // is large. It keeps a tenth of the blur's precision.
    const double say = (1 - wild) * std::max(1 - cut.variance,
                                             KNOB("SAY", kBoundBlur) * cavities_.own_noise[j] / u);
    sites.wild[j] = narrow(wild);
    sites.noise[j] = say < kLeastSay ? HUGE_VALF : narrow(sites.noise[j] + u * (1 / say - 1));
    shifts.push_back(say < kLeastSay ? 0 : deviation * (cut.mean - t) * (1 - wild) / say);
    sums.evidence += channel.wild_rate > 0 ? std::log(total) : log_sound;
    sums.wild += wild;
  }
  return sums;
}

void Readings::take_sites(std::span<const double> shifts) {
  auto shift = shifts.begin();
  move_ = rows_ = variance_ = noise_ = 0;
  for (std::size_t j = 0; j < size(); ++j) {
    const double mean = cavities_.means[j];
    const double least = cavities_.variances[j] + site_level_;
    const Kind kind = kinds_[j];
    double value = kind == Kind::value ? scaled(j) : kind == Kind::absent ? mean : mean + *shift++;
    double noise = kind == Kind::absent ? HUGE_VAL : sites_.noise[j];
    const bool is_left_out = std::isinf(noise) || sites_.wild[j] > 1 - kLeastSay;
    if (noise > kWidestSite) {
      value = mean + (value - mean) * kWidestSite / noise;
      noise = kWidestSite;
    }
    if (noise != site_noise_[j] || value != site_values_[j]) {
      const double before = least + site_noise_[j];
      const double change = (value - mean) / (least + noise) - (site_values_[j] - mean) / before;
      move_ += change * change * std::min(before, least + noise);
    }
    site_values_[j] = value;
    site_noise_[j] = narrow(noise);
    is_left_out_[j] = is_left_out ? 1 : 0;
    if (is_left_out) continue;
    ++rows_;
    noise_ += noise;
    variance_ += cavities_.variances[j] * (noise > 0 ? site_level_ / (site_level_ + noise) : 1);
  }
}

void Readings::set_cavities(std::span<const RowSums> rows) {
  for (std::size_t j = 0; j < size(); ++j) set_cavity(j, rows[j].residual, rows[j].variance);
}

double Readings::mean_square() const {
  double sum = 0;
  for (std::size_t j = 0; j < size(); ++j)
    sum += is_left_out(j) ? 0
                          : cavities_.is_value[j] * cavities_.residuals[j] * cavities_.residuals[j];
  return sum / std::max(rows_, 1.0);
}

double Readings::weigh_change(double change) const {
  return site_level_ * (move_ + change / (site_level_ + noise_ / std::max(rows_, 1.0)));
}

bool Readings::is_explained_by(const Matrix& matrix, std::span<const double> x) const {
  const std::vector<double> products = residual_of(matrix, std::vector<double>(size()), x);
  // ‖z̃ − Φx‖² − ‖z̃‖², from −Φx
  double rise = 0;
  for (std::size_t j = 0; j < size(); ++j) {
    const double product = products[j] * inverse_unit_;
    if (!is_left_out(j)) rise += product * (product + 2 * site_values_[j]);
  }
  return rise < 0;
}

bool Readings::have_moved() const { return move_ > kLeastMove * rows_; }

double Readings::noise_std() const {
  return unit_ * std::sqrt(sums_.variance / std::max(count_, 1.0));
}

ResidualShape Readings::shape() const {
  std::vector<double> scores;
  scores.reserve(size());
  for (std::size_t j = 0; j < size(); ++j) {
    if (is_left_out(j)) continue;
    scores.push_back((site_values_[j] - cavities_.means[j]) /
                     std::sqrt(cavities_.variances[j] + site_noise_[j] + site_level_));
  }
  // Rounding has no shape.
  return channel_.level > ResidualShape::kExactPower ? ResidualShape(scores) : ResidualShape();
}

}  // namespace csbsd::detail
