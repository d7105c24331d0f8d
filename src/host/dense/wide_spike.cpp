#include "host/dense/wide_spike.hpp"

#include <cmath>

#include "host/model/slab_learning.hpp"

namespace csbsd::detail {

namespace {

/// Neither model is the truth, and their errors differ, so the mean of both predicts best unless
/// one is far ahead. The log evidence is divided by this.
constexpr double kTemperature = 4;

}  // namespace

void mix_in_wide_spike(Job& job, Signal& signal, const View& view, LinearStep& step,
                       const Hypothesis& best, SupportPosterior& posterior) {
  const GivenModel& given = view.given;
  const std::span<const double> scales = best.scales;
  const std::size_t size = scales.size();
  // It starts as ridge regression, and learns what stands out from that.
  const Prior peaks = one_slab(given, 0.5 / given.elements, 10 * given.element_power);
  EpState wide(view.matrix, view.seen, given, scales, {{{size, peaks, given.element_power}}},
               given.noise_variance.value_or(0.1 * given.power));
  wide.learns_bands = true;
  wide.learns_noise = !given.noise_variance;
  const double rival = log_density_of(best, given);
  wide.rival_evidence = rival + kTemperature * std::log(kBoundChance);
  View::propagate(job, step, {{{&signal, &wide}}});
  if (wide.has_failed || !wide.is_settled) return;

  const double weight = 1 / (1 + std::exp((rival - wide.evidence) / kTemperature));
  const SupportPosterior other = marginal_posterior(wide.beliefs, scales, view.matrix, given);
  for (std::size_t i = 0; i < size; ++i) {
    if (scales[i] == 0) continue;
    const double offset = other.mean(i) - posterior.estimate[i];
    const double more = weight * (other.variance(i) + offset * offset - posterior.miss[i]);
    posterior.offset[i] = std::lerp(posterior.offset[i], offset, weight);
    posterior.miss[i] += more;
    posterior.error += more;
  }
  posterior.bound = std::lerp(posterior.bound, other.bound, weight);
  posterior.energy = std::lerp(posterior.energy, other.energy, weight);
}

}  // namespace csbsd::detail
