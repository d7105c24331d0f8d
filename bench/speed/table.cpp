#include "speed/table.hpp"

#include <algorithm>
#include <cmath>
#include <iomanip>

#include "host/base/checks.hpp"

namespace csbsd::bench {
namespace {

std::string text_of(const Cell& cell, bool json) {
  if (const auto* text = std::get_if<std::string>(&cell)) return json ? '"' + *text + '"' : *text;
  const std::optional<double> number = std::get<0>(cell);
  if (!number || !std::isfinite(*number)) return json ? "null" : "";
  if (json) return detail::describe(std::setprecision(9), *number);
  if (std::abs(*number) >= 1000) return std::to_string(std::llround(*number));
  return detail::describe(std::setprecision(*number < 0 ? 4 : 3), *number);
}

}  // namespace

std::string Table::markdown() const {
  std::vector<std::vector<std::string>> lines{keys, std::vector<std::string>(keys.size(), "---")};
  for (const std::vector<Cell>& row : rows) {
    lines.emplace_back();
    for (const Cell& cell : row) lines.back().push_back(text_of(cell, false));
  }
  std::vector<std::size_t> widths(keys.size());
  for (const auto& line : lines) {
    for (std::size_t k = 0; k < line.size(); ++k) widths[k] = std::max(widths[k], line[k].size());
  }
  std::string text;
  for (const auto& line : lines) {
    for (std::size_t k = 0; k < line.size(); ++k) {
      text.append("| ").append(line[k]).append(widths[k] + 1 - line[k].size(), ' ');
    }
    text += "|\n";
  }
  return text;
}

std::string Table::json() const {
  std::string text = "[";
  for (const std::vector<Cell>& row : rows) {
    text += &row == &rows.front() ? "\n  {" : ",\n  {";
    for (std::size_t k = 0; k < row.size(); ++k) {
      text.append(k == 0 ? "\"" : ", \"").append(keys[k]).append("\": ") += text_of(row[k], true);
    }
    text += '}';
  }
  return text + "\n]";
}

}  // namespace csbsd::bench
