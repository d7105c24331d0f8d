#include "edge/host_batch.hpp"

namespace csbsd::testing {

HostBatch::HostBatch(const Case& problem, bool is_double)
    : signals_(problem.spec.signals),
      rows_(problem.matrix.rows()),
      columns_(problem.matrix.columns()),
      is_double_(is_double),
      doubles_(3 * signals_ * columns_, kUntouched),
      support_(signals_ * columns_, kUntouched) {
  doubles_.insert(doubles_.end(), problem.measurements.begin(), problem.measurements.end());
  if (!is_double) floats_.assign(doubles_.begin(), doubles_.end());
}

detail::Batch HostBatch::view() {
  const auto part = [&](std::size_t index, std::size_t size) {
    const std::size_t at = index * signals_ * columns_;
    return is_double_ ? detail::Block(&doubles_[at], size) : detail::Block(&floats_[at], size);
  };
  return {.signals = signals_,
          .measurements = part(3, rows_),
          .estimate = part(estimate, columns_),
          .probability = part(probability, columns_),
          .stddev = part(stddev, columns_),
          .in_support = {support_.data(), columns_}};
}

std::vector<double> HostBatch::output(Output which, std::size_t signal) const {
  const std::size_t first = (which * signals_ + signal) * columns_;
  if (is_double_) return {doubles_.data() + first, doubles_.data() + first + columns_};
  return {floats_.data() + first, floats_.data() + first + columns_};
}

std::vector<std::uint8_t> HostBatch::support(std::size_t signal) const {
  return {support_.data() + signal * columns_, support_.data() + (signal + 1) * columns_};
}

}  // namespace csbsd::testing
