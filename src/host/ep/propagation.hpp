#pragma once

#include <limits>
#include <optional>
#include <span>
#include <vector>

#include "host/base/progress_monitor.hpp"
#include "host/model/grouped_prior.hpp"
#include "host/model/unit_matrix.hpp"

// Expectation propagation (Minka, 2001). Each element holds a Gaussian site in place of its prior.
// A linear step turns all the sites into each element's cavity, the prior turns the cavity into a
// posterior, and that over the cavity is the next site.
namespace csbsd::detail {

/// One signal's messages. Sites and cavities are those of A's signal, and the prior and the beliefs
/// those of that signal over the `scales`.
struct EpState {
  /// The sites start at the prior's variances. All that it refers to must outlive it.
  EpState(const UnitMatrix& unit_matrix, const Observation& observation, const GivenModel& model,
          std::span<const double> element_scales, GroupedPrior first_prior, double first_noise);

  [[nodiscard]] std::size_t size() const { return scales.size(); }
  [[nodiscard]] double mean(std::size_t i) const { return beliefs[i].mean * scales[i]; }
  [[nodiscard]] double variance(std::size_t i) const {
    return beliefs[i].variance * scales[i] * scales[i];
  }
  /// Of the site times the cavity.
  [[nodiscard]] double gaussian_variance(std::size_t i) const {
    return 1 / (1 / site_variances[i] + cavities[i].precision);
  }
  [[nodiscard]] double gaussian_mean(std::size_t i) const {
    return (site_means[i] / site_variances[i] + cavities[i].shift) * gaussian_variance(i);
  }

  const UnitMatrix* matrix;
  const Observation* seen;
  const GivenModel* given;
  std::span<const double> scales;
  GroupedPrior prior;
  double noise;               ///< σ², for the messages to work with.
  bool learns_bands = false;  ///< Otherwise there is one band, which may become a mixture.
  bool learns_noise = true;   ///< A given level is then only its floor.
  int most_iterations = 0;    ///< Of the next pass.
  /// With bands, a pass ends once it plainly cannot reach this evidence.
  double rival_evidence = -std::numeric_limits<double>::infinity();

  std::vector<double> site_means;
  std::vector<double> site_variances;

  // From the linear step, with K = (A·diag(site variances)·Aᵀ + σ²)⁻¹ and r = y − A·site means.
  std::vector<Likelihood<double>> cavities;
  double noise_step = 1;   ///< ‖K·r‖² / tr K, the factor that the rows ask of σ².
  double log_density = 0;  ///< log N(r; 0, K⁻¹), but for a constant. Only a factor gives it.
  std::vector<float> rotated{};  ///< A step's own: Uᵀy,
  std::vector<double> pulls{};   ///< and what it found of K·r before.

  // From the prior.
  std::vector<ElementBelief> beliefs;
  double total_variance = 0;
  double predicted_error = 1;  ///< As a share of the energy.
  /// With bands: log p(y), less a price for each number that is learnt.
  double evidence = -std::numeric_limits<double>::infinity();
  int iterations = 0;  ///< Of the latest pass.
  bool is_settled = false;
  bool has_failed = false;
  bool has_mixture = false;
};

class LinearStep {
 public:
  /// How a posterior becomes the next site.
  enum class Sites {
    posterior,        ///< As it is: the step's Onsager term takes the cavity out.
    shared_variance,  ///< Over the cavity, with the mean of all the elements' variances.
    own_variance,
  };

  LinearStep() = default;
  LinearStep(const LinearStep&) = delete;
  LinearStep& operator=(const LinearStep&) = delete;
  virtual ~LinearStep() = default;

  [[nodiscard]] virtual Sites sites() const = 0;
  /// The work of one signal's turn.
  [[nodiscard]] virtual double work() const = 0;
  /// Sets each signal's cavities and its noise step.
  virtual void find_cavities(std::span<EpState* const> block) = 0;
};

/// Iterates on a block of signals together, until each is done or the monitor has stopped.
void propagate(LinearStep& step, std::vector<EpState*> block, std::optional<double> damping,
               ProgressMonitor& monitor);

}  // namespace csbsd::detail
