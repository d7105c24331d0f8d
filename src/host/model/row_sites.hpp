#pragma once

#include <cstddef>
#include <vector>

#include "host/model/channel.hpp"

namespace csbsd::detail {

/// A value for each row, and zeros for a vector more.
struct RowCavities {
  explicit RowCavities(std::size_t count);

  std::size_t size;
  std::vector<float> means;
  std::vector<float> residuals;
  std::vector<float> variances;
  std::vector<float> own_noise;  ///< A row's known variance, beyond the channel's.
  std::vector<float> is_value;   ///< 1 where the reading is one, and else 0.
  /// No density counts for more than this. An exact zero has a chance, which cannot pass 1.
  std::vector<float> most_log_density;
};

struct RowSites {
  explicit RowSites(std::size_t count);

  /// The site's variance less θ. The site has the reading's value, and the pull on the cavity's
  /// mean that the channel has.
  std::vector<float> noise;
  std::vector<float> wild;  ///< The chance that the reading is.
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
ChannelSums find_sites(const Channel& channel, const RowCavities& cavities, RowSites& sites);

}  // namespace csbsd::detail
