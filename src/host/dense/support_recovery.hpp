#pragma once

#include <optional>
#include <vector>

#include "host/dense/view.hpp"
#include "host/support/search.hpp"
#include "host/support/support_posterior.hpp"

namespace csbsd::detail {

/// The supports of one signal in one view. Each of the policy's actions offers the search a start,
/// and the support with the best evidence is kept.
class SupportRecovery {
 public:
  SupportRecovery(Job& job, Signal& signal);

  [[nodiscard]] const View& view() const { return view_; }
  [[nodiscard]] const std::vector<Member>& members() const { return best_.members; }

  /// For the calls that follow. Other signals may have used it since the last ones.
  void work_in(SupportWorkspace& workspace);

  /// From the largest of these values, in the user's units.
  void climb_from(std::span<const double> start);
  void climb_from(const std::vector<Member>& members);
  void climb_from(const EpState& messages);
  [[nodiscard]] EpState start_messages() const;
  // The actions of these names, on the best support.
  void invert();
  void whiten();
  /// Weighs the best support, and writes the outputs if the Job admits it.
  void conclude(DenseAlgebra& algebra, int threads);
  /// Gives the readings their cavities under the best support, and the channel its turn.
  void update_sites();

 private:
  /// Returns whether the result is the best so far. It is then in the table.
  bool consider(Hypothesis start, const EpState* messages = nullptr);
  [[nodiscard]] Hypothesis first_hypothesis() const;
  [[nodiscard]] SupportSearch search() const;
  [[nodiscard]] bool fits_given_noise(const SupportPosterior& posterior) const;
  void load_best();
  SupportPosterior weigh_best();
  SupportPosterior sample();
  /// They have one slab, so one that is near the `plain` answer, of one slab, is no rival.
  void allow_for_other_optima(const SupportPosterior& plain, SupportPosterior& posterior) const;
  /// Those of the kept estimate, if this trial explains the readings more briefly by outliers.
  [[nodiscard]] std::vector<Rival> members_put_down_to_faults() const;
  /// Whether this is a trial of faults that does not plainly shorten an exact answer.
  [[nodiscard]] bool loses_to_exact_answer() const;
  [[nodiscard]] bool is_noisier_than_given() const;
  /// Sets the signs that what the table's support leaves is not white noise.
  void look_at_remainder();
  [[nodiscard]] bool may_free_noise() const;
  bool has_idle_offset();
  [[nodiscard]] bool has_lone_rows() const;
  /// Whether a posterior mean is wanted and is rough, and the prior is ours to choose.
  [[nodiscard]] bool may_widen_spike(const SupportPosterior& posterior) const;
  [[nodiscard]] double score_of_constant() const;
  /// Whether the search has failed on a matrix that is too wide for anything stronger.
  [[nodiscard]] bool is_lost() const;

  Job& job_;
  Signal& signal_;
  Stages& stages_;
  View view_;
  const GivenModel& given_ = view_.given;
  SupportWorkspace* workspace_ = nullptr;
  /// Under the prior, either Φ's elements are alike or A's are. Where that matters this holds the
  /// second's Hypothesis::scales, and the evidence decides.
  std::vector<double> flat_scales_;
  struct Optimum {
    double evidence;
    std::vector<double> estimate;
  };
  std::vector<Optimum> optima_;  ///< Where each climb with one slab has ended.
  Hypothesis best_;
  bool is_loaded_ = false;  ///< The best is in the table.
  bool was_cut_short_ = false;
  bool has_mixture_ = false;
  bool edges_agree_ = false;
  std::optional<SupportPosterior> local_;  ///< From the best's neighbours,
  std::optional<double> tail_noise_;       ///< or with this from messages that have found a tail.
};

}  // namespace csbsd::detail
