#include "host/io/stream/source.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include <algorithm>
#include <cerrno>
#include <cstdint>
#include <new>
#include <system_error>
#include <vector>

#include "host/base/checks.hpp"

namespace csbsd::detail {
namespace {

constexpr std::size_t kPieceBytes = 1 << 16;
constexpr std::size_t kMostBytesAtOnce = 1 << 30;

class FileSource final : public Source {
 public:
  FileSource(int descriptor, double size)
      : Source(size, size != kUnbounded), descriptor_(descriptor) {}
  ~FileSource() override { close(descriptor_); }

 private:
  std::size_t fetch(char* bytes, std::size_t count) override {
    while (true) {
      const ssize_t got = ::read(descriptor_, bytes, count);
      if (got >= 0) return static_cast<std::size_t>(got);
      if (errno != EINTR) reject("cannot be read: ", system_message());
    }
  }

  int descriptor_;
};

class DeflatedSource final : public Source {
 public:
  explicit DeflatedSource(Source& packed)
      : Source(packed.most_bytes() * kMaxDeflateRatio, false), packed_(packed) {
    constexpr int kGzipOrZlib = MAX_WBITS + 32;
    if (inflateInit2(&stream_, kGzipOrZlib) != Z_OK) throw std::bad_alloc();
  }
  ~DeflatedSource() override { inflateEnd(&stream_); }

 private:
  std::size_t fetch(char* bytes, std::size_t count) override {
    stream_.next_out = reinterpret_cast<Bytef*>(bytes);
    stream_.avail_out = static_cast<uInt>(count);
    while (stream_.avail_out == count) {
      if (stream_.avail_in == 0) {
        stream_.next_in = reinterpret_cast<Bytef*>(piece_.data());
        stream_.avail_in = static_cast<uInt>(packed_.read(piece_.data(), piece_.size()));
        if (stream_.avail_in == 0 && between_streams_) return 0;
      }
      if (between_streams_ && *stream_.next_in == 0) {  // Archivers pad with zeros.
        ++stream_.next_in;
        --stream_.avail_in;
        continue;
      }
      const int status = inflate(&stream_, Z_NO_FLUSH);
      between_streams_ = status == Z_STREAM_END;
      if (between_streams_) {
        inflateReset(&stream_);
      } else if (status == Z_BUF_ERROR) {
        reject("the compressed data ends early; the file is cut short");
      } else if (status != Z_OK) {
        reject("the compressed data is damaged: ", stream_.msg ? stream_.msg : zError(status));
      }
    }
    return count - stream_.avail_out;
  }

  Source& packed_;
  std::vector<char> piece_ = std::vector<char>(kPieceBytes);
  z_stream stream_{};
  bool between_streams_ = false;
};

/// UTF-16 or UTF-32 as UTF-8. Surrogates stay unpaired, since no number holds one.
class WideSource final : public Source {
 public:
  WideSource(Source& encoded, std::size_t width, bool big_endian)
      : Source(encoded.most_bytes() * 1.5, false),
        encoded_(encoded),
        width_(width),
        big_endian_(big_endian) {}

 private:
  std::size_t fetch(char* bytes, std::size_t count) override {
    if (rest_.empty()) decode_piece();
    count = rest_.copy(bytes, count);
    rest_.remove_prefix(count);
    return count;
  }

  void decode_piece() {
    std::string piece(kPieceBytes, '\0');
    piece.resize(encoded_.read(piece.data(), piece.size()));
    if (piece.size() % width_ != 0) {
      reject("the UTF-", 8 * width_, " text ends in the middle of a character");
    }
    decoded_.clear();
    const auto put = [&](std::uint32_t byte) { decoded_ += static_cast<char>(byte); };
    for (std::size_t at = 0; at < piece.size(); at += width_) {
      std::uint32_t code = 0;
      for (std::size_t k = 0; k < width_; ++k) {
        code =
            code << 8 | static_cast<unsigned char>(piece[at + (big_endian_ ? k : width_ - 1 - k)]);
      }
      code = std::min<std::uint32_t>(code, 0xFFFD);
      if (code >= 0x800) put(0xE0 | code >> 12);
      if (code >= 0x80) put(code >= 0x800 ? 0x80 | (code >> 6 & 0x3F) : 0xC0 | code >> 6);
      put(code >= 0x80 ? 0x80 | (code & 0x3F) : code);
    }
    rest_ = decoded_;
  }

  Source& encoded_;
  std::size_t width_;
  bool big_endian_;
  std::string decoded_;
  std::string_view rest_;
};

/// Knows wide text by its byte-order mark, or by the zero bytes of its first ASCII characters.
std::unique_ptr<Source> open_wide(Source& encoded) {
  std::string shape(encoded.peek(4));
  const bool little_mark = shape.starts_with("\xFF\xFE");
  const bool big_mark = shape.starts_with("\xFE\xFF");
  for (char& byte : shape) byte = byte == 0 ? '0' : 'x';
  if (shape == "x000" || (little_mark && shape == "xx00")) {
    return std::make_unique<WideSource>(encoded, 4, false);
  }
  if (shape == "000x" || shape == "00xx") return std::make_unique<WideSource>(encoded, 4, true);
  if (little_mark || shape == "x0x0") return std::make_unique<WideSource>(encoded, 2, false);
  if (big_mark || shape == "0x0x") return std::make_unique<WideSource>(encoded, 2, true);
  return nullptr;
}

class TextSource final : public Source {
 public:
  TextSource(Source& encoded, std::unique_ptr<Source> wide)
      : Source((wide ? *wide : encoded).most_bytes(), !wide && encoded.size_is_known()),
        wide_(std::move(wide)),
        text_(wide_ ? *wide_ : encoded) {
    while (text_.peek(3) == "\xEF\xBB\xBF") text_.skip(3);
  }

 private:
  std::size_t fetch(char* bytes, std::size_t count) override {
    const std::string_view piece(bytes, text_.read(bytes, count));
    if (piece.find('\0') != piece.npos) {
      reject("holds binary data; expected text, Matrix Market, alist, .npy, .npz or .mat");
    }
    for (auto at = piece.find('\r'); at != piece.npos; at = piece.find('\r', at + 1)) {
      if ((at + 1 < piece.size() ? piece.substr(at + 1, 1) : text_.peek(1)) != "\n") {
        bytes[at] = '\n';
      }
    }
    return piece.size();
  }

  std::unique_ptr<Source> wide_;
  Source& text_;
};

}  // namespace

std::size_t Source::fetch_all(char* bytes, std::size_t count) {
  std::size_t done = 0;
  while (done < count && !ended_) {
    const std::size_t got = fetch(bytes + done, std::min(count - done, kMostBytesAtOnce));
    ended_ = got == 0;
    done += got;
  }
  return done;
}

std::size_t Source::read(char* bytes, std::size_t count) {
  std::size_t done = ahead_.copy(bytes, count);
  ahead_.erase(0, done);
  done += fetch_all(bytes + done, count - done);
  most_bytes_ = std::max(0.0, most_bytes_ - static_cast<double>(done));
  return done;
}

std::string_view Source::peek(std::size_t count) {
  if (const std::size_t held = ahead_.size(); held < count) {
    ahead_.resize(count);
    ahead_.resize(held + fetch_all(ahead_.data() + held, count - held));
  }
  return std::string_view(ahead_).substr(0, count);
}

void Source::skip(std::size_t count) {
  std::string skipped(count, '\0');
  read(skipped.data(), count);
}

std::unique_ptr<Source> open_file(const std::string& path) {
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) reject("cannot be read: ", system_message());
  struct stat status {};
  const bool sized = fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode);
  return std::make_unique<FileSource>(
      descriptor, sized ? static_cast<double>(status.st_size) : Source::kUnbounded);
}

std::unique_ptr<Source> open_deflated(Source& packed) {
  return std::make_unique<DeflatedSource>(packed);
}

std::unique_ptr<Source> open_text(Source& encoded) {
  return std::make_unique<TextSource>(encoded, open_wide(encoded));
}

std::string system_message() { return std::generic_category().message(errno); }

}  // namespace csbsd::detail
