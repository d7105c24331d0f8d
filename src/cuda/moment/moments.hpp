#pragma once

#include <span>

#include "cuda/moment/moment_kernels.hpp"
#include "cuda/runtime/chunk.hpp"
#include "host/edge/steps.hpp"

namespace csbsd::detail::cuda {

/// MomentStart and Sweep.
class MomentMessages {
 public:
  explicit MomentMessages(const Chunk& chunk);

  void start(std::span<MomentStart> steps);
  void sweep(std::span<Sweep> steps);

 private:
  Chunk chunk_;
  Buffer<Moments> messages_;
  Buffer<float> energies_;
  MomentsView view_;
};

}  // namespace csbsd::detail::cuda
