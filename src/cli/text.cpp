#include "cli/text.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>

namespace csbsd::cli {

std::string counted(std::size_t count, std::string_view noun) {
  return join(count, " ", noun, count == 1 ? "" : "s");
}

std::string dashed(std::string_view name) {
  std::string text(name);
  std::ranges::replace(text, '_', '-');
  return text;
}

std::string by_signals(const std::map<std::string, std::size_t>& counts) {
  if (counts.size() == 1) return counts.begin()->first;
  std::string text;
  for (const auto& [name, signals] : counts)
    text += join(text.empty() ? "" : ", ", name, " for ", counted(signals, "signal"));
  return text;
}

std::string rounded(double value) {
  if (std::abs(value) >= 100 && std::abs(value) < 1e9) return join(std::lround(value));
  return join(std::setprecision(3), value);
}

std::string in_decibels(double decibels) {
  return join(std::fixed, std::setprecision(1), decibels, " dB");
}

std::string duration(double seconds) {
  if (seconds < 1e-3) return rounded(seconds * 1e6) + " us";
  if (seconds < 1) return rounded(seconds * 1e3) + " ms";
  return rounded(seconds) + " s";
}

std::string shortened(const std::string& text) {
  constexpr std::size_t kMostBytes = 300;
  if (text.size() <= kMostBytes) return text;
  return text.substr(0, std::min(text.rfind(' ', kMostBytes), kMostBytes)) + " ...";
}

std::string labelled(std::string_view label, std::string_view value) {
  return join(std::left, std::setw(17), label, value, "\n");
}

}  // namespace csbsd::cli
