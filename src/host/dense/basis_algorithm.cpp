#include <algorithm>
#include <cmath>
#include <deque>

#include "host/base/checks.hpp"
#include "host/base/work_queue.hpp"
#include "host/dense/basis_posterior.hpp"
#include "host/dense/dense_algorithm.hpp"
#include "host/model/basis.hpp"
#include "host/policy/inverted.hpp"

namespace csbsd::detail {
namespace {

/// The most work in an iteration. A signal then takes about a minute on one core.
constexpr double kMostBasisWork = 5e9;
/// The deviations cost N transforms, which takes as long at this N.
constexpr std::size_t kMostBasisColumns = 16384;
/// Φ is blind to a constant that it passes with less than this share of a typical column's norm.
constexpr double kBlindNorm = 0.01;
/// A shift that is this far behind in log evidence for each row will have next to no weight.
constexpr double kHopelessLag = 0.6;
/// A run may have fitted noise if it predicts no more than this error,
constexpr double kSureError = 0.1;
/// yet leads white noise by less than this in log evidence for each row.
constexpr double kLeadOverNoise = 1;

/// What all signals share of one shift of the basis.
struct Shift {
  Shift(const Problem& problem, const std::vector<double>& level, std::size_t shift)
      : basis(problem.options, problem.matrix.columns(), shift),
        product(multiply_out(problem.unit_matrix().phi(), basis)),
        matrix(*product, RowWeights(problem.options, problem.row_is_used()), {&level, 1}) {}

  BasisTransform basis;
  std::unique_ptr<LinearOperator> product;  ///< ΦΨ
  UnitMatrix matrix;
};

/// Its t², if these values are white noise.
double score_of_constant(const UnitMatrix& matrix, std::span<const double> values) {
  const Observation& constant = matrix.constant();
  const double cosine = dot(constant.values, values) / norm_of(constant.values) / norm_of(values);
  return constant.scale.power > 0.5 && std::isfinite(cosine)
             ? cosine * cosine * static_cast<double>(values.size())
             : 0;
}

/// A basis fits the ends of a trace worst, which then look like faults. Whether all that a channel
/// could put right between the ends is less than the estimate misses by in its gaps.
bool has_slight_faults(const Readings& readings, const EpState& state) {
  const RowCavities& cavities = readings.cavities();
  const std::size_t end = readings.size() / 16;
  double energy = 0;
  for (std::size_t j = end; j + end < readings.size(); ++j)
    energy += cavities.is_value[j] * std::pow(cavities.residuals[j], 2);
  return energy < state.predicted_error * readings.count();
}

/// One signal's messages in one shift.
struct ShiftRun {
  ShiftRun(const Job& job, const Signal& signal, const Shift& given_shift,
           const std::vector<double>& level)
      : shift(given_shift), view(job, signal, shift.matrix, {level}, has_moving_sites(signal.now)) {
    if (view.given.elements > 0) return;
    // The rows see nothing but the level, so the rest may be as large.
    const std::size_t size = shift.basis.columns();
    const double mean = view.kept_value(0, std::vector<double>(size)) / view.given.unit;
    view.given.element_power = std::max(mean * mean, kFirstNoise) / static_cast<double>(size);
  }

  /// For a signal with this share of the power, and as many members as so many rows could find.
  [[nodiscard]] GroupedPrior first_bands(double share, double rows) const {
    const double energy = view.given.element_power * static_cast<double>(shift.basis.columns());
    return GroupedPrior::of_bands(shift.basis.band_ends(), shift.basis.usual_fall(), share * energy,
                                  rows);
  }

  [[nodiscard]] EpState messages_from(GroupedPrior prior, double noise) const {
    EpState messages(view.matrix, view.seen, view.given, view.matrix.norms(), std::move(prior),
                     noise);
    messages.learns_bands = true;
    return messages;
  }

  /// From the prior that another run has learnt, if there is one.
  void start(DenseAlgebra& algebra, int threads, const EpState* other) {
    const GivenModel& given = view.given;
    // A high noise level would stay, and hide the finest band.
    state = other != nullptr ? messages_from(other->prior, other->noise)
                             : messages_from(first_bands(1, given.rows),
                                             given.noise_variance.value_or(kFirstNoise / 10));
    state->learns_noise = !given.noise_variance || (other != nullptr && other->learns_noise);
    step.emplace(algebra, view.matrix, threads);
  }

  const Shift& shift;
  View view;
  std::optional<EpState> state{};
  std::optional<CholeskyStep> step{};
};

class BasisAlgorithm final : public Algorithm {
 public:
  BasisAlgorithm(DenseAlgebra& algebra, const Problem& problem)
      : algebra_(algebra), level_(problem.matrix.rows()) {
    const std::size_t size = problem.matrix.columns();
    if (problem.cholesky_work() > kMostBasisWork || size > kMostBasisColumns) {
      reject("a basis is too costly with ", level_.size(), " measurements of ", size,
             " elements; cut the trace into windows of a few thousand elements or fewer, and "
             "measure each by itself");
    }
    // Each shift's product and the messages hold about ten dense copies.
    require_memory(80.0 * static_cast<double>(level_.size() * size), "a basis on this matrix");
    const UnitMatrix& phi = problem.unit_matrix();
    const std::vector<double> constant(size, 1 / std::sqrt(size));
    phi.phi().apply(as_column(constant), as_column(level_));
    if (phi.observe(level_).scale.unit * std::sqrt(phi.rows()) <
        kBlindNorm * phi.statistics().scale)
      std::ranges::fill(level_, 0);
    do {
      shifts_.emplace_back(problem, level_, shifts_.size());
    } while (shifts_.size() < shifts_.front().basis.shifts());
  }

  void refine(const Worklist& work) override {
    const int threads = std::min(thread_count(work.job.problem.options.threads), kMostDenseThreads);
    for_each_item(work.size(), threads, work.job.monitor, [&](std::size_t k, int own_threads) {
      Signal signal = work.take(k);
      std::unique_ptr<ShiftRun> leader;
      while (const std::optional<Action> action = work.job.next(signal)) {
        if (action == Action::conclude) {
          conclude(work.job, signal, *leader, own_threads);
        } else if (action == Action::invert) {
          invert(work.job, signal, *leader);
        } else if (action != Action::weigh) {  // Each run leaves its cavities.
          if (action == Action::reweigh) begin_round(signal.now);
          leader = lead(work.job, signal, std::move(leader), own_threads);
        }
      }
      work.job.release(std::move(signal));
    });
  }

 private:
  /// The unshifted basis, with a floor and a slab for each band. It goes on from the `last` run.
  std::unique_ptr<ShiftRun> lead(Job& job, Signal& signal, std::unique_ptr<ShiftRun> last,
                                 int threads) const {
    auto run = std::make_unique<ShiftRun>(job, signal, shifts_.front(), level_);
    signal.now.is_explained = true;
    if (run->view.ends_attempt(job, signal, false)) return last;
    if (last) last->step.reset();
    run->start(algebra_, threads, nullptr);
    EpState& state = *run->state;
    for (std::size_t i = 0; last && !last->state->has_failed && i < state.size(); ++i) {
      const double ratio = last->view.given.unit / run->view.given.unit * state.scales[i] *
                           last->view.matrix.inverse_norms()[i];
      // Sites that held a fault are far larger than the signal.
      if (!(ratio > 0 && last->view.given.unit < 2 * run->view.given.unit)) continue;
      state.site_means[i] = ratio * last->state->site_means[i];
      state.site_variances[i] = ratio * ratio * last->state->site_variances[i];
    }
    View::propagate(job, *run->step, {{{&signal, &state}}});
    Readings& readings = job.readings_of(signal);
    if (!state.has_failed && state.iterations > 0) {
      run->step->give_row_cavities(state, readings);
      run->view.update_sites(signal.now, coefficients_of(run->view, state), state.noise);
      // The floors may soak up a constant, so it is looked for in the readings too.
      signal.now.constant_score =
          std::max(score_of_constant(run->view.matrix, run->view.seen.values),
                   score_of_constant(run->view.matrix, residual_of(run->view, state)));
    }
    return run;
  }

  /// Noise shows in the finest band, while the others may hold a floor of signal.
  void invert(const Job& job, Signal& signal, const ShiftRun& leader) const {
    std::call_once(has_inversion_, [&] { inversion_.emplace(leader.shift.matrix, false); });
    const std::size_t size = leader.state->size();
    const std::size_t coarse = static_cast<double>(size) >= 4 * kLeastSpareRows ? size / 2 : 0;
    std::vector<std::size_t> members;
    std::vector<double> chances;
    std::size_t unchosen = 0;
    for (std::size_t i = 0; i < size; ++i) {
      chances.push_back(leader.state->beliefs[i].probability);
      if (leader.view.matrix.norms()[i] == 0 || (i >= coarse && chances[i] <= 0.5)) continue;
      members.push_back(i);
      unchosen += chances[i] <= 0.5 ? 1 : 0;
    }
    GivenModel given = leader.view.given;
    given.nonnegative = false;
    const auto noise = inversion_->weigh_against(members, unchosen, leader.view.seen, given);
    if (noise && job.problem.inversion().has_full_rank())
      write_inverted(job, signal, *noise, chances);
  }

  /// Learning hardly moves variance between the floors and the noise, since the two look alike in
  /// y. So the other extreme gets a trial of its own, with all of it as noise.
  static bool try_without_floors(Job& job, Signal& signal, ShiftRun& run) {
    if (!signal.budget.may_iterate()) return false;
    EpState sparse = *run.state;
    sparse.prior.for_each_element([&](std::size_t i, const GroupedPrior::Band& band) {
      sparse.noise += band.floor * (1 - sparse.beliefs[i].probability) * sparse.scales[i] *
                      sparse.scales[i] / run.view.given.rows;
    });
    sparse.prior.drop_floors();
    sparse.learns_noise = true;
    sparse.rival_evidence = run.state->evidence;
    View::propagate(job, *run.step, {{{&signal, &sparse}}});
    if (sparse.has_failed || !(sparse.evidence > run.state->evidence) ||
        sparse.noise > kMostNoiseExcess * run.view.given.noise_variance.value_or(sparse.noise))
      return false;
    run.state = std::move(sparse);
    return true;
  }

  /// From a low level, the slabs can take up heavy noise until they fit every row. So a run that is
  /// sure, yet little better than white noise, meets a sparse one with half of the power as noise.
  static bool try_from_high_noise(Job& job, Signal& signal, ShiftRun& run) {
    const EpState& state = *run.state;
    const GivenModel& given = run.view.given;
    // White noise of power 1 has the log evidence −M/2.
    if (given.noise_variance || given.power < 0.5 || job.problem.is_nearly_square ||
        !signal.budget.may_iterate() || state.predicted_error > kSureError ||
        state.evidence > (kLeadOverNoise - 0.5) * given.rows)
      return false;
    EpState noisy = run.messages_from(run.first_bands(0.5, given.rows / 4), 0.5);
    noisy.prior.drop_floors();
    noisy.rival_evidence = state.evidence;
    View::propagate(job, *run.step, {{{&signal, &noisy}}});
    if (noisy.has_failed || !(noisy.evidence > state.evidence)) return false;
    run.state = std::move(noisy);
    return true;
  }

  void conclude(Job& job, Signal& signal, ShiftRun& leader, int threads) const {
    const bool tries_faults = signal.kept && signal.kept->has_run(Action::change_channel) &&
                              signal.kept->outcome->is_about_gaps;
    if (leader.state->has_failed ||
        (tries_faults && has_slight_faults(*signal.now.readings, *leader.state)))
      signal.now.evidence = -HUGE_VAL;
    if (!job.admits(signal)) return;
    if (leader.state->has_failed) {
      job.write_zeros(signal);
      return job.keep(signal,
                      {.reason = StopReason::diverged, .residual_norm = norm_of(leader.view.z)});
    }
    const auto posterior_of = [&](ShiftRun& run) {
      return ShiftPosterior(run.shift.basis, run.view, *run.state, *run.step, job.monitor);
    };
    std::vector<ShiftPosterior> posteriors{posterior_of(leader)};
    if (try_without_floors(job, signal, leader)) posteriors.front() = posterior_of(leader);
    if (try_from_high_noise(job, signal, leader)) posteriors.front() = posterior_of(leader);
    leader.step.reset();

    // The other shifts share what is left, each in a thread of its own.
    const std::size_t others = shifts_.size() - 1;
    const int iterations =
        signal.budget.may_iterate() ? signal.budget.iterations_of(job.problem.cholesky_work()) : 0;
    std::vector<std::optional<ShiftPosterior>> found(others);
    std::atomic<int> spent = 0;
    for_each_item(std::cmp_less(iterations, others) ? 0 : others, threads, job.monitor,
                  [&](std::size_t k, int own_threads) {
                    ShiftRun run(job, signal, shifts_[k + 1], level_);
                    run.start(algebra_, own_threads, &*leader.state);
                    run.state->most_iterations = iterations / static_cast<int>(others);
                    run.state->rival_evidence =
                        leader.state->evidence - kHopelessLag * run.view.given.rows;
                    propagate(*run.step, {&*run.state}, job.problem.options.damping, job.monitor);
                    spent += run.state->iterations;
                    if (!run.state->has_failed && run.state->iterations > 0)
                      found[k] = posterior_of(run);
                  });
    signal.budget.count_iterations(spent, job.problem.cholesky_work());
    job.summaries[signal.index].iterations += spent;
    for (std::optional<ShiftPosterior>& each : found) {
      if (each) posteriors.push_back(std::move(*each));
    }
    signal.is_cancelled = job.monitor.stopped();
    if (signal.is_cancelled && signal.has_estimate) return;
    job.keep(signal, write_average(job, signal, leader.shift.basis, leader.view, *leader.state,
                                   posteriors));
  }

  DenseAlgebra& algebra_;
  std::vector<double> level_;  ///< Φ·1/√N, or zeros if Φ is blind to a constant.
  std::deque<Shift> shifts_;
  mutable std::once_flag has_inversion_;
  mutable std::optional<Inversion> inversion_;  ///< Of the unshifted product.
};

}  // namespace

std::unique_ptr<Algorithm> make_basis_algorithm(DenseAlgebra& algebra, const Problem& problem) {
  return std::make_unique<BasisAlgorithm>(algebra, problem);
}

}  // namespace csbsd::detail
