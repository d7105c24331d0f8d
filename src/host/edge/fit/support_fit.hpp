#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "host/base/huge_pages.hpp"
#include "host/edge/beliefs.hpp"
#include "host/edge/fit/detection.hpp"
#include "host/edge/fit/least_squares.hpp"
#include "host/edge/graph.hpp"
#include "host/edge/moment/moment_messages.hpp"
#include "host/edge/steps.hpp"

namespace csbsd::detail {

/// What is known of the signal in one slot.
struct SignalState {
  explicit SignalState(const Graph& graph)
      : measurements(zeros_in_huge_pages<double>(graph.rows)), beliefs(graph.columns) {}

  std::vector<double> measurements;  ///< Scaled.
  std::vector<float> row_noise;      ///< Each row's ρ. Empty if all are 0.
  Beliefs beliefs;
  std::vector<std::int32_t> support;
  std::vector<double> values;  ///< x_S
  bool posterior_mean = false;
};

/// Runs Fit steps, one signal at a time.
class SupportFit {
 public:
  SupportFit(const Graph& graph, int threads);

  /// `moments` may be null if the step is from sampled messages.
  void run(Fit& step, const MomentMessages* moments, SignalState& signal);
  /// z − Φx̂ of the last step.
  [[nodiscard]] std::span<const double> residual() const { return {residual_.data(), graph_.rows}; }

 private:
  Detection find_support(const Fit& step, const MomentMessages* moments, SignalState& signal);
  void pose_problem(const Fit& step, const Beliefs& beliefs, SignalState& signal);
  [[nodiscard]] bool suits_qr(const Fit& step, std::size_t support_size) const;
  void score(Fit& step, const Detection& detection, const Beliefs& beliefs, SignalState& signal);

  const Graph& graph_;
  int threads_;
  std::vector<std::int32_t> empty_columns_;
  AlignedArray<float> likeliest_slabs_;
  std::vector<Detection> block_detections_;
  std::vector<std::vector<std::int32_t>> candidates_;  ///< Of each block.
  Scratch<LeastSquares::Entry> entries_;
  AlignedArray<double> residual_;
  LeastSquares problem_;
  ConjugateGradients gradients_;
};

}  // namespace csbsd::detail
