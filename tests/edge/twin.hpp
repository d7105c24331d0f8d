#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "edge/backends.hpp"
#include "edge/cases.hpp"
#include "edge/host_batch.hpp"
#include "reference/reference_engine.hpp"

namespace csbsd::testing {

/// A Fit::qr_budget that covers every case.
inline constexpr double kAmpleBudget = 1e12;

/// Runs each step on a back end and on the reference, and expects the same answers. Slots are
/// numbered through all the back end's engines. Steps come back with the back end's answers.
///
/// Rounding may tip an element over a threshold. Where the reference confirms that one was that
/// close, what depends on it is passed over. A Twin fails if it passes over more than it compares.
class Twin {
 public:
  Twin(const TestBackend& backend, Case problem, detail::Workload workload, bool is_double = true);
  Twin(const Twin&) = delete;
  Twin& operator=(const Twin&) = delete;
  ~Twin();

  /// At most the number of signals.
  [[nodiscard]] int slots() const { return static_cast<int>(seats_.size()); }
  [[nodiscard]] const detail::Graph& graph() const { return graph_; }
  [[nodiscard]] const CaseSpec& spec() const { return problem_.spec; }
  /// The measurements of the signal that a slot last loaded, in scaled units.
  [[nodiscard]] std::vector<double> measurements(int slot) const;
  [[nodiscard]] const HostBatch& outputs() const { return batch_; }

  /// The step that `make` gives for each slot.
  template <typename Make>
  [[nodiscard]] auto each(const Make& make) const {
    std::vector<decltype(make(0))> steps;
    for (int slot = 0; slot < slots(); ++slot) {
      steps.push_back(make(slot));
      steps.back().slot = slot;
    }
    return steps;
  }

  /// The size of a unit element, and the true noise, in the scaled units of a slot's signal.
  [[nodiscard]] float element_size(int slot) const;
  [[nodiscard]] detail::Noise noise(int slot) const;
  /// A centred Gaussian near the truth, and not the same for every slot.
  [[nodiscard]] detail::Prior prior(int slot) const;

  /// Puts signal s in slot s.
  void load_all();
  std::vector<detail::Load> run(const std::vector<detail::Load>& steps);
  void run(const std::vector<detail::SetRows>& steps);
  /// Reads every slot's rows, and compares those that have entries.
  void compare_each_row();
  void run(const std::vector<detail::MomentStart>& steps);
  /// Also reads and compares the totals.
  std::vector<detail::Sweep> run(const std::vector<detail::Sweep>& steps);
  void run(const std::vector<detail::SampledStart>& steps);
  std::vector<detail::SampledPass> run(const std::vector<detail::SampledPass>& steps);
  /// Fits, emits to each slot's signal and compares all outputs.
  std::vector<detail::Fit> run(const std::vector<detail::Fit>& steps);
  /// On the back end alone.
  void emit(const std::vector<detail::Emit>& steps, bool estimate_only = false);

 private:
  struct Seat {
    detail::Engine* engine = nullptr;
    int slot = 0;
    std::size_t signal = 0;
    double unit = 1;
    bool tipped = false;  ///< Its moment messages have parted from the reference's.
  };
  struct Count {
    int made = 0;
    int passed_over = 0;
  };

  template <typename Step, typename Call>
  std::vector<Step> on_backend(std::vector<Step> steps, const Call& call);
  void compare_fit(const detail::Fit& found, const detail::Fit& expected);

  Case problem_;
  detail::Graph graph_;
  HostBatch batch_;
  HostBatch reference_batch_;
  std::vector<std::unique_ptr<detail::Device>> devices_;
  std::vector<detail::Engine*> engines_;
  std::unique_ptr<reference::ReferenceEngine> reference_;
  std::vector<Seat> seats_;
  Count sweeps_;
  Count rows_;
  Count fits_;
};

}  // namespace csbsd::testing
