#pragma once

#include <cstddef>
#include <limits>
#include <memory>
#include <string>
#include <string_view>

namespace csbsd::detail {

/// Deflate never packs more than this many bytes into one.
inline constexpr double kMaxDeflateRatio = 1032;

/// Bytes that are read once, from start to end, so that a pipe serves as well as a file.
class Source {
 public:
  static constexpr double kUnbounded = std::numeric_limits<double>::infinity();

  Source(const Source&) = delete;
  Source& operator=(const Source&) = delete;
  virtual ~Source() = default;

  /// Gives fewer bytes than asked for only at the end.
  std::size_t read(char* bytes, std::size_t count);
  /// The next bytes, without taking them. The view lasts until the next call.
  std::string_view peek(std::size_t count);
  void skip(std::size_t count);

  /// No more than this many bytes are left. A header's claims are held against it.
  [[nodiscard]] double most_bytes() const { return most_bytes_; }
  /// most_bytes() is the true size, not just a bound.
  [[nodiscard]] bool size_is_known() const { return size_is_known_; }

 protected:
  Source(double most_bytes, bool size_is_known)
      : most_bytes_(most_bytes), size_is_known_(size_is_known) {}
  /// Gives 0 bytes only at the end.
  virtual std::size_t fetch(char* bytes, std::size_t count) = 0;

 private:
  std::size_t fetch_all(char* bytes, std::size_t count);

  std::string ahead_;
  double most_bytes_;
  bool size_is_known_;
  bool ended_ = false;
};

std::unique_ptr<Source> open_file(const std::string& path);
/// Unpacks gzip or zlib streams. `packed` must outlive the result.
std::unique_ptr<Source> open_deflated(Source& packed);
/// UTF-8 without a byte-order mark and with no lone carriage return, from UTF-8, UTF-16 or UTF-32.
/// Legacy code pages pass unchanged, since their digits are ASCII. `encoded` must outlive the
/// result.
std::unique_ptr<Source> open_text(Source& encoded);

/// What errno says, in words.
std::string system_message();

}  // namespace csbsd::detail
