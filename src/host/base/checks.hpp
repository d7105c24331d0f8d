#pragma once

#include <cstddef>
#include <locale>
#include <span>
#include <sstream>
#include <string>
#include <string_view>
#include <vector>

#include "csbsd/error.hpp"

namespace csbsd::detail {

/// A part of a rejection that each front end spells in its own way; see InputError::Mention.
struct OptionName {
  std::string_view option;
  std::string_view choice{};
  std::string_view in_cpp = option;
};

/// A message in the "C" locale, which keeps track of where it names options.
class Message {
 public:
  Message() { text_.imbue(std::locale::classic()); }

  template <typename Part>
  Message& operator<<(const Part& part) {
    text_ << part;
    return *this;
  }
  Message& operator<<(const OptionName& name) {
    mentions_.push_back({std::string(name.option), std::string(name.choice), text_.view().size(),
                         name.in_cpp.size()});
    return *this << name.in_cpp;
  }

  [[nodiscard]] std::string text() const { return text_.str(); }
  [[nodiscard]] InputError error() const { return {text(), mentions_}; }
  [[noreturn]] void reject() const { throw error(); }

 private:
  std::ostringstream text_;
  std::vector<InputError::Mention> mentions_;
};

/// Joins the parts as a stream would print them in the "C" locale.
template <typename... Parts>
std::string describe(const Parts&... parts) {
  return (Message() << ... << parts).text();
}

template <typename... Parts>
[[noreturn]] void reject(const Parts&... parts) {
  (Message() << ... << parts).reject();
}

/// Rejects work that needs more bytes than the machine has, before anything is allocated for it.
void require_memory(double bytes, std::string_view what);

void require_finite(std::span<const double> values, std::string_view name);
void require_finite(std::span<const float> values, std::string_view name);
[[noreturn]] void reject_measurement(std::size_t row, std::size_t signal, std::size_t signals,
                                     double value);
void require_positive(double value, std::string_view option);
void require_not_negative(double value, std::string_view option);

/// The number of signals in `values` values, which must be a multiple of `length`.
std::size_t count_signals(std::size_t values, std::size_t length, std::string_view name,
                          std::string_view dimension);

}  // namespace csbsd::detail
