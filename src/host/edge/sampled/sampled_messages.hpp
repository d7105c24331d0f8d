#pragma once

#include <memory>
#include <span>

#include "host/edge/beliefs.hpp"
#include "host/edge/graph.hpp"
#include "host/edge/steps.hpp"

namespace csbsd::detail {

/// The sampled messages of one signal. Results do not depend on the number of threads.
class SampledMessages {
 public:
  SampledMessages() = default;
  SampledMessages(const SampledMessages&) = delete;
  SampledMessages& operator=(const SampledMessages&) = delete;
  virtual ~SampledMessages() = default;

  /// `measurements` are the M scaled ones, and `row_noise` is empty or holds their ρ.
  virtual void start(const SampledStart& step, std::span<const double> measurements,
                     std::span<const float> row_noise) = 0;
  virtual void pass(SampledPass& step, Beliefs& beliefs) = 0;
};

/// For the best instruction set of the machine. Each step uses up to `threads` threads.
std::unique_ptr<SampledMessages> make_sampled_messages(const Graph& graph, int bins, int threads);

}  // namespace csbsd::detail
