#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "csbsd/options.hpp"
#include "speed/works.hpp"

namespace csbsd::bench {

inline constexpr double kUsualSnrDb = 40;
/// Beside the streams of speed/generators.hpp.
inline constexpr std::uint32_t kFaultStream = 102;

/// What may be varied in a kind of problem.
struct Draw {
  std::size_t signals = 400;
  std::optional<double> snr_db{};  ///< In place of the kind's own.
  double crowding = 1;             ///< A factor on the number of non-zero elements.
  std::uint64_t seed = 1;

  /// The non-zeros of a signal of `length` elements that usually has `usual`.
  [[nodiscard]] std::size_t crowded(double usual, std::size_t length) const;
};

/// One matrix and its signals.
struct Instance {
  Workload workload;
  Options options{};  ///< All that the problem's owner would know.
  /// For the oracle alone, in place of the workload's one level: a level for each measurement of
  /// each signal, which is infinite for a worthless one.
  std::vector<double> noise_stds{};
  double offset = 0;  ///< For the oracle alone.
  /// The places in the truth that the measurements cannot settle, and that are not scored.
  std::vector<std::size_t> unknowable{};
};

using MakeInstance = std::function<Instance(const Draw&)>;

struct Kind {
  std::string name;
  MakeInstance make;
  std::size_t cost = 1;        ///< The number of signals is divided by this.
  const char* data = nullptr;  ///< The file that it needs in CSBSD_DATA_DIR, if any.
};

/// With commas between them.
std::string kind_names();

/// Those named, which may be made-up works of `speed` too. Without names, all but those works.
std::vector<Kind> choose_kinds(const std::vector<std::string>& names,
                               AbsentData absent = AbsentData::skip);

}  // namespace csbsd::bench
