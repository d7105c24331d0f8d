#pragma once

#include <cstddef>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "host/base/dense_algebra.hpp"
#include "host/base/linear_operator.hpp"
#include "host/model/basis.hpp"
#include "host/model/given_model.hpp"
#include "host/model/noise_spectrum.hpp"
#include "host/model/readings.hpp"

namespace csbsd::detail {

/// The root of each row's precision over the highest. A row with 0 is left out.
struct RowWeights {
  /// From the levels that the user gave.
  RowWeights(const Options& options, std::span<const std::uint8_t> row_is_used);
  /// From the sites, at their own level or else at a given one. Under a spectrum it is learnt.
  RowWeights(const Options& options, const Readings& readings, bool learns_noise,
             const std::optional<NoiseSpectrum>& noise_spectrum = {});

  std::vector<double> weights;
  std::size_t count = 0;                  ///< Of the rows that tell anything.
  std::optional<NoiseLevels> noise;       ///< Given, for a weight of 1.
  std::optional<NoiseSpectrum> spectrum;  ///< Of the weighted rows' noise, unless it is white.
};

/// One signal's measurements y as a UnitMatrix sees them, divided by scale.unit.
struct Observation {
  MeasurementScale scale{};
  std::vector<double> values{};
  std::vector<double> correlations{};  ///< Aᵀy
};

/// A view of Φ as A = P·W·Φ·D, with equally noisy rows and columns of norm 1. W weighs and whitens
/// the rows, P projects out the columns of unknowns that are always kept, which integrates them out
/// under a flat prior, and D scales. It holds none of Φ's entries. Any thread may call it.
class UnitMatrix {
 public:
  /// `phi` and `odds` must outlive it. Each of `kept` has a value for each of Φ's rows.
  UnitMatrix(const LinearOperator& phi, RowWeights weights,
             std::span<const std::vector<double>> kept = {}, std::span<const float> odds = {});

  /// Those with a weight above 0.
  [[nodiscard]] std::size_t rows() const { return rows_.size(); }
  [[nodiscard]] std::size_t columns() const { return phi_.columns(); }
  [[nodiscard]] const LinearOperator& phi() const { return phi_; }
  /// Its rows are the degrees of freedom of y, and its scale is the columns' root mean square norm.
  [[nodiscard]] const MatrixStatistics& statistics() const { return statistics_; }
  [[nodiscard]] const std::optional<NoiseLevels>& noise() const { return weights_.noise; }
  /// Each column's norm over that scale: an element of A's signal is this times Φ's.
  [[nodiscard]] std::span<const double> norms() const { return norms_; }
  [[nodiscard]] std::span<const double> inverse_norms() const { return inverse_norms_; }
  [[nodiscard]] std::span<const std::size_t> empty_columns() const { return empty_columns_; }
  /// How many columns of Φ lie in the span of the kept ones.
  [[nodiscard]] std::size_t hidden_columns() const { return hidden_columns_; }
  /// See given_odds.
  [[nodiscard]] std::span<const float> odds() const { return odds_; }
  [[nodiscard]] std::span<const float> log_odds() const { return log_odds_; }
  /// The multiplications that a column of AᵀA takes: none if they are stored.
  [[nodiscard]] double cost_of_gram_column() const { return gram_.empty() ? phi_.cost() : 0; }

  /// Orthonormal, and with the span of the kept columns.
  [[nodiscard]] std::span<const std::vector<double>> kept_directions() const { return directions_; }
  /// The e for which kept unknown k is eᵀ(z − Φx), and that one's variance over σ². Both are zero
  /// if the ones before it span its column.
  [[nodiscard]] std::vector<double> kept_estimator(std::size_t k) const {
    return expand(duals_[k]);
  }
  [[nodiscard]] double kept_variance(std::size_t k) const { return square_of(duals_[k]); }

  /// `z` is finite.
  [[nodiscard]] Observation observe(std::span<const double> z) const;
  /// The same of a constant.
  [[nodiscard]] const Observation& constant() const;
  /// A·x and Aᵀ·y
  [[nodiscard]] std::vector<double> apply(std::span<const double> x) const;
  void apply_adjoint(Dense<const double> y, Dense<double> out) const;
  /// Σ values[k] · column chosen[k]
  [[nodiscard]] std::vector<double> combine(std::span<const std::size_t> chosen,
                                            std::span<const double> values) const;
  void copy_columns(std::size_t first, Dense<double> out) const;
  /// The chosen columns of AᵀA.
  void gram_columns(std::span<const std::size_t> chosen, Dense<double> out) const;

  /// Gives each row its cavity, from a Gaussian posterior with this noise variance. With the
  /// residual r and the leverage h, a row's own say is taken out by R = r / (1 − h) and
  /// U = σ²·h / (1 − h). `slack` is each 1 − h, but for the kept columns' part.
  void give_cavities(const Observation& seen, std::span<const double> residual,
                     std::span<const double> slack, double noise, Readings& readings) const;

 private:
  /// W·z
  [[nodiscard]] std::vector<double> weigh(std::vector<double> z) const;
  /// Wᵀ·y
  [[nodiscard]] std::vector<double> expand(std::span<const double> y) const;
  [[nodiscard]] std::vector<double> project(std::vector<double> y) const;
  void keep(const std::vector<double>& column);
  void measure_columns();

  const LinearOperator& phi_;
  RowWeights weights_;
  std::vector<std::size_t> rows_;
  bool is_plain_ = true;                         ///< W is the identity.
  std::optional<const BasisTransform> cosines_;  ///< With a spectrum,
  std::vector<double> filter_;                   ///< and the weight of each frequency.
  std::vector<std::vector<double>> directions_;
  std::vector<std::vector<double>> duals_;
  MatrixStatistics statistics_;
  std::vector<double> factors_;  ///< D
  std::vector<double> norms_;
  std::vector<double> inverse_norms_;
  std::vector<std::size_t> empty_columns_;
  std::size_t hidden_columns_ = 0;
  std::span<const float> odds_;
  std::vector<float> log_odds_;  ///< Zeros if there are no odds.

  /// Neighbouring columns of AᵀA, worked out together when one is first asked for. So none depends
  /// on which signal asks.
  struct GramBlock {
    std::once_flag is_made;
    std::vector<double> cells;
  };
  mutable std::vector<GramBlock> gram_;
  mutable std::once_flag has_constant_;
  mutable Observation constant_;
};

}  // namespace csbsd::detail
