#pragma once

#include <span>
#include <vector>

#include "host/base/threads.hpp"
#include "host/edge/moment/moment_kernels.hpp"

namespace csbsd::detail {

/// The moment messages of one signal. Results do not depend on the number of threads.
class MomentMessages {
 public:
  /// The layout's width is moment_kernels().lanes.
  MomentMessages(const Graph& graph, const PackLayout& layout, int threads);

  /// `measurements` are the M scaled ones, and `row_noise` is empty or holds their ρ.
  void start(MomentStart& step, std::span<const double> measurements,
             std::span<const float> row_noise);
  void sweep(Sweep& step, std::span<const float> row_noise);
  /// `measurements` are those that the step replaces.
  void set_rows(const SetRows& step, std::span<const double> measurements);
  void read_rows(const ReadRows& step) const;
  void read_totals(const ReadTotals& step) const;
  /// Writes the P and H of the elements from `first`, a multiple of kMaxLanes, to `end` or a little
  /// further.
  void read_totals(std::size_t first, std::size_t end, float* precisions, float* shifts) const {
    kernels_.read_totals(state_, first, end, precisions, shifts);
  }

 private:
  void set_means(std::span<const float> means);
  /// Calls kernel(block, result) for every block, and after each round makes its changes.
  template <typename Kernel>
  void for_each_round(const Team& team, const Kernel& kernel);
  void clear_rows(const Team& team);
  void sum_rows(const Team& team);
  void tally_rows(const Team& team, const Noise& noise);
  [[nodiscard]] RowTotals row_totals() const;

  MomentKernels kernels_;
  MomentState state_;
  int threads_;
  // Of the latest step.
  float noise_spread_ = 0;
  std::span<const float> row_noise_;
  std::size_t scratch_floats_;  ///< Of each thread.
  AlignedArray<float> scratch_;
  std::vector<BlockResult> results_;
  std::vector<RowTotals> row_results_;
};

}  // namespace csbsd::detail
