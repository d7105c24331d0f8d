#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "csbsd/export.hpp"

namespace csbsd {

/// A failure that is not the input's fault, such as a full disk. The base of all csbsd errors.
class CSBSD_API Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A bad argument, option or file. The message names the value and what would be right.
class CSBSD_API InputError : public Error {
 public:
  /// A stretch of the message that names an option, or one of an option's choices.
  struct Mention {
    std::string option{};  ///< A field of Options, or a parameter of the call: "method".
    std::string choice{};  ///< Empty, or as the program's report spells it: "auto".
    std::size_t start = 0;
    std::size_t length = 0;
  };

  using Error::Error;
  /// The mentions must lie within the message, in order and apart.
  InputError(const std::string& message, std::vector<Mention> mentions)
      : Error(message), mentions_(std::make_shared<std::vector<Mention>>(std::move(mentions))) {}

  [[nodiscard]] std::span<const Mention> mentions() const noexcept {
    return mentions_ ? std::span(*mentions_) : std::span<const Mention>();
  }

  /// The message with spell(mention) in place of each mention, for a program whose users know the
  /// options by other names.
  template <typename Spell>
  [[nodiscard]] std::string message(const Spell& spell) const {
    const std::string_view original = what();
    std::string text;
    std::size_t copied = 0;
    for (const Mention& mention : mentions()) {
      text += original.substr(copied, mention.start - copied);
      text += spell(mention);
      copied = mention.start + mention.length;
    }
    return text.append(original.substr(copied));
  }

 private:
  // Shared, so that copying the exception cannot throw.
  std::shared_ptr<const std::vector<Mention>> mentions_;
};

/// CUDA is missing, is out of memory, or reported a failure.
class CSBSD_API DeviceError : public Error {
 public:
  using Error::Error;
};

}  // namespace csbsd
