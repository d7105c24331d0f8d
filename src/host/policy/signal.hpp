#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "csbsd/result.hpp"
#include "host/base/budget.hpp"
#include "host/model/error_bound.hpp"
#include "host/model/noise_spectrum.hpp"
#include "host/policy/rivals.hpp"

namespace csbsd::detail {

/// What the policy can ask for. policy.cpp says when.
enum class Action : std::uint8_t {
  // Belief propagation along edges.
  warm_edges,     ///< Moment messages from the user's start.
  edges,          ///< The same from the posterior in hand, or from nothing.
  damped_edges,   ///< They go on with damping, and a noise level that falls slowly.
  sampled_edges,  ///< Sampled messages, and moment messages from where they end.
  paper,          ///< Sampled messages.
  // Expectation propagation by each of its linear steps, and the search from where it ends.
  amp,
  vamp,
  cg,
  cholesky,
  // Supports.
  climb,     ///< The search from the user's start, or from the posterior in hand.
  search,    ///< The search from nothing.
  conclude,  ///< The posterior from the best support's neighbours, or from the sampler.
  pools,     ///< The sampler for pooled tests.
  // By whichever algorithm holds the signal.
  reweigh,  ///< Goes on with the sites that the channel has given the rows.
  invert,   ///< Weighs the support against the signal that has every element non-zero.
  whiten,   ///< Fits a spectrum to the noise that the best support leaves.
  weigh,    ///< Finds the rows' cavities, and the model's evidence on them.
  // By the Job.
  fit_offset,
  refine,            ///< See refine_exactly.
  compare_channels,  ///< Fits each to those cavities.
  change_channel,
  take_rivals,  ///< Starts from the values that wild rows agree on.
  free_noise,   ///< Sets a given noise level aside, while the model is chosen.
  restore_noise,
  go_dense,
  finish,
};

/// Who holds a signal.
enum class Route : std::uint8_t { edges, sampled_edges, dense, pools };

/// What an algorithm says of its estimate.
struct Outcome {
  StopReason reason = StopReason::iteration_limit;
  Forecast forecast{};
  std::size_t support_size = 0;
  double residual_norm = 0;  ///< Of the sites' values, if there are any.
  Model model{};
  ResidualShape shape{};  ///< Of z − Φx̂.
  bool is_trusted = true;
  bool is_at_rounding = false;  ///< The residual is too small for the algorithm to look into.
  Forecast faint{0, 0, 0};      ///< What elements that pass for noise may add to the forecast.
  bool grows_with_fit = false;  ///< Of the residual, if there are no sites.
  /// Most of the error is in which of some alike columns are the members.
  bool is_about_neighbours = false;
  bool is_about_gaps = false;    ///< Or in elements that no row sees.
  bool is_about_faults = false;  ///< Or in members that may stand for a wild reading.
  std::vector<std::vector<Candidate>> candidates{};

  /// E‖x − x̂‖² / E‖x‖²
  [[nodiscard]] double error() const {
    return forecast.energy > 0 ? forecast.error / forecast.energy : 1;
  }
};

struct Attempt;

/// What has been taken off the readings, so that algorithms see only the rest of x.
struct Zoom {
  std::vector<double> base;
  double offset = 0;
  std::size_t members = 0;  ///< That were known before it.
  int depth = 0;
  bool is_below_noise = false;  ///< It looks below a learnt noise level, and not past rounding.
  std::shared_ptr<const Attempt> first{};  ///< The last attempt at the whole readings.
};

/// The solve of a signal under one model of its readings.
struct Attempt {
  [[nodiscard]] bool has_run(Action action) const {
    return (actions >> static_cast<int>(action)) % 2 == 1;
  }
  void mark(Action action) { actions |= 1U << static_cast<int>(action); }
  void forget(std::initializer_list<Action> taken) {
    for (const Action action : taken) actions &= ~(1U << static_cast<int>(action));
  }
  /// The estimate is to change, so what has been concluded from it is asked again.
  void renew() {
    forget({Action::conclude, Action::weigh, Action::fit_offset, Action::compare_channels,
            Action::change_channel, Action::refine});
    better_channel.reset();
    rivals.reset();
  }
  /// Null if the rows are as the user gave them.
  [[nodiscard]] Readings* sites() const { return has_sites ? readings.get() : nullptr; }
  /// Whether its noise is other than Gaussian.
  [[nodiscard]] bool has_channel() const {
    return has_sites && readings->channel().model != NoiseModel::gaussian;
  }
  [[nodiscard]] const Attempt& unzoomed() const { return zoom ? *zoom->first : *this; }
  /// Whether its rows weigh as those of every signal, so that it can share their products.
  [[nodiscard]] bool shares_rows() const {
    return !has_sites || (zoom && zoom->is_below_noise && !zoom->first->has_sites);
  }
  /// What it has learnt of one.
  [[nodiscard]] double offset() const {
    return (has_sites ? readings->offset() : 0) + (zoom ? zoom->offset : 0);
  }

  /// Null until they are needed. Without `has_sites` they only hold cavities.
  std::shared_ptr<Readings> readings{};
  bool has_sites = false;
  bool frees_noise = false;
  bool has_last_model = false;   ///< No other channel, offset or spectrum is to be tried.
  bool presumes_offset = false;  ///< It has taken one on without a trial.
  bool is_plate = false;         ///< The pool sampler has had the last word,
  bool is_inverted = false;      ///< or least squares on all columns has.
  std::shared_ptr<const Zoom> zoom{};
  /// Of the noise, unless it is white. The sites then stay as they are.
  std::optional<NoiseSpectrum> spectrum{};
  int number = 0;  ///< Tells a signal's attempts apart.
  std::uint32_t actions = 0;
  int rounds = 0;  ///< Changes of its sites.
  /// Set once the outputs hold this attempt's estimate.
  std::optional<Outcome> outcome{};

  // What the algorithms have found, for the policy.
  double evidence = 0;  ///< See Readings.
  /// Its part that cavities given a support leave out: the log prior of that support.
  double evidence_of_support = 0;
  std::optional<Channel> better_channel{};
  std::optional<std::vector<Rival>> rivals{};  ///< If they have been looked for.
  bool sites_moved = false;
  bool has_still_sites = false;      ///< They have held still under a learnt noise level.
  bool is_explained = false;         ///< The best support accounts for the readings,
  bool has_rival = false;            ///< but another column could take a member's place.
  bool sampler_suffices = false;     ///< It would find the rivals without the help of messages.
  bool strains_given_noise = false;  ///< It does not reach that level, or only by filling rows.
  bool may_be_dense = false;  ///< The support may be only the peaks of a signal that is not sparse.
  bool has_lone_rows = false;    ///< Its members could fit some reading whatever that was.
  bool is_correlated = false;    ///< What it leaves is alike in neighbouring rows.
  ResidualShape other_scores{};  ///< Of the t that each other column would have if it joined.
  double constant_score = 0;     ///< t² of a constant beside it.
};

/// One signal on its way through the algorithms.
struct Signal {
  std::size_t index;
  Budget budget;
  Route route;
  Attempt now{};
  /// While `now` is a trial of another model: the attempt whose estimate the outputs hold.
  std::shared_ptr<const Attempt> kept{};
  /// Whether they hold any. It is the posterior in hand, from which each attempt starts.
  bool has_estimate = false;
  bool has_freed_noise = false;
  bool has_presumed_offset = false;
  /// On a square matrix, a baseline has explained it better than an inversion.
  bool has_baseline = false;
  // The policy wanted more.
  bool lacked_budget = false;
  bool is_cancelled = false;
  int rounds = 0;  ///< Changes of the sites or the model so far.
  /// Chosen, but not yet taken by the algorithm that it belongs to.
  std::optional<Action> pending{};
};

}  // namespace csbsd::detail
