#pragma once

#include <cstddef>
#include <vector>

#include "host/model/channel.hpp"

namespace csbsd::detail {

/// A value for each row, and zeros for a vector more.
struct RowCavities {
  explicit RowCavities(std::size_t count);

  std::size_t size;
  std::vector<float> readings;
  std::vector<float> means;
  std::vector<float> residuals;
  std::vector<float> variances;
  std::vector<float> own_noise;  ///< A row's known variance, beyond the channel's.
  std::vector<float> is_value;   ///< 1 where the reading is one, and else 0.
  /// No density counts for more than this. An exact zero has a chance, which cannot pass 1.
  std::vector<float> most_log_density;
};

/// What a channel makes of each row.
struct RowNoise {
  explicit RowNoise(std::size_t count);

  /// The variance less θ at which a Gaussian pulls on the cavity's mean as the channel does.
  std::vector<float> variances;
  std::vector<float> wild;  ///< The chance that the reading is.
  /// Of the rows that are no values: that Gaussian's mean less the cavity's.
  std::vector<float> shifts;
};

/// Each row's Gaussian N(value, θ + noise).
struct RowSites {
  explicit RowSites(std::size_t count);

  std::vector<float> values;
  std::vector<float> noise;
  std::vector<float> counts;  ///< 0 for a row that is left out, and else 1.
};

/// A site is left out once the reading has less than this chance of telling anything.
inline constexpr float kLeastSay = 0.01F;
/// One that would be wider than this keeps its pull, but moves towards the cavity's mean.
inline constexpr float kWidestSite = 1e6F;

/// Sums over the rows that are not left out, with u = U + θ + noise and the pull g = R/u.
struct SiteSums {
  double rows = 0;
  double noise = 0;
  double variance = 0;   ///< Σ U·θ/(θ + noise)
  double precision = 0;  ///< Σ 1/u
  double pull = 0;       ///< Σ g
  double move = 0;       ///< Σ u·(g − the old site's g)², over all the rows.
};

/// Sums over the readings that are values.
struct ChannelSums {
  NoiseSums<double> level{};
  NoiseSums<double> shape{};
  NoiseSums<double> wild_square{};
  NoiseSums<double> doubt{};  ///< Σ precision, and what the doubt takes of it.
  double wild = 0;
  double variance = 0;  ///< Of sound readings.
  double evidence = 0;  ///< Σ log p(z_j | the other rows), but for a constant.
};

/// The expectation step. A row that is no value gets the noise of a sound reading.
ChannelSums weigh_rows(const Channel& channel, const RowCavities& cavities, RowNoise& noise);

/// Replaces the sites.
SiteSums move_sites(float level, const RowCavities& cavities, const RowNoise& noise,
                    RowSites& sites);

/// Sets the cavities from the sums of rows whose measurements are the sites' values. `rows` runs on
/// for a vector more.
void take_cavities(const RowSums* rows, const RowSites& sites, RowCavities& cavities);

}  // namespace csbsd::detail
