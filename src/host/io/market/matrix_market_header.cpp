#include "host/io/market/matrix_market_header.hpp"

#include "host/base/matrix_shape.hpp"
#include "host/io/readers.hpp"

namespace csbsd::detail {
namespace {

/// Finds the banner among the comments that open a text. Gives the lines from its second word on.
std::optional<Lines> find_banner(std::string_view text) {
  for (std::size_t before = 0; !text.empty(); ++before) {
    const std::string_view line = text.substr(0, text.find('\n'));
    if (!trim(strip_comment(line)).empty()) break;
    std::string_view words = trim(line);
    words.remove_prefix(std::min(words.find_first_not_of('%'), words.size()));
    const bool named = lower_case(take_word(words)) == "matrixmarket";
    if (const std::string next = lower_case(trim(words));
        named && (line.find("%%") != line.npos || next.starts_with("matrix") ||
                  next.starts_with("vector"))) {
      return Lines(text.substr(words.data() - text.data()), before);
    }
    text.remove_prefix(std::min(line.size() + 1, text.size()));
  }
  return {};
}

void parse_banner(std::string_view words, std::size_t line, MarketHeader& header) {
  const auto choose = [&](std::initializer_list<std::string_view> known, const char* expected) {
    std::string word = lower_case(take_word(words));
    if (word == "complex") reject_line(line, kComplexRefusal);
    if (std::find(known.begin(), known.end(), word) == known.end()) {
      reject_line(line, "expected ", expected, " in the banner, found ", quote(word));
    }
    return word;
  };
  header.vector = choose({"matrix", "vector"}, "matrix or vector") == "vector";
  header.coordinate = choose({"coordinate", "array"}, "coordinate or array") == "coordinate";
  header.pattern = choose({"real", "double", "integer", "unsigned-integer", "pattern"},
                          "real, integer or pattern") == "pattern";
  const std::string symmetry = choose({"general", "symmetric", "skew-symmetric", "hermitian", ""},
                                      "general, symmetric or skew-symmetric");
  if (!symmetry.empty() && symmetry != "general") header.mirror = symmetry[1] == 'k' ? -1 : 1;
  if (header.pattern && !header.coordinate) reject_line(line, "an array cannot be a pattern");
}

void parse_sizes(std::string_view words, double most_bytes, MarketHeader& header) {
  const auto size = [&](const char* what, std::size_t least) {
    return require_whole(take_word(words), header.line, what, least, Matrix::kMaxSize);
  };
  const std::size_t least = header.coordinate ? 1 : 0;
  if (!header.vector) header.rows = size("a number of rows", least);
  header.columns = size(header.vector ? "a length" : "a number of columns", least);
  const std::size_t n = header.columns;
  if (header.coordinate) {
    header.count = size("a number of entries", 0);
  } else if (header.mirror == 0) {
    header.count = header.rows * n;
  } else {
    header.count = n * (header.mirror > 0 ? n + 1 : n - 1) / 2;
  }
  require_line_end(words, header.line);
  if (header.mirror != 0 && header.rows != n) {
    reject_line(header.line, "a symmetric matrix must be square, but this one is ", header.rows,
                " x ", n);
  }
  // An entry takes at least a digit and a line feed.
  if (2 * static_cast<double>(header.count) - 1 > most_bytes) {
    reject_line(header.line, "declares ", header.count,
                " entries, but the file is too short to hold them");
  }
  if (header.coordinate) {
    check_shape(header.rows, n, static_cast<double>(header.count));
  } else {
    check_array_size(header.rows, n);
  }
}

}  // namespace

bool is_matrix_market(std::string_view start) { return find_banner(start).has_value(); }

MarketHeader read_market_header(Blocks& blocks) {
  MarketHeader header;
  TextBlock block;
  blocks.next(block);
  const auto banner = find_banner(block.text);
  if (!banner) {
    reject_line(1, "expected a banner such as '%%MatrixMarket matrix coordinate real general'");
  }
  Lines lines = *banner;
  lines.next();
  parse_banner(lines.text(), lines.number(), header);
  while (!lines.next()) {
    if (!blocks.next(block)) reject_line(blocks.lines(), "the file ends before the line of sizes");
    lines = Lines(block.text, block.lines_before);
  }
  blocks.put_back(lines.rest());
  header.line = lines.number();
  parse_sizes(lines.text(), blocks.most_bytes(), header);
  return header;
}

}  // namespace csbsd::detail
