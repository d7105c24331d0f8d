#include "host/policy/policy.hpp"

#include <array>

#include "host/model/slab_learning.hpp"
#include "host/policy/diagnostics.hpp"
#include "host/policy/plates.hpp"

namespace csbsd::detail {
namespace {

/// Sites can go round in a circle. Each round divides the noise by four or more, so this many reach
/// any level.
constexpr int kMostRounds = 24;
/// Messages need about this many iterations to be of any use.
constexpr double kUsefulIterations = 20;

/// An estimate is given up only if there are this many left to replace it.
constexpr int kIterationsToStartAgain = 200;

/// The terms of the table.
struct State {
  const Job& job;
  const Signal& signal;
  const Problem& problem = job.problem;
  const Attempt& now = signal.now;
  Method method = problem.options.method;
  bool is_done = now.outcome.has_value();  ///< This attempt's estimate is in the outputs.
  bool on_edges = signal.route != Route::dense;
  bool is_unsettled =
      on_edges && is_done && now.outcome->reason != StopReason::settled && method != Method::paper;
  bool in_basis = !on_edges && !is_done && has_basis(problem.options);
  bool on_supports = !on_edges && !is_done && !in_basis;
  /// A look below a learnt noise level mostly finds nothing, so it gets one run of messages.
  bool is_look = now.zoom && now.zoom->is_below_noise && signal.kept == now.zoom->first;
  bool looked_in_vain =
      is_look && !(now.evidence > signal.kept->evidence) &&
      (now.has_run(Action::amp) || now.has_run(Action::vamp) || now.has_run(Action::cg));
  bool is_unclear = on_supports && (!now.is_explained || now.has_rival) && !looked_in_vain;
  bool is_unexplained = is_unclear && !now.is_explained;
  bool is_plain = !now.has_sites;
  /// Sites that never hold still leave rounds for another model.
  bool may_change = signal.rounds < 2 * kMostRounds;

  [[nodiscard]] bool has_start() const {
    return signal.has_estimate || (job.batch.start && !signal.has_freed_noise);
  }
  /// So few values cannot show whether one slab suits them, and damped sweeps try a mixture.
  [[nodiscard]] bool has_few_values() const {
    return on_edges && is_done && method != Method::paper && !problem.options.signal_std &&
           static_cast<double>(now.outcome->support_size) < kLeastValues &&
           now.outcome->error() > kFoundError;
  }
  [[nodiscard]] bool needs_dense() const {
    return on_edges && problem.affords_dense && doubt_of_edges(job, signal).has_value();
  }
  [[nodiscard]] bool may_refine() const {
    if (!is_done || method == Method::paper || has_basis(problem.options) || now.spectrum ||
        problem.is_diagonal || (!now.zoom && now.outcome->reason == StopReason::ambiguous))
      return false;
    const bool fits_given =
        problem.noise && problem.noise->least > 0 && now.outcome->reason == StopReason::settled;
    return (now.zoom || now.outcome->is_at_rounding) && !fits_given && !needs_dense() &&
           !looks_like_plate(job, signal);
  }
  /// An inversion would take members that make up a wild reading for proven.
  [[nodiscard]] bool may_hold_fault() const {
    return problem.is_nearly_square && !now.zoom && now.has_lone_rows;
  }
  /// Where columns can stand in for each other, a wrong support leaves rows that look wild.
  [[nodiscard]] bool prefers_support() const {
    return problem.affords_dense && !now.has_sites && problem.coherence != Coherence::low &&
           on_edges && !looks_like_plate(job, signal);
  }
  [[nodiscard]] bool needs_channel() const {
    return suspects_channel(job, signal) && !prefers_support();
  }
  /// Along edges, a given level stays only a floor for a clear answer beside wild readings.
  [[nodiscard]] bool may_restore_noise() const {
    return now.frees_noise && !now.spectrum &&
           !(on_edges && now.has_channel() && now.outcome->reason == StopReason::settled &&
             now.outcome->error() < kClearError);
  }
  [[nodiscard]] bool affords_cholesky() const {
    return method == Method::automatic && problem.affords_dense &&
           kUsefulIterations * problem.cholesky_work() < signal.budget.work();
  }
};

/// What the budget must still hold for an action.
enum class Needs { nothing, iterations };

struct Rule {
  Action action;
  Needs needs;
  double share;  ///< Of the work that is left.
  bool (*applies)(const State&);
};

// The first rule that applies is taken. Each but `reweigh` is taken once in an attempt.
// clang-format off
constexpr std::array<Rule, 35> kRules{{
  {Action::fit_offset, Needs::nothing, 1, [](const State& s) {
     return !s.signal.has_estimate && s.signal.rounds == 0 && shows_offset(s.job, s.signal); }},

  // A first estimate along edges.
  {Action::warm_edges, Needs::nothing, 1, [](const State& s) {
     return s.on_edges && s.is_plain && !s.is_done && s.has_start() && s.method != Method::paper &&
            !s.signal.has_freed_noise; }},
  {Action::edges, Needs::nothing, 1, [](const State& s) {
     return s.on_edges && !s.is_done &&
            (s.method != Method::paper || (s.now.has_sites && s.now.readings->adapts())); }},
  {Action::reweigh, Needs::iterations, 0.25, [](const State& s) {
     return s.now.sites_moved && s.now.rounds < kMostRounds && s.may_change; }},
  {Action::paper, Needs::nothing, 1, [](const State& s) { return s.method == Method::paper; }},

  // Or through a dense view of the matrix, from the cheapest step up, until a support is clear.
  {Action::climb, Needs::nothing, 0.25, [](const State& s) {
     return s.on_supports && s.has_start() && (!s.is_look || s.problem.spectrum == Spectrum::clustered); }},
  {Action::amp, Needs::iterations, 0.5, [](const State& s) {
     return s.is_unclear && s.now.shares_rows() && s.problem.spectrum == Spectrum::independent; }},
  {Action::vamp, Needs::iterations, 0.5, [](const State& s) {
     return (s.now.has_run(Action::amp) ? s.is_unexplained : s.is_unclear) && s.now.shares_rows() &&
            s.problem.spectrum != Spectrum::clustered; }},
  {Action::cholesky, Needs::nothing, 0.9, [](const State& s) {
     return s.in_basis || (s.is_unclear && s.method == Method::joint && s.signal.budget.may_iterate()); }},
  {Action::search, Needs::nothing, 0.25, [](const State& s) { return s.is_unclear; }},
  {Action::invert, Needs::nothing, 1, [](const State& s) {
     return s.problem.is_nearly_square && s.is_plain && !s.signal.has_freed_noise && !s.signal.has_baseline &&
            (s.on_edges ? may_not_be_sparse(s.job, s.signal) : s.in_basis || (s.on_supports && s.now.may_be_dense)); }},
  {Action::fit_offset, Needs::iterations, 1, [](const State& s) {
     return s.on_supports && !s.signal.has_estimate && !s.signal.has_presumed_offset &&
            leaves_plain_offset(s.job, s.signal); }},
  {Action::free_noise, Needs::iterations, 1, [](const State& s) {
     return s.on_supports && s.now.strains_given_noise; }},
  {Action::cg, Needs::iterations, 0.5, [](const State& s) {
     return s.is_unexplained && !s.now.shares_rows() && s.problem.spectrum != Spectrum::clustered; }},
  {Action::cholesky, Needs::iterations, 0.9, [](const State& s) {
     return s.is_unclear && !s.now.sampler_suffices && s.affords_cholesky(); }},
  {Action::whiten, Needs::iterations, 0.25, [](const State& s) {
     return s.on_supports && (s.now.spectrum || s.signal.has_baseline) && s.now.is_correlated && s.may_change; }},
  {Action::conclude, Needs::nothing, 0.1, [](const State& s) { return s.in_basis || s.on_supports; }},

  // Whatever a first estimate may have passed over.
  {Action::refine, Needs::nothing, 0.25, [](const State& s) {
     return s.may_refine() && !s.may_hold_fault(); }},
  {Action::go_dense, Needs::iterations, 0.25, [](const State& s) {
     const ResidualShape& shape = s.now.outcome->shape;
     return s.on_edges && s.problem.affords_search &&
            (s.now.outcome->error() > kBadError || shape.squares > kBadError * shape.rows); }},
  {Action::go_dense, Needs::iterations, 0.25, [](const State& s) {
     return s.on_edges && suspects_correlation(s.job, s.signal); }},
  {Action::whiten, Needs::iterations, 0.25, [](const State& s) {
     return s.now.is_correlated && s.may_change &&
            (is_plainly_smooth(s.now.outcome->shape) || 2 * s.now.outcome->support_size > s.problem.matrix.rows()); }},

  // Another model of the readings, which is kept if its evidence is better.
  {Action::free_noise, Needs::iterations, 1, [](const State& s) {
     return s.is_unsettled && s.problem.noise && s.problem.chooses_channel && !s.signal.has_freed_noise &&
            !s.now.zoom && s.signal.budget.iterations() > kIterationsToStartAgain; }},
  {Action::take_rivals, Needs::iterations, 1, [](const State& s) {
     return s.may_change && s.now.rivals &&
            std::ranges::count(*s.now.rivals, Rival::Backing::better, &Rival::backing) > 0; }},
  {Action::weigh, Needs::iterations, 1, [](const State& s) {
     return s.may_change && (s.needs_channel() || suspects_offset(s.job, s.signal)); }},
  {Action::fit_offset, Needs::iterations, 1, [](const State& s) {
     return s.now.has_run(Action::weigh) && suspects_offset(s.job, s.signal); }},
  {Action::compare_channels, Needs::iterations, 1, [](const State& s) {
     return s.now.has_run(Action::weigh) && s.needs_channel(); }},
  {Action::change_channel, Needs::iterations, 1, [](const State& s) {
     return s.now.better_channel.has_value(); }},
  {Action::whiten, Needs::iterations, 0.25, [](const State& s) { return s.now.is_correlated && s.may_change; }},
  {Action::restore_noise, Needs::iterations, 1, [](const State& s) { return s.may_restore_noise(); }},

  // A stronger algorithm for an estimate that is in doubt.
  {Action::damped_edges, Needs::iterations, 1, [](const State& s) {
     return (s.is_unsettled || s.has_few_values()) &&
            !(s.now.has_sites && looks_like_plate(s.job, s.signal)); }},
  {Action::sampled_edges, Needs::iterations, 1, [](const State& s) {
     return s.is_unsettled && !s.now.frees_noise && retries_with_densities(s.problem.matrix, s.problem.options); }},
  {Action::pools, Needs::nothing, 0.1, [](const State& s) { return looks_like_plate(s.job, s.signal); }},
  {Action::refine, Needs::nothing, 0.25, [](const State& s) { return s.may_refine(); }},
  {Action::refine, Needs::iterations, 0.25, [](const State& s) {
     return s.method != Method::paper && may_hide_small_elements(s.job, s.signal) && !s.needs_dense(); }},
  {Action::go_dense, Needs::iterations, 0.25, [](const State& s) {
     return s.needs_dense() || (suspects_channel(s.job, s.signal) && s.prefers_support()); }},
}};
// clang-format on

}  // namespace

Action choose_action(const Job& job, Signal& signal) {
  const std::optional<Outcome>& outcome = signal.now.outcome;
  if (outcome && (outcome->reason == StopReason::nothing_measured || signal.now.is_plate ||
                  signal.now.is_inverted))
    return Action::finish;
  signal.is_cancelled |= job.monitor.stopped() && !outcome;
  if (signal.is_cancelled) return Action::finish;
  Budget& budget = signal.budget;
  budget.allot(1);
  const State state{job, signal};
  for (const Rule& rule : kRules) {
    if ((signal.now.has_run(rule.action) && rule.action != Action::reweigh) || !rule.applies(state))
      continue;
    if (job.monitor.stopped()) {
      signal.is_cancelled = true;
      break;
    }
    if (rule.needs == Needs::iterations && !budget.may_iterate()) {
      signal.lacked_budget |= budget.iterations() > 0;
      continue;
    }
    budget.allot(rule.share);
    return rule.action;
  }
  return Action::finish;
}

}  // namespace csbsd::detail
