#pragma once

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <functional>
#include <utility>
#include <vector>

namespace csbsd::bench {

inline double seconds_taken(const std::function<void()>& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

inline double upper_median(std::vector<double> values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

/// What one measurement may take.
struct Budget {
  double seconds = 2;
  int repeats = 5;

  /// `run` returns its time. It runs once, and again only while another run should fit.
  [[nodiscard]] double median_of(const std::function<double()>& run) const {
    std::vector<double> times;
    double spent = 0;
    do {
      spent += times.emplace_back(run());
    } while (std::cmp_less(times.size(), repeats) && spent + times.back() <= seconds);
    return upper_median(times);
  }

  /// The size of a batch that takes between half and all of the time, or else `least` or `most`.
  /// It grows in steps, since a small batch says little of what many cores or a GPU can do.
  [[nodiscard]] std::size_t batch_size(std::size_t least, std::size_t most,
                                       const std::function<double(std::size_t)>& run) const {
    constexpr double kMostGrowth = 8;
    std::size_t size = std::min(least, most);
    for (double growth = kMostGrowth; size < most;) {
      const bool expects_room = growth == kMostGrowth;
      const auto next_growth = [&] { return std::min(seconds / run(size), kMostGrowth); };
      growth = next_growth();
      // The run may have been the first to need a route, and paid for loading its kernels.
      if (growth < 2 && expects_room) growth = next_growth();
      if (growth < 2) break;
      size = std::min(most, static_cast<std::size_t>(growth * static_cast<double>(size)));
    }
    return size;
  }
};

}  // namespace csbsd::bench
