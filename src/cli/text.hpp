#pragma once

#include <cstddef>
#include <map>
#include <sstream>
#include <string>
#include <string_view>

#include "csbsd/error.hpp"

namespace csbsd::cli {

/// The program never leaves the "C" locale, so numbers always print with a point.
template <typename... Parts>
std::string join(const Parts&... parts) {
  std::ostringstream text;
  (text << ... << parts);
  return text.str();
}

template <typename... Parts>
[[noreturn]] void reject(const Parts&... parts) {
  throw InputError(join(parts...));
}

/// "1 signal", "2 signals"
std::string counted(std::size_t count, std::string_view noun);

/// "heavy-tails" for "heavy_tails"
std::string dashed(std::string_view name);

/// "moment", or "joint for 1 signal, moment for 9 signals"
std::string by_signals(const std::map<std::string, std::size_t>& counts);

/// Three significant digits, or all the whole ones.
std::string rounded(double value);

/// "-41.3 dB"
std::string in_decibels(double decibels);

/// "310 us", "2.41 ms", "15.2 s"
std::string duration(double seconds);

/// The text, or its start if it would fill several lines.
std::string shortened(const std::string& text);

/// One line of a summary, with the values of all lines aligned.
std::string labelled(std::string_view label, std::string_view value);

}  // namespace csbsd::cli
