#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "csbsd/options.hpp"
#include "host/model/residual_shape.hpp"
#include "host/model/row_sites.hpp"

namespace csbsd::detail {

/// What a reading says of its row.
enum class Kind : std::uint8_t { value, absent, at_least, at_most };

/// Whether the user's options make this more or less than a value.
Kind kind_of(double reading, const Options& options);

/// One signal's readings, the channel that they came through, and the Gaussian site that it gives
/// each row: z̃_j = (Φx)_j + N(0, θ + ρ_j). Algorithms see only the sites, and answer with cavities.
/// All but the readings and the offset are in `unit`, the sound readings' root mean square.
class Readings {
 public:
  /// Each of `z` is finite or absent. With `has_no_negative`, Φx cannot be below 0. The channel is
  /// Gaussian, and the cavities are those of knowing nothing.
  Readings(std::span<const double> z, const Options& options,
           std::span<const std::uint8_t> row_is_used, bool has_no_negative);

  /// Takes on another channel, fitted to the cavities in hand, and a new unit.
  void change_to(NoiseModel model, bool fits_offset);
  /// Takes the unit afresh, if readings that have been left out made it up.
  void rescale();
  /// The evidence that this channel would have on the cavities in hand, once it is fitted.
  [[nodiscard]] double evidence_for(NoiseModel model) const;

  /// `residual` is the site's value less the cavity's mean.
  void set_cavity(std::size_t j, double residual, double variance) {
    const double mean = site_values_[j] - residual;
    cavities_.means[j] = narrow(mean);
    cavities_.residuals[j] = narrow(kinds_[j] == Kind::absent ? 0 : scaled(j) - mean);
    cavities_.variances[j] = narrow(std::max(variance, 0.0));
  }
  void set_cavities(std::span<const RowSums> rows);
  /// Sets the sites from the cavities, at the level θ with which those were found, and then takes
  /// a step of learning. Elements that were too small to be found at that level are within it, so
  /// their rows are never taken for outliers. Returns the sums for the next θ.
  NoiseSums<double> update(double level);
  /// For an algorithm that heeds only the sites' ratios, and has found this level for them.
  void scale_noise(double level);
  /// The offset has a flat prior, and this is its posterior mean given the cavities.
  void update_offset();
  void move_offset(double step);

  [[nodiscard]] std::size_t size() const { return values_.size(); }
  [[nodiscard]] Kind kind(std::size_t j) const { return kinds_[j]; }
  /// The reading less the offset, in the user's units. It is the bound of one that is clipped.
  [[nodiscard]] double value(std::size_t j) const { return values_[j] - offset_; }
  /// How far a prediction falls short of what the reading says.
  [[nodiscard]] double shortfall(std::size_t j, double prediction) const;
  [[nodiscard]] std::vector<double> shortfalls(const Matrix& matrix,
                                               std::span<const double> x) const;
  /// Absent, surely wild, or clipped where the cavity lies well past the bound. Its site says
  /// nothing.
  [[nodiscard]] bool is_left_out(std::size_t j) const { return is_left_out_[j] != 0; }
  [[nodiscard]] std::span<const double> site_values() const { return site_values_; }
  [[nodiscard]] std::span<const float> site_noise() const { return site_noise_; }
  [[nodiscard]] std::span<const float> wild_chances() const { return sites_.wild; }
  [[nodiscard]] const RowCavities& cavities() const { return cavities_; }
  [[nodiscard]] const Channel& channel() const { return channel_; }
  [[nodiscard]] double unit() const { return unit_; }
  [[nodiscard]] double offset() const { return offset_; }
  [[nodiscard]] bool fits_offset() const { return fits_offset_; }
  /// Whether all are whole numbers, and none is negative.
  [[nodiscard]] bool are_counts() const { return are_counts_; }
  /// Whether the sites depend on the cavities.
  [[nodiscard]] bool adapts() const {
    return fits_offset_ || !clipped_.empty() || channel_.model != NoiseModel::gaussian;
  }

  // Of the latest update.
  /// The rows that are not left out.
  [[nodiscard]] double rows() const { return rows_; }
  /// Σ log p(z_j | the other rows), less a price for each part of the model. It compares across
  /// channels and solves, since no reading has a say in its own cavity.
  [[nodiscard]] double evidence() const { return priced(channel_, sums_); }
  /// The root mean square deviation of a sound reading, in the user's units.
  [[nodiscard]] double noise_std() const;
  /// Whether the sites pull otherwise than before, by enough to matter.
  [[nodiscard]] bool have_moved() const;
  /// Of the residuals of the values that are not left out, in the cavities in hand.
  [[nodiscard]] double mean_square() const;
  /// Σ U·θ/(θ + ρ): the cavities' variances, as rows with the least noise would have them.
  [[nodiscard]] double variance_of_cavities() const { return variance_; }
  /// A squared change of the cavities' means in those terms, together with that of the sites.
  [[nodiscard]] double weigh_change(double change) const;
  /// Whether Φx leaves less of the sites' values than zeros do.
  [[nodiscard]] bool is_explained_by(const Matrix& matrix, std::span<const double> x) const;
  /// Whether the sound readings have shrunk to where floats in this unit lose them.
  [[nodiscard]] bool needs_rescaling() const;
  /// Of the sound readings' residuals, in their own deviations.
  [[nodiscard]] ResidualShape shape() const;

 private:
  static float narrow(double value) { return static_cast<float>(std::clamp(value, -1e12, 1e12)); }
  [[nodiscard]] double scaled(std::size_t j) const {
    return std::clamp(value(j) * inverse_unit_, -1e12, 1e12);
  }
  [[nodiscard]] double sound_rms() const;
  [[nodiscard]] Channel fitted(NoiseModel model, double least_level, ChannelSums& sums) const;
  [[nodiscard]] Channel learnt(Channel channel, const ChannelSums& sums) const;
  [[nodiscard]] double priced(const Channel& channel, const ChannelSums& sums) const;
  /// The expectation step. `shifts` gets each clipped reading's site value less its cavity's mean.
  ChannelSums weigh(const Channel& channel, RowSites& sites, std::vector<double>& shifts) const;
  void take_sites(std::span<const double> shifts);

  std::vector<double> values_;
  std::vector<Kind> kinds_;
  double given_std_ = -1;  ///< The least that the user gave, if any.
  double least_ = 0;       ///< The least magnitude of a value that is not 0.
  double count_ = 0;       ///< Of the values.
  std::vector<std::size_t> clipped_;
  bool are_counts_ = true;
  bool fits_offset_ = false;
  double offset_ = 0;
  double unit_ = 1;
  double inverse_unit_ = 1;
  Channel channel_;
  RowCavities cavities_;
  RowSites sites_;
  ChannelSums sums_;
  std::vector<double> site_values_;
  std::vector<float> site_noise_;
  std::vector<std::uint8_t> is_left_out_;
  double rows_ = 0;
  double site_level_ = 1;  ///< The θ that the sites were found with.
  double move_ = 0;
  double variance_ = 0;
  double noise_ = 0;  ///< Σ ρ over the rows that are not left out.
};

}  // namespace csbsd::detail
