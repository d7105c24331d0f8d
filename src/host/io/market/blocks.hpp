#pragma once

#include <algorithm>
#include <cstddef>
#include <string>

#include "host/io/text.hpp"

namespace csbsd::detail {

/// Whole lines of a text.
struct TextBlock {
  std::string text;
  std::size_t lines_before = 0;
  std::size_t lines = 0;
};

/// Cuts a text into blocks that fit the cache, so that the file is never in memory whole.
class Blocks {
 public:
  explicit Blocks(Source& text) : source_(text) {}

  /// Every block ends with a line feed.
  bool next(TextBlock& block) {
    constexpr std::size_t kBlockBytes = 1 << 18;
    std::string& text = block.text;
    text.resize(std::max(kBlockBytes, carried_.size() + 1));
    const std::size_t held = carried_.copy(text.data(), carried_.size());
    const std::size_t size = held + source_.read(text.data() + held, text.size() - held);
    carried_.clear();
    if (size < text.size()) {
      text.resize(size);
      if (size == 0) return false;
      if (text.back() != '\n') text += '\n';
    } else {
      const auto last = text.rfind('\n');
      if (last == text.npos) reject_line(lines_ + 1, "is over ", kBlockBytes, " bytes long");
      carried_ = text.substr(last + 1);
      text.resize(last + 1);
    }
    block.lines_before = lines_;
    block.lines = count_line_ends(text);
    lines_ += block.lines;
    return true;
  }

  /// Makes the end of the last block the start of the next.
  void put_back(std::string_view lines) {
    carried_.insert(0, lines);
    lines_ -= count_line_ends(lines);
  }

  [[nodiscard]] std::size_t lines() const { return lines_; }
  [[nodiscard]] double most_bytes() const {
    return source_.most_bytes() + static_cast<double>(carried_.size());
  }

 private:
  Source& source_;
  std::string carried_;
  std::size_t lines_ = 0;
};

}  // namespace csbsd::detail
