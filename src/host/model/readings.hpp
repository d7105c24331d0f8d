#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "csbsd/options.hpp"
#include "host/model/residual_shape.hpp"
#include "host/model/row_sites.hpp"

namespace csbsd::detail {

/// The other rows say nothing of a reading if they predict it with this many times its variance.
inline constexpr double kLoneRatio = 100;

/// What a reading says of its row.
enum class Kind : std::uint8_t { value, absent, at_least, at_most };

/// Whether the user's options make this more or less than a value.
inline Kind kind_of(double reading, const Options& options) {
  if (options.skip_missing && std::isnan(reading)) return Kind::absent;
  if (options.ceiling && reading >= *options.ceiling) return Kind::at_least;
  return options.floor && reading <= *options.floor ? Kind::at_most : Kind::value;
}

/// One signal's readings, the channel that they came through, and the Gaussian site that it gives
/// each row: z̃_j = (Φx)_j + N(0, θ + ρ_j). Algorithms see only the sites, and answer with cavities.
/// All but the readings and the offset are in `unit`, the sound readings' root mean square.
class Readings {
 public:
  /// Each of `z` is finite or absent. With `has_no_negative`, Φx cannot be below 0. The channel is
  /// Gaussian, the cavities are those of knowing nothing, and the sites wait for an update.
  Readings(std::vector<double> z, const Options& options, std::span<const std::uint8_t> row_is_used,
           bool has_no_negative);

  /// Takes on a channel, and sets the sites at the level in hand.
  void change_to(Channel channel);
  void fit_offset();
  /// Takes the unit afresh, since readings that are left out may have made it up.
  void rescale();
  /// Fits a channel to the cavities in hand, and returns it with its evidence.
  [[nodiscard]] std::pair<Channel, double> fit(NoiseModel model) const;

  /// `residual` is the site's value less the cavity's mean.
  void set_cavity(std::size_t j, double residual, double variance);
  /// The same for all the rows, which run on for a vector more.
  void set_cavities(const RowSums* rows) { take_cavities(rows, sites_, cavities_); }
  /// Where the other rows say nothing of a reading, takes them to predict 0.
  void doubt_lone_rows();
  /// Sets the sites from the cavities, at the level θ with which those were found, and then takes
  /// a step of learning. Elements that were too small to be found at that level are within it, so
  /// their rows are never taken for wild. Returns the sums for the next θ.
  NoiseSums<double> update(double level);
  /// For an algorithm that heeds only the sites' ratios, and has found this level for them.
  void scale_noise(double level);

  /// The offset has a flat prior, and this is its posterior mean after an update.
  void update_offset();
  void move_offset(double step);

  [[nodiscard]] std::size_t size() const { return values_.size(); }
  /// Of those that are values, but not below 1.
  [[nodiscard]] double count() const { return count_; }
  [[nodiscard]] Kind kind(std::size_t j) const { return kinds_[j]; }
  /// The reading less the offset, in the user's units. It is the bound of one that is clipped.
  [[nodiscard]] double value(std::size_t j) const { return values_[j] - offset_; }
  /// How far Φx falls short of what each reading says.
  [[nodiscard]] std::vector<double> shortfalls(const Matrix& matrix,
                                               std::span<const double> x) const;
  /// Absent, surely wild, or clipped where the cavity lies well past the bound.
  [[nodiscard]] bool is_left_out(std::size_t j) const { return sites_.counts[j] == 0; }
  /// z̃, which is exact wherever it is the reading.
  [[nodiscard]] std::vector<double> site_values() const;
  [[nodiscard]] std::span<const float> site_noise() const { return {sites_.noise.data(), size()}; }
  [[nodiscard]] std::span<const float> wild_chances() const { return {noise_.wild.data(), size()}; }
  [[nodiscard]] const RowCavities& cavities() const { return cavities_; }
  [[nodiscard]] const Channel& channel() const { return channel_; }
  [[nodiscard]] double unit() const { return unit_; }
  [[nodiscard]] double offset() const { return offset_; }
  [[nodiscard]] bool fits_offset() const { return fits_offset_; }
  /// Not twice, nor where readings below a floor were taken to lie above 0.
  [[nodiscard]] bool may_fit_offset() const { return may_fit_offset_ && !fits_offset_; }
  /// Whether all are whole numbers, and none is negative.
  [[nodiscard]] bool are_counts() const;
  /// Whether any is clipped, or lies below a floor.
  [[nodiscard]] bool has_bounds() const { return !clipped_.empty() || !may_fit_offset_; }
  /// Whether the sites depend on the cavities.
  [[nodiscard]] bool adapts() const {
    return fits_offset_ || has_bounds() || channel_.model != NoiseModel::gaussian;
  }
  /// Of the residuals of the values that are not left out, in the cavities in hand.
  [[nodiscard]] double mean_square() const;

  // Of the latest update.
  [[nodiscard]] const SiteSums& sums() const { return site_sums_; }
  /// Σ log p(z_j | the other rows), less a price for each part of the model. It compares across
  /// channels and solves, since no reading has a say in its own cavity.
  [[nodiscard]] double evidence() const { return priced(channel_, sums_); }
  /// The root mean square deviation of a sound reading, in the user's units.
  [[nodiscard]] double noise_std() const { return unit_ * std::sqrt(sums_.variance / count_); }
  /// Whether the wild readings lie so far out that they are no tail of the sound ones.
  [[nodiscard]] bool has_distinct_wild() const;
  /// Whether a channel takes too many of the readings that are not 0 for wild.
  [[nodiscard]] bool discards_signal(const Channel& channel) const;
  /// Then the channel has taken something else for faults.
  [[nodiscard]] bool is_mostly_wild() const { return 2 * sums_.wild > count_; }
  /// Whether the sound readings have shrunk to where floats in this unit lose them.
  [[nodiscard]] bool needs_rescaling() const;
  /// Of the sites that are not left out, in their own deviations about the cavities' means.
  [[nodiscard]] ResidualShape shape() const;

 private:
  [[nodiscard]] double sound_rms() const;
  [[nodiscard]] Channel learnt(Channel channel, const ChannelSums& sums) const;
  [[nodiscard]] double priced(const Channel& channel, const ChannelSums& sums) const;
  /// The expectation step, for every kind of reading.
  ChannelSums weigh(const Channel& channel, RowNoise& noise) const;

  std::vector<double> values_;
  std::vector<Kind> kinds_;
  std::vector<std::size_t> clipped_;
  std::vector<std::size_t> absent_;
  double given_std_ = -1;  ///< The least that the user gave, if any.
  double least_ = 0;       ///< The least magnitude of a value that is not 0.
  double count_ = 0;
  bool may_fit_offset_ = true;
  bool fits_offset_ = false;
  double offset_ = 0;
  double unit_ = 1;
  Channel channel_;
  RowCavities cavities_;
  RowNoise noise_;
  RowSites sites_;
  ChannelSums sums_;
  SiteSums site_sums_;
};

}  // namespace csbsd::detail
