#pragma once

#include <optional>
#include <string>
#include <variant>
#include <vector>

namespace csbsd::bench {

/// A number that may be missing, or text that holds no quote or backslash.
using Cell = std::variant<std::optional<double>, std::string>;

/// Results that print as Markdown, and as a JSON array with an object for each row.
struct Table {
  std::vector<std::string> keys{};
  std::vector<std::vector<Cell>> rows{};

  [[nodiscard]] std::string markdown() const;
  [[nodiscard]] std::string json() const;
};

}  // namespace csbsd::bench
