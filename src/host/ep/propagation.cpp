#include "host/ep/propagation.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "host/model/error_bound.hpp"
#include "host/model/mixture_choice.hpp"
#include "host/model/prior_learning.hpp"

namespace csbsd::detail {
namespace {

/// The share of the old site that an update keeps, so that parallel updates do not swing.
constexpr double kSiteDamping = 0.25;
/// The noise variance falls by no more than this in an iteration, or the messages would grow sure
/// too early.
constexpr double kFastestFall = 0.4;
/// Products in float cannot follow it below this share of the power. The search goes on from there.
constexpr double kLeastFloatNoise = 1e-8;
/// The messages have settled once the means move by this share of their variance, and the noise
/// and that variance by this share of themselves.
constexpr double kSettledChange = 0.05;
/// Messages that find a support at all do so in fewer iterations than this. A tail takes twice as
/// many.
constexpr int kMostIterations = 40;
/// A mixture is weighed once an iteration leaves more than this share of the variance, and again
/// whenever the variance has fallen to its square.
constexpr double kSlowedShare = 0.7;
/// The first iterations sort out the start. As many more show whether a rival can be caught up.
constexpr int kOpeningIterations = 3;
/// A posterior this much narrower than another variance is as good as exact.
constexpr double kLeastShare = 1e-9;

/// One signal's pass: what the stopping rule remembers from one iteration to the next.
class Pass {
 public:
  explicit Pass(EpState& state) : state_(&state) {
    state.iterations = 0;
    state.is_settled = false;
    state.rotated.clear();
    state.pulls.clear();
  }

  [[nodiscard]] EpState* state() const { return state_; }
  /// From the cavities to the beliefs, with a step of learning. Returns whether to go on.
  bool denoise();
  void update_noise();

 private:
  /// Each returns whether more iterations could gain anything.
  bool learn_mixture(const PriorSums<double>& sums, double fall);
  bool weigh_evidence();

  EpState* state_;
  std::vector<Likelihood<double>> cavities_;  ///< In the prior's units.
  std::vector<ElementBelief> last_;
  double weighed_variance_ =
      std::numeric_limits<double>::max();  ///< When a mixture was last weighed.
};

double next_noise(const EpState& state) {
  if (!state.learns_noise) return state.noise;
  return std::max({state.noise * std::max(state.noise_step, kFastestFall),
                   state.given->noise_variance.value_or(0),
                   state.learns_bands ? kRoundingOfPower : kLeastFloatNoise});
}

bool Pass::denoise() {
  EpState& state = *state_;
  cavities_.resize(state.size());
  for (std::size_t i = 0; i < state.size(); ++i) {
    const double scale = state.scales[i];
    cavities_[i] = {state.cavities[i].precision * scale * scale, state.cavities[i].shift * scale};
  }
  // Steps of learning are cheap, but more than two overshoot where columns are alike.
  for (int step = 0; step < 2 && state.learns_bands; ++step) state.prior.learn_bands(cavities_);
  last_ = state.beliefs;
  const PriorSums<double> sums = state.prior.denoise(cavities_, state.beliefs);
  double variance = 0;
  double energy = 0;
  double change = 0;
  for (std::size_t i = 0; i < state.size(); ++i) {
    const double step = state.mean(i) - last_[i].mean * state.scales[i];
    variance += state.variance(i);
    energy += state.mean(i) * state.mean(i);
    change += step * step;
  }
  ++state.iterations;
  // Messages that ask for a hundred times the power of y as noise have diverged.
  state.has_failed |=
      !std::isfinite(variance + energy + state.noise_step) || next_noise(state) > 100;
  if (state.has_failed) return false;

  const double fall = variance / std::exchange(state.total_variance, variance);
  const auto is_still = [](double ratio) { return !(std::abs(ratio - 1) >= kSettledChange); };
  state.predicted_error = variance / (variance + energy);
  state.is_settled = change <= kSettledChange * variance && is_still(fall) &&
                     (state.learns_bands || is_still(next_noise(state) / state.noise));
  const bool may_gain = state.learns_bands ? weigh_evidence() : learn_mixture(sums, fall);
  const int most = state.has_mixture || state.learns_bands ? 2 * kMostIterations : kMostIterations;
  return may_gain && !state.is_settled && state.iterations < std::min(most, state.most_iterations);
}

void Pass::update_noise() { state_->noise = next_noise(*state_); }

bool Pass::learn_mixture(const PriorSums<double>& sums, double fall) {
  EpState& state = *state_;
  const GivenModel& given = *state.given;
  Prior& prior = state.prior.bands.front().prior;
  const bool is_uneven =
      state.has_mixture || (!given.slab_variance && suggests_mixture(prior, sums));
  std::optional<Prior> mixture;
  if (is_uneven && !state.has_mixture && state.iterations > kOpeningIterations &&
      fall > kSlowedShare &&
      state.total_variance < kSlowedShare * kSlowedShare * weighed_variance_) {
    weighed_variance_ = state.total_variance;
    std::vector<Likelihood<float>> totals;
    double precision = 0;
    for (const auto [own, shift] : cavities_) {
      totals.push_back({static_cast<float>(own), static_cast<float>(shift)});
      precision += own / given.elements;
    }
    mixture = choose_mixture(given, prior, totals, precision, 1 / precision);
  }
  prior =
      mixture ? *mixture : learn_prior(given, prior, sums, state.has_mixture, next_noise(state));
  state.has_mixture |= mixture.has_value();
  state.is_settled &= !mixture;
  // Once the large elements are found, the search is quicker with the rest.
  return is_uneven || state.predicted_error >= kFoundError || sums.slabs[0].mass < kLeastValues;
}

// p(y) = N(r; 0, K⁻¹) · Π (∫ prior · cavity) / (∫ site · cavity), with Akaike's price of 1 for each
// number that is learnt.
bool Pass::weigh_evidence() {
  EpState& state = *state_;
  double evidence = state.log_density + state.prior.evidence(cavities_);
  for (const GroupedPrior::Band& band : state.prior.bands) evidence -= band.floor > 0 ? 3 : 1;
  for (std::size_t i = 0; i < state.size(); ++i) {
    const auto [precision, shift] = state.cavities[i];
    const double mean = state.site_means[i];
    const double pull = shift - precision * mean;
    evidence -=
        mean * (shift - precision * mean / 2) + (pull * pull * state.gaussian_variance(i) -
                                                 std::log1p(precision * state.site_variances[i])) /
                                                    2;
  }
  const double gain = std::abs(evidence - std::exchange(state.evidence, evidence));
  state.has_failed = !std::isfinite(evidence);
  return !state.has_failed && (state.iterations < kOpeningIterations ||
                               evidence + kOpeningIterations * gain >= state.rival_evidence);
}

/// site = posterior / cavity, for one variance d: 1/d = 1/(mean variance) − precision.
void update_shared_sites(EpState& state, LinearStep::Sites rule, double damping) {
  const double variance = state.total_variance / state.given->elements;
  if (rule == LinearStep::Sites::posterior) {
    for (std::size_t i = 0; i < state.size(); ++i) state.site_means[i] = state.mean(i);
    return std::ranges::fill(state.site_variances, variance), void();
  }
  const double cavity = state.cavities.front().precision;
  const double precision = cavity / std::clamp(variance * cavity, kLeastShare, 0.99);
  const double fresh = (1 - damping) / (precision - cavity);
  for (std::size_t i = 0; i < state.size(); ++i) {
    state.site_means[i] = damping * state.site_means[i] +
                          fresh * (state.mean(i) * precision - state.cavities[i].shift);
  }
  std::ranges::fill(state.site_variances, damping * state.site_variances.front() + fresh);
}

/// The same for each element. Damping mixes the moments of the old and the new posterior.
void update_own_sites(EpState& state, double damping) {
  state.prior.for_each_element([&](std::size_t i, const GroupedPrior::Band& band) {
    const auto [precision, shift] = state.cavities[i];
    if (!(state.scales[i] > 0 && precision > 0)) return;
    const double mean = std::lerp(state.mean(i), state.gaussian_mean(i), damping);
    const double variance = std::lerp(state.variance(i), state.gaussian_variance(i), damping);
    // A posterior that is as wide as the cavity would need an endless site, and a few of those
    // among alike columns blow up. So no site is wider than the element is large.
    const double widest =
        band.floor * state.scales[i] * state.scales[i] + state.variance(i) + mean * mean;
    const double least = kLeastShare / precision;
    const double own =
        std::max(1 / std::max(variance, least) - precision, 1 / std::max(widest, least));
    state.site_variances[i] = 1 / own;
    state.site_means[i] = (mean * (own + precision) - shift) / own;
  });
}

}  // namespace

EpState::EpState(const UnitMatrix& unit_matrix, const Observation& observation,
                 const GivenModel& model, std::span<const double> element_scales,
                 GroupedPrior first_prior, double first_noise)
    : matrix(&unit_matrix),
      seen(&observation),
      given(&model),
      scales(element_scales),
      prior(std::move(first_prior)),
      noise(first_noise),
      site_means(size()),
      site_variances(size()),
      cavities(size()),
      beliefs(size()) {
  prior.for_each_element([&](std::size_t i, const GroupedPrior::Band& band) {
    const double own = band.floor + band.prior.slabs[0].weight * band.prior.slabs[0].variance;
    site_variances[i] = std::max(own * scales[i] * scales[i], 1e-30);
  });
}

void propagate(LinearStep& step, std::vector<EpState*> block, std::optional<double> damping,
               ProgressMonitor& monitor) {
  std::vector<Pass> passes;
  for (EpState* state : block) {
    passes.emplace_back(*state);
    if (step.sites() != LinearStep::Sites::own_variance)
      std::ranges::fill(state->site_variances, state->given->element_power);
  }
  while (!passes.empty() && !monitor.stopped()) {
    step.find_cavities(block);
    std::erase_if(passes, [](Pass& pass) { return !pass.denoise(); });
    monitor.report(0, block.size());
    block.clear();
    for (Pass& pass : passes) {
      EpState& state = *block.emplace_back(pass.state());
      pass.update_noise();
      if (step.sites() == LinearStep::Sites::own_variance) {
        update_own_sites(state, damping.value_or(kSiteDamping));
      } else {
        update_shared_sites(state, step.sites(), damping.value_or(kSiteDamping));
      }
    }
  }
}

}  // namespace csbsd::detail
