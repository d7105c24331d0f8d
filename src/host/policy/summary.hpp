#pragma once

#include "host/policy/job.hpp"

namespace csbsd::detail {

/// The one place that finishes a summary, in which the algorithms have counted their work. It also
/// writes the outputs that belong to the channel.
void finish_summary(const Job& job, Signal& signal, Summary& summary);

}  // namespace csbsd::detail
