#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "edge/cases.hpp"
#include "host/base/block.hpp"

namespace csbsd::testing {

/// A batch with its memory. The outputs start as kUntouched.
class HostBatch {
 public:
  static constexpr std::uint8_t kUntouched = 77;
  enum Output { estimate, probability, stddev };

  HostBatch(const Case& problem, bool is_double);

  [[nodiscard]] detail::Batch view();
  [[nodiscard]] std::vector<double> output(Output which, std::size_t signal) const;
  [[nodiscard]] std::vector<std::uint8_t> support(std::size_t signal) const;

 private:
  std::size_t signals_;
  std::size_t rows_;
  std::size_t columns_;
  bool is_double_;
  std::vector<double> doubles_;  ///< The three outputs, and then the measurements.
  std::vector<float> floats_;
  std::vector<std::uint8_t> support_;
};

}  // namespace csbsd::testing
