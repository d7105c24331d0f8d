#pragma once

#include <span>
#include <vector>

#include "cuda/runtime/batch_arrays.hpp"
#include "cuda/runtime/chunk.hpp"
#include "host/edge/steps.hpp"

namespace csbsd::detail::cuda {

/// The steps that move data. A batch in device memory is used where it lies. One in host memory
/// passes through pinned memory, in one copy for each call.
class Transfer {
 public:
  explicit Transfer(const Chunk& chunk);

  void load(const Batch& batch, std::span<Load> steps);
  void set_rows(std::span<SetRows> steps);
  void read_rows(std::span<ReadRows> steps);
  void read_totals(std::span<ReadTotals> steps);
  /// `posterior_mean` says, by slot, which estimate the last Fit chose.
  void emit(const Batch& batch, std::span<Emit> steps, const std::vector<bool>& posterior_mean);
  /// Hands over what was read, and the outputs for host memory, once the stream has been waited
  /// for.
  void deliver();
  void drop_pending() noexcept { pending_.clear(); }

 private:
  struct Delivery {
    void* to;
    const std::byte* from;
    std::size_t bytes;
  };

  /// Has `gather` put each step's array in the staging's device side, end to end, and fetches them.
  template <class Step, class Value, class Gather>
  void read(std::span<Step> steps, std::span<Value> Step::*array, Staging& staging, Gather gather);

  Chunk chunk_;
  // The device's side is made with the chunk, which can still shrink if it does not fit. The host's
  // is made at first need, since device batches have none.
  Staging inputs_;
  Staging sites_;
  Staging rows_;
  Staging totals_;
  Staging outputs_;
  std::vector<Delivery> pending_;
};

}  // namespace csbsd::detail::cuda
