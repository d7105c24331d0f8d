#pragma once

#include <mutex>
#include <vector>

#include "host/base/block.hpp"
#include "host/policy/problem.hpp"
#include "host/policy/signal.hpp"

namespace csbsd::detail {

/// The solve of one batch. Algorithms ask it what to do next with each signal, and offer it their
/// outcomes. Threads may work on different signals at once.
class Job {
 public:
  Job(const Problem& given_problem, const Batch& given_batch);

  [[nodiscard]] Budget full_budget();
  /// A signal that nothing has been done for.
  [[nodiscard]] Signal begin(std::size_t index);
  /// What the holder of the signal is to do now. If there is nothing, it calls release.
  std::optional<Action> next(Signal& signal);
  /// Finishes the signal, or leaves it for another algorithm.
  void release(Signal signal);
  [[nodiscard]] bool has_waiting() const { return !waiting_.empty(); }
  /// Those that have been left for this route, in order.
  std::vector<Signal> take_waiting(Route route);

  /// Whether the attempt's estimate may replace the one in the outputs. A trial whose evidence is
  /// no better is ended.
  bool admits(Signal& signal) const;
  /// Notes that this outcome's estimate has been written, and adds what a zoom has taken off.
  void keep(Signal& signal, Outcome outcome) const;
  /// One that nothing has been done for.
  void start_attempt(Signal& signal, bool fits_offset) const;
  /// Writes the outputs from value_of(i), for each element.
  template <typename Estimate, typename Probability, typename Deviation, typename IsMember>
  void write(const Signal& signal, const Estimate& estimate, const Probability& probability,
             const Deviation& deviation, const IsMember& is_member) const {
    batch.estimate.write(signal.index, estimate);
    batch.probability.write(signal.index, probability);
    batch.stddev.write(signal.index, deviation);
    batch.in_support.write(signal.index, is_member);
  }
  void write_zeros(const Signal& signal) const;
  /// For readings that are all zeros, with nothing to learn a model from, or all unseen.
  [[nodiscard]] Outcome nothing_measured(const Signal& signal) const;

  /// As the user gave them. Throws InputError for one that is neither finite nor absent.
  [[nodiscard]] std::vector<double> raw_readings(std::size_t index) const;
  /// The attempt's, which are made if need be.
  Readings& readings_of(Signal& signal) const;
  /// The same as its sites, if it has none yet.
  Readings& give_sites(Signal& signal) const;
  /// Begins the attempt again without the offset that it has fitted.
  void drop_offset(Signal& signal) const;
  /// The estimate in the outputs, with zeros off its support.
  [[nodiscard]] std::vector<double> members_of(const Signal& signal) const;
  /// The same as the attempt is to see it, or else the user's start. Empty without either.
  [[nodiscard]] std::vector<double> start_of(const Signal& signal) const;

  const Problem& problem;
  Batch batch;  ///< Its measurements are less a given offset.
  ProgressMonitor monitor;
  std::vector<Summary> summaries;

 private:
  void compare_channels(Attempt& attempt) const;
  void change_model(Signal& signal, Action action) const;

  Block raw_;
  double budget_;
  // Storage of any type.
  std::vector<double> fetched_;
  std::vector<double> shifted_;
  std::vector<std::uint8_t> in_support_;
  std::mutex mutex_;
  std::vector<Signal> waiting_;
};

/// The signals that an algorithm is to take: a job's, or else those that were left for it.
struct Worklist {
  [[nodiscard]] std::size_t size() const {
    return waiting.empty() ? job.batch.signals : waiting.size();
  }
  [[nodiscard]] Signal take(std::size_t k) const {
    return waiting.empty() ? job.begin(k) : waiting[k];
  }

  Job& job;
  std::span<const Signal> waiting{};
};

/// A way to improve posteriors, bound to one problem and one back end.
class Algorithm {
 public:
  Algorithm() = default;
  Algorithm(const Algorithm&) = delete;
  Algorithm& operator=(const Algorithm&) = delete;
  virtual ~Algorithm() = default;

  /// Allocates what a batch of this many signals is sure to need.
  virtual void reserve(std::size_t /*signals*/) {}
  /// Takes each signal's actions for as long as they are its own, and then releases it.
  virtual void refine(const Worklist& work) = 0;
};

}  // namespace csbsd::detail
