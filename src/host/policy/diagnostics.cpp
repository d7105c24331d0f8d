#include "host/policy/diagnostics.hpp"

#include <cmath>

#include "host/base/matrix_columns.hpp"
#include "host/model/slab_learning.hpp"
#include "host/policy/identifiability.hpp"

namespace csbsd::detail {
namespace {

/// A constant counts from this share of the energy on, below which it costs under 1 dB,
constexpr double kLeastConstantShare = 0.25;
/// plus up to this, where columns of one sign let faint elements pass for one,
constexpr double kFaintElementShare = 0.35;
/// and from this many rows' worth, which chance passes once in 100,000 times.
constexpr double kLeastConstantRows = 20;
/// Beside a support its score is exact. Chance passes this one once in 2,000 times.
constexpr double kLeastConstantScore = 12;
/// Whitening gains under 1 dB below this correlation of neighbouring rows.
constexpr double kLeastCorrelation = 0.3;

/// Members leave rows of unlike sizes, and come with faint ones that are missed. So noise has a
/// kurtosis of 3, and this much more for each member a row.
constexpr double kKurtosisOfMembers = 2;
/// At this predicted error, any more is worth a look for small elements. Each decade above it calls
/// for one more deviation.
constexpr double kErrorOfSuspectNoise = 1e-8;
/// Beside few members, this many deviations are always enough.
constexpr double kDeviationsBesideFew = 1.5;
/// With fewer rows to spare, some support halves the noise by chance.
constexpr double kLeastRowsForSmallElements = 20;
/// As many of them as could still be found leave this kurtosis, and fewer leave more.
constexpr double kKurtosisOfSmallElements = 3.3;
/// A signal that fades into the noise has this many members for each row.
constexpr double kTailMembers = 0.2;
/// Beside the faint elements of a tail, the residual's kurtosis must be this high.
constexpr double kLeastKurtosisBesideTail = 7.5;

struct Residual {
  Residual(const Job& job, const Signal& signal)
      : outcome(*signal.now.outcome),
        stages(job.summaries[signal.index].stages),
        // A basis fits every reading a little, so only the cavities can tell.
        shape(signal.now.has_sites || (signal.now.readings && has_basis(job.problem.options))
                  ? signal.now.readings->shape()
                  : outcome.shape),
        members(static_cast<double>(outcome.support_size)),
        has_tail(outcome.error() < kFoundError && stages.mixture &&
                 members > kTailMembers * static_cast<double>(job.problem.matrix.rows())),
        went_badly(outcome.error() > kBadError ||
                   (signal.now.has_sites &&
                    signal.now.readings->channel().wild_rate > kMostWildRate / 4) ||
                   (!has_basis(job.problem.options) &&
                    (outcome.reason != StopReason::settled ||
                     (stages.search && stages.mixture && !outcome.is_at_rounding &&
                      !job.problem.noise)))) {}

  const Outcome& outcome;
  const Stages& stages;
  ResidualShape shape;
  double members;
  bool has_tail;
  /// Many elements together can mimic a constant or a fault, and leave no sign in the residual.
  bool went_badly;
};

/// Whether the readings have a clear mean, and hardly any lie within the noise of zero. Under
/// columns of one sign, the signal's own sum may cancel that mean.
bool lie_to_one_side(const Job& job, const Signal& signal, double noise_std) {
  std::vector<double> z = job.batch.measurements.read(signal.index);
  const Readings* sites = signal.now.sites();
  const bool heeds_wild = sites != nullptr && !sites->is_mostly_wild();
  for (std::size_t j = 0; sites != nullptr && j < z.size(); ++j)
    z[j] = (heeds_wild ? sites->is_left_out(j) : sites->kind(j) == Kind::absent) ? NAN
                                                                                 : sites->value(j);
  if (sites != nullptr) std::erase_if(z, [](double reading) { return std::isnan(reading); });
  const auto rows = static_cast<double>(z.size());
  const double norm = norm_of(z);
  const double sum = total_of(z) / norm;
  const bool may_cancel = job.problem.constant_share * rows >= 2;
  if (!may_cancel && !(sum * sum > std::max(kLeastConstantShare * rows, kLeastConstantRows)))
    return false;
  const double quiet = std::min(noise_std, norm / std::sqrt(rows) / kLeastConstantRows);
  const auto zeros =
      std::ranges::count_if(z, [&](double reading) { return std::abs(reading) < quiet; });
  return kLeastConstantRows * static_cast<double>(zeros) < 2 * rows;
}

}  // namespace

bool suspects_channel(const Job& job, const Signal& signal) {
  if (!job.problem.chooses_channel || signal.now.has_last_model || signal.now.spectrum)
    return false;
  if (const Readings* sites = signal.now.sites(); signal.now.has_channel())
    return sites->channel().model != NoiseModel::outliers || !sites->has_distinct_wild() ||
           sites->shape().has_heavy_tails();
  const Residual residual(job, signal);
  const ResidualShape& shape = residual.shape;
  if (residual.went_badly || signal.now.has_lone_rows) return true;
  if (shape.is_exact()) return false;
  if (residual.has_tail) return shape.kurtosis() > kLeastKurtosisBesideTail;
  return shape.has_heavy_tails() || shape.has_stray_value();
}

bool suspects_offset(const Job& job, const Signal& signal) {
  const Readings* sites = signal.now.sites();
  if (!job.problem.chooses_offset || signal.now.has_last_model || signal.now.spectrum ||
      (sites != nullptr && !sites->may_fit_offset()))
    return false;
  if (signal.now.constant_score > kLeastConstantScore) return true;
  // Among so few readings, a constant is as likely to be the signal's.
  const double rows =
      sites != nullptr ? sites->count() : static_cast<double>(job.problem.matrix.rows());
  if (2 * rows <= kLeastConstantRows) return false;
  const Residual residual(job, signal);
  const ResidualShape& shape = residual.shape;
  const double share = job.problem.constant_share;
  // What the members leave of a constant.
  const double left = 1 / (1 + residual.members * share / (1 - share));
  if (!shape.is_exact() && (!residual.has_tail || residual.stages.search) &&
      shape.share_of_constant(left) >
          std::max(kLeastConstantShare + kFaintElementShare * (1 - left),
                   kLeastConstantRows / (shape.rows + kLeastConstantRows / 2)))
    return true;
  const bool is_crowded =
      residual.stages.search && 4 * residual.members > rows && !residual.outcome.is_at_rounding;
  return (residual.went_badly || is_crowded) &&
         lie_to_one_side(job, signal, residual.outcome.model.noise_std);
}

bool shows_offset(const Job& job, const Signal& signal) {
  const Problem& problem = job.problem;
  Block head = job.batch.measurements;
  if (!problem.chooses_offset || !problem.has_balanced_columns || job.batch.start ||
      head.device != nullptr)
    return false;
  // Every signal is asked, so a few readings answer first. An offset that they miss shows later.
  head.data = head.at(signal.index);
  head.size = std::min<std::size_t>(head.size, 32);
  const std::vector<double> z = head.read(0);
  const double least = kLeastConstantShare / 2 * static_cast<double>(z.size()) * square_of(z);
  return !(std::pow(total_of(z), 2) < least) && lie_to_one_side(job, signal, HUGE_VAL);
}

bool may_hide_small_elements(const Job& job, const Signal& signal) {
  const Problem& problem = job.problem;
  const Attempt& now = signal.now;
  if (now.zoom || now.spectrum || problem.is_diagonal || problem.noise ||
      problem.options.signal_std || has_basis(problem.options) || now.has_channel())
    return false;
  const Residual residual(job, signal);
  if (!(residual.members > 0 && residual.outcome.error() < kFoundError)) return false;
  const bool has_few = residual.members < kLeastValues;
  const bool is_sparse = !is_dense(problem.matrix);
  // With enough members, the mixture of edge messages has a slab for them.
  if (residual.stages.mixture && (has_few || is_sparse)) return has_few;
  // They leave the rows of a sparse matrix of unlike sizes, and the scores of a dense one's
  // columns.
  const ResidualShape& shape = is_sparse ? residual.shape : now.other_scores;
  // The further the members stand above the noise, the more they hide, and the less it is noise.
  const double least = std::log10(residual.outcome.error() / kErrorOfSuspectNoise);
  const double of_noise =
      has_few ? 3 : 3 + kKurtosisOfMembers * residual.members / residual.shape.rows;
  return residual.shape.rows - residual.members >= kLeastRowsForSmallElements &&
         shape.deviations_of_kurtosis(of_noise) >
             (has_few ? std::min(least, kDeviationsBesideFew) : least) &&
         shape.deviations_of_kurtosis(kKurtosisOfSmallElements) > -2;
}

bool leaves_plain_offset(const Job& job, const Signal& signal) {
  const Readings* sites = signal.now.sites();
  const auto rows = static_cast<double>(job.problem.matrix.rows());
  return (sites == nullptr || sites->may_fit_offset()) && !signal.now.spectrum &&
         signal.now.constant_score > kLeastConstantShare * rows + 2 * kLeastConstantRows;
}

bool suspects_correlation(const Job& job, const Signal& signal) {
  const ResidualShape& shape = signal.now.outcome->shape;
  return job.problem.chooses_spectrum && !signal.now.has_last_model &&
         std::abs(shape.correlation()) > std::max(kLeastCorrelation, 5.0 / std::sqrt(shape.rows));
}

bool is_plainly_smooth(const ResidualShape& shape) {
  return shape.correlation() > kLeastCorrelation && !shape.has_heavy_tails() &&
         !shape.has_stray_value();
}

bool may_not_be_sparse(const Job& job, const Signal& signal) {
  const Problem& problem = job.problem;
  if (problem.is_diagonal) return true;
  const Outcome& outcome = *signal.now.outcome;
  if (outcome.is_at_rounding && outcome.reason == StopReason::settled &&
      2 * outcome.support_size < problem.matrix.rows())
    return false;
  return outcome.reason != StopReason::nothing_measured &&
         (static_cast<double>(problem.matrix.columns()) <= kFewColumns ||
          outcome.reason != StopReason::settled || outcome.error() > kBadError ||
          4 * outcome.support_size > problem.matrix.rows() ||
          job.summaries[signal.index].stages.mixture || outcome.shape.has_heavy_tails() ||
          outcome.shape.has_stray_value());
}

// n faint counts in a row add up to a constant of about √n times the noise that they make.
bool has_offset_of_faint_elements(const Job& job, const Signal& signal) {
  const Matrix& matrix = job.problem.matrix;
  const double row_weight =
      static_cast<double>(matrix.entries()) / static_cast<double>(matrix.rows());
  const Readings* sites = signal.now.sites();
  return signal.route != Route::dense && sites != nullptr && sites->fits_offset() &&
         sites->are_counts() &&
         std::abs(sites->offset()) < std::sqrt(row_weight) * sites->noise_std();
}

std::optional<double> doubt_of_edges(const Job& job, const Signal& signal) {
  const Coherence coherence = job.problem.coherence;
  const StopReason reason = signal.now.outcome->reason;
  if (reason == StopReason::nothing_measured) return std::nullopt;
  if (coherence == Coherence::high || reason == StopReason::diverged) return 1;
  if (coherence == Coherence::low) return std::nullopt;
  if (reason != StopReason::settled) return 0;
  const std::vector<double> estimate = job.start_of(signal);
  std::vector<std::size_t> support;
  for (std::size_t i = 0; i < estimate.size(); ++i) {
    if (estimate[i] != 0) support.push_back(i);
  }
  std::vector<double> stakes;
  for (const std::size_t i : unidentifiable_members(job.problem.matrix, support))
    stakes.push_back(estimate[i]);
  if (stakes.empty()) return std::nullopt;
  // A value in the wrong place counts twice.
  return 2 * std::pow(norm_of(stakes) / norm_of(estimate), 2);
}

}  // namespace csbsd::detail
