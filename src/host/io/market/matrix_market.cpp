#include <algorithm>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstring>
#include <deque>
#include <exception>
#include <limits>
#include <mutex>

#include "host/base/threads.hpp"
#include "host/io/market/assemble.hpp"
#include "host/io/market/matrix_market_header.hpp"
#include "host/io/readers.hpp"

namespace csbsd::detail {
namespace {

/// Reads an index and the spaces before it. Gives 0 if there is none.
[[gnu::always_inline]] inline std::uint64_t scan_index(const char*& at, const char* end) {
  while (*at == ' ' || *at == '\t') ++at;
  if (end - at <= 8) return 0;
  // Up to eight digits at once, since a loop would mispredict where they stop.
  constexpr std::uint64_t kOnes = 0x0101010101010101;
  std::uint64_t digits = 0;
  std::memcpy(&digits, at, 8);
  digits ^= '0' * kOnes;
  const int count = std::countr_zero((digits | (digits + 6 * kOnes)) & 0xF0 * kOnes) / 8;
  if (count == 0) return 0;
  digits <<= 64 - 8 * count;
  digits = (digits * 10 + (digits >> 8)) & 0x00FF00FF00FF00FF;
  digits = (digits * 100 + (digits >> 16)) & 0x0000FFFF0000FFFF;
  digits = (digits * 10'000 + (digits >> 32)) & 0xFFFFFFFF;
  at += count;
  return *at == ' ' || *at == '\n' || is_blank(*at) ? digits : 0;
}

/// Reads a line of the usual spelling, and gives the start of the next. Gives null for any other.
const char* scan_entry(const char* at, const char* end, const MarketHeader& header, Entry& entry) {
  if (header.coordinate) {
    const std::uint64_t row = header.vector ? 0 : scan_index(at, end) - 1;
    const std::uint64_t column = scan_index(at, end) - 1;
    if (row >= header.rows || column >= header.columns) return nullptr;
    entry.row = static_cast<std::int32_t>(row);
    entry.column = static_cast<std::int32_t>(column);
  }
  if (!header.pattern) {
    while (*at == ' ' || *at == '\t') ++at;
    const int negative = *at == '-' ? 1 : 0;
    if (is_digit(at[negative]) && at[negative + 1] == '\n') {  // Mostly 1 or -1.
      entry.value = (1 - 2 * negative) * (at[negative] - '0');
      return at + negative + 2;
    }
    const auto [after, error] = std::from_chars(at, end, entry.value);
    if (error != std::errc{} || !std::isfinite(entry.value)) return nullptr;
    at = after;
  }
  while (is_blank(*at)) ++at;
  return *at == '\n' ? at + 1 : nullptr;
}

/// Reads a line of any spelling, or says what is wrong with it.
void parse_entry(std::string_view words, std::size_t line, const MarketHeader& header,
                 Entry& entry) {
  const auto index = [&](const char* what, std::size_t most) {
    return static_cast<std::int32_t>(require_whole(take_word(words), line, what, 1, most) - 1);
  };
  if (header.coordinate && !header.vector) entry.row = index("a row", header.rows);
  if (header.coordinate)
    entry.column = index(header.vector ? "an index" : "a column", header.columns);
  if (!header.pattern) {
    const std::string_view word = take_word(words);
    entry.value = header.allows_absent && is_absent_mark(word)
                      ? std::numeric_limits<double>::quiet_NaN()
                      : require_number(word, line);
  }
  require_line_end(words, line);
}

/// What one block gave.
struct Parsed {
  std::vector<Entry> entries;
  std::size_t line_below = 0;  ///< A line with an entry below the diagonal, or 0.
  std::size_t line_above = 0;
  std::exception_ptr failure;
};

void parse_block(const TextBlock& block, const MarketHeader header, Parsed& parsed) {
  std::vector<Entry> entries;
  entries.reserve(block.lines);
  const char* at = block.text.data();
  const char* const end = at + block.text.size();
  for (std::size_t line = block.lines_before + 1; at != end; ++line) {
    Entry& entry = entries.emplace_back(Entry{0, 0, 1});
    if (const char* next = scan_entry(at, end, header, entry)) {
      at = next;
    } else {
      const char* const line_end = std::find(at, end, '\n');
      const std::string_view words = trim(strip_comment({at, line_end}));
      at = line_end + 1;
      if (words.empty()) {
        entries.pop_back();
        continue;
      }
      parse_entry(words, line, header, entry);
    }
    if (header.mirror == 0 || !header.coordinate) continue;
    if (entry.row != entry.column) {
      (entry.row > entry.column ? parsed.line_below : parsed.line_above) = line;
    } else if (header.mirror < 0 && entry.value != 0) {
      reject_line(line, "expected 0 on the diagonal of a skew-symmetric matrix, found ",
                  entry.value);
    }
  }
  if (2 * entries.size() < block.lines) entries.shrink_to_fit();
  parsed.entries = std::move(entries);
}

/// Threads take turns to read a block, and parse theirs side by side.
std::deque<Parsed> parse_blocks(Blocks& blocks, const MarketHeader& header, int threads) {
  std::deque<Parsed> results;
  std::mutex turn;
  std::size_t found = 0;
  bool stop = false;
  share_work(threads_for(header.count, threads), [&](const Team&) {
    TextBlock block;
    Parsed* parsed = nullptr;
    try {
      while (true) {
        {
          const std::lock_guard lock(turn);
          if (parsed) found += parsed->entries.size();
          if (stop || found > header.count) break;
          parsed = &results.emplace_back();
          stop = true;  // Stays so if reading fails.
          if (!blocks.next(block)) break;
          stop = false;
        }
        parse_block(block, header, *parsed);
      }
    } catch (...) {
      const std::lock_guard lock(turn);
      if (parsed) parsed->failure = std::current_exception();
      stop = true;
    }
  });
  return results;
}

std::vector<std::vector<Entry>> read_entries(Blocks& blocks, const MarketHeader& header,
                                             int threads) {
  std::vector<std::vector<Entry>> entries;
  std::size_t found = 0;
  std::size_t below = 0;
  std::size_t above = 0;
  for (Parsed& parsed : parse_blocks(blocks, header, threads)) {
    if (parsed.failure) std::rethrow_exception(parsed.failure);
    found += parsed.entries.size();
    if (found > header.count) {
      reject_line(header.line, "declares ", header.count, " entries, but the file holds more");
    }
    below = std::max(below, parsed.line_below);
    above = std::max(above, parsed.line_above);
    entries.push_back(std::move(parsed.entries));
  }
  if (found < header.count) {
    reject_line(header.line, "declares ", header.count, " entries, but the file holds only ",
                found);
  }
  if (below != 0 && above != 0) {
    reject_line(above, "has an entry above the diagonal, and line ", below,
                " has one below; list one triangle, or call the matrix general");
  }
  return entries;
}

/// An array file lists its values column after column, from the diagonal down if it is symmetric.
Array fill_array(const MarketHeader& header, const std::vector<std::vector<Entry>>& blocks) {
  Array array{header.rows, header.columns, std::vector<double>(header.rows * header.columns),
              header.vector};
  const std::size_t gap = header.mirror < 0 ? 1 : 0;
  std::size_t row = gap;
  std::size_t column = 0;
  for (const auto& block : blocks) {
    for (const Entry& entry : block) {
      array.values[row * header.columns + column] = entry.value;
      if (header.mirror != 0)
        array.values[column * header.columns + row] = header.mirror * entry.value;
      if (++row < header.rows) continue;
      ++column;
      row = header.mirror == 0 ? 0 : column + gap;
    }
  }
  return array;
}

/// For entries that a Matrix cannot hold.
Array sum_entries(const MarketHeader& header, const std::vector<std::vector<Entry>>& blocks) {
  check_array_size(header.rows, header.columns);
  Array array{header.rows, header.columns, std::vector<double>(header.rows * header.columns),
              header.vector};
  for (const auto& block : blocks) {
    for (const auto& [row, column, value] : block)
      array.values[row * header.columns + column] += value;
  }
  return array;
}

}  // namespace

Contents read_matrix_market(Source& text, const Request& request) {
  Blocks blocks(text);
  MarketHeader header = read_market_header(blocks);
  header.allows_absent = request.options.skip_missing;
  auto entries = read_entries(blocks, header, request.options.threads);
  if (!header.coordinate) return {.dense = fill_array(header, entries)};
  for (std::size_t k = 0, stored = entries.size(); header.mirror != 0 && k < stored; ++k) {
    std::vector<Entry> mirrored;
    mirrored.reserve(entries[k].size());
    for (const auto& [row, column, value] : entries[k]) {
      if (row != column) mirrored.push_back({column, row, header.mirror * value});
    }
    entries.push_back(std::move(mirrored));
  }
  if (header.allows_absent) return {.dense = sum_entries(header, entries)};
  return {
      .sparse = assemble(header.rows, header.columns, std::move(entries), request.options.threads),
      .sparse_vector = header.vector};
}

}  // namespace csbsd::detail
