#include "host/base/dense.hpp"

#include <pthread.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <mutex>
#include <numeric>

#include "csbsd/error.hpp"
#include "host/base/openblas.hpp"
#include "host/base/threads.hpp"

namespace csbsd::detail {

using namespace openblas;

namespace {

/// Wide enough that the BLAS runs at full speed, in columns.
constexpr std::size_t kDenseBlock = 256;
/// A thread is worth starting for this many multiplications.
constexpr double kProductsPerThread = 4e6;
/// LAPACK's blocked routines want this many columns of scratch.
constexpr std::size_t kScratchColumns = 64;

int narrow(std::size_t size) { return static_cast<int>(size); }

/// Calls work(first, count) for each block of columns. Each column costs `products`.
template <typename Work>
void for_each_block(std::size_t columns, std::size_t products, int threads, const Work& work) {
  const std::size_t blocks = (columns + kDenseBlock - 1) / kDenseBlock;
  const double worth = static_cast<double>(columns * products) / kProductsPerThread;
  std::atomic<std::size_t> next = 0;
  share_work(static_cast<int>(std::min<double>({worth, 1.0 * threads, 1.0 * narrow(blocks)})),
             [&](const Team&) {
               for (std::size_t first = 0; (first = kDenseBlock * next++) < columns;) {
                 work(first, std::min(kDenseBlock, columns - first));
               }
             });
}

template <auto kGemm, auto kGemv, typename Real>
void multiply_as(Use use, Dense<const Real> a, Dense<const Real> b, Dense<Real> c, Real factor,
                 Real kept) {
  const auto flag = static_cast<char>(use);
  if (b.rows == 0) {
    for (std::size_t k = 0; k < c.columns; ++k) {
      for (Real& value : c.column(k)) value = kept == 0 ? 0 : kept * value;
    }
  } else if (c.columns == 1) {
    kGemv(flag, narrow(a.rows), narrow(a.columns), factor, a.data, narrow(a.stride), b.data, 1,
          kept, c.data, 1);
  } else {
    kGemm(flag, 'N', narrow(c.rows), narrow(c.columns), narrow(b.rows), factor, a.data,
          narrow(a.stride), b.data, narrow(b.stride), kept, c.data, narrow(c.stride));
  }
}

/// Held across a fork, so that the child never finds it locked.
std::mutex& buffer_mutex() {
  static std::mutex mutex;
  [[maybe_unused]] static const int registered =
      pthread_atfork([] { mutex.lock(); }, [] { mutex.unlock(); }, [] { mutex.unlock(); });
  return mutex;
}

}  // namespace

// OpenBLAS calls these three: see cmake/CsbsdOpenBlas.cmake.
extern "C" void* csbsd_take_buffer(int position) {
  const std::lock_guard lock(buffer_mutex());
  return csbsd_blas_memory_alloc(position);
}

extern "C" void csbsd_return_buffer(void* buffer) {
  const std::lock_guard lock(buffer_mutex());
  csbsd_blas_memory_free(buffer);
}

extern "C" void csbsd_join_strings(Length size, char* joined, Length first_size, const char* first,
                                   Length second_size, const char* second) {
  for (Length k = 0; k < size; ++k) {
    joined[k] = k < first_size                 ? first[k]
                : k < first_size + second_size ? second[k - first_size]
                                               : ' ';
  }
}

double square_of(std::span<const double> values) {
  double squares = 0;
#pragma omp simd reduction(+ : squares)
  for (std::size_t k = 0; k < values.size(); ++k) squares += values[k] * values[k];
  return squares;
}

double total_of(std::span<const double> values) {
  double sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(8)
  for (std::size_t j = 0; j < values.size(); ++j) sum += values[j];
  return sum;
}

double dot(std::span<const double> a, std::span<const double> b) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (std::size_t j = 0; j < a.size(); ++j) sum += a[j] * b[j];
  return sum;
}

void transpose(Dense<const double> a, Dense<double> b) {
  for (std::size_t i = 0; i < a.columns; ++i) {
    for (std::size_t j = 0; j < a.rows; ++j) b(i, j) = a(j, i);
  }
}

double norm_of(std::span<const double> values) {
  const double squares = square_of(values);
  if (squares > 1e-250 && squares < 1e250) return std::sqrt(squares);
  return std::accumulate(values.begin(), values.end(), 0.0,
                         [](double a, double b) { return b == 0 ? a : std::hypot(a, b); });
}

void multiply(Use use, Dense<const double> a, Dense<const double> b, Dense<double> c, double factor,
              double kept, int threads) {
  if (c.rows == 0) return;
  for_each_block(c.columns, a.rows * a.columns, threads, [&](std::size_t first, std::size_t count) {
    multiply_as<csbsd_dgemm, csbsd_dgemv>(use, a, b.part(first, count), c.part(first, count),
                                          factor, kept);
  });
}

void multiply(Use use, Dense<const float> a, Dense<const float> b, Dense<float> c) {
  multiply_as<csbsd_sgemm, csbsd_sgemv>(use, a, b, c, 1.0F, 0.0F);
}

void add_outer_product(double factor, const double* x, const double* y, Dense<double> a) {
  if (a.rows == 0 || a.columns == 0) return;
  csbsd_dger(narrow(a.rows), narrow(a.columns), factor, x, 1, y, 1, a.data, narrow(a.stride));
}

void add_gram(Use use, Dense<const double> a, Dense<double> c, int threads) {
  const bool plain = use == Use::plain;
  const std::size_t step = plain ? 1 : a.stride;
  const std::size_t length = plain ? a.columns : a.rows;
  for_each_block(
      c.columns, a.rows * a.columns / 2, threads, [&](std::size_t first, std::size_t count) {
        const std::size_t end = first + count;
        csbsd_dsyrk('L', static_cast<char>(use), narrow(count), narrow(length), 1,
                    a.data + first * step, narrow(a.stride), 1, &c(first, first), narrow(c.stride));
        if (end == c.rows) return;
        csbsd_dgemm(static_cast<char>(use), plain ? 'T' : 'N', narrow(c.rows - end), narrow(count),
                    narrow(length), 1, a.data + end * step, narrow(a.stride), a.data + first * step,
                    narrow(a.stride), 1, &c(end, first), narrow(c.stride));
      });
}

bool invert_cholesky_factor(Dense<double> c) {
  if (c.rows == 0) return true;
  int failure = 0;
  csbsd_dpotrf('L', narrow(c.rows), c.data, narrow(c.stride), failure, 1);
  return failure == 0 && invert_triangle(c);
}

bool invert_triangle(Dense<double> lower) {
  int failure = 0;
  csbsd_dtrtri('L', 'N', narrow(lower.rows), lower.data, narrow(lower.stride), failure, 1, 1);
  return failure == 0;
}

void multiply_from_left(Dense<const double> lower, Dense<double> b, int threads) {
  for_each_block(b.columns, b.rows * b.rows / 2, threads,
                 [&](std::size_t first, std::size_t count) {
                   csbsd_dtrmm('L', 'L', 'N', 'N', narrow(b.rows), narrow(count), 1, lower.data,
                               narrow(lower.stride), &b(0, first), narrow(b.stride));
                 });
}

void multiply_from_right(Use use, Dense<const double> lower, Dense<double> b) {
  if (b.columns == 0) return;
  csbsd_dtrmm('R', 'L', static_cast<char>(use), 'N', narrow(b.rows), narrow(b.columns), 1,
              lower.data, narrow(lower.stride), b.data, narrow(b.stride));
}

void square_triangle(Dense<double> lower) {
  if (lower.rows == 0) return;
  int failure = 0;
  csbsd_dlauum('L', narrow(lower.rows), lower.data, narrow(lower.stride), failure, 1);
  for (std::size_t j = 0; j < lower.columns; ++j) {
    for (std::size_t i = 0; i < j; ++i) lower(i, j) = lower(j, i);
  }
}

void find_eigenvectors(Dense<double> symmetric) {
  const std::size_t n = symmetric.rows;
  std::vector<double> values(n);
  std::vector<double> scratch(1 + (2 * n + 6 + kScratchColumns) * n);
  std::vector<int> indices(3 + 5 * n);
  int failure = 0;
  csbsd_dsyevd('V', 'L', narrow(n), symmetric.data, narrow(symmetric.stride), values.data(),
               scratch.data(), narrow(scratch.size()), indices.data(), narrow(indices.size()),
               failure, 1, 1);
  if (failure != 0) throw Error("LAPACK's dsyevd found no eigenvectors for this matrix");
}

void factor_qr(Dense<double> tall, Dense<double> r) {
  const int m = narrow(tall.rows);
  const int n = narrow(tall.columns);
  std::vector<double> reflectors(n);
  std::vector<double> scratch(kScratchColumns * n);
  int failure = 0;
  csbsd_dgeqrf(m, n, tall.data, narrow(tall.stride), reflectors.data(), scratch.data(),
               narrow(scratch.size()), failure);
  for (std::size_t j = 0; j < r.columns; ++j) {
    for (std::size_t i = 0; i < r.rows; ++i) r(i, j) = i <= j ? tall(i, j) : 0;
  }
  csbsd_dorgqr(m, n, n, tall.data, narrow(tall.stride), reflectors.data(), scratch.data(),
               narrow(scratch.size()), failure);
}

}  // namespace csbsd::detail
