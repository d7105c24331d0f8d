#include "csbsd/generate.hpp"

#include "host/base/checks.hpp"
#include "host/base/float_environment.hpp"
#include "host/base/matrix_shape.hpp"
#include "host/base/random.hpp"

namespace csbsd {
namespace {

using detail::Random;
using detail::reject;

// One seed may serve a matrix, a signal and noise without tying them together.
enum Stream : std::uint32_t { kMatrixStream = 1, kSignalStream, kNoiseStream };

enum class Kind { bernoulli, binary, count_sketch };

Matrix random_matrix(Kind kind, std::size_t rows, std::size_t columns, std::size_t weight,
                     std::uint64_t seed) {
  detail::check_shape(rows, columns, 0);
  if (weight == 0 || weight > rows) {
    reject(detail::OptionName{"weight", "", "the column weight"}, " is ", weight,
           "; it must be from 1 to ", rows, ", the number of rows");
  }
  detail::check_shape(rows, columns, static_cast<double>(weight) * static_cast<double>(columns));

  Random random(seed, kMatrixStream);
  std::vector<std::int32_t> starts{0};
  std::vector<std::int32_t> indices;
  std::vector<double> values;
  indices.reserve(weight * columns);
  values.reserve(weight * columns);
  std::vector<bool> taken(rows);
  const auto row_in_table = [&](std::size_t table) {
    const std::size_t first = table * rows / weight;
    return first + random.below((table + 1) * rows / weight - first);
  };
  // Floyd's sampling: one draw for each of `weight` distinct rows.
  const auto distinct_row = [&](std::size_t k) {
    const std::size_t last = rows - weight + k;
    const std::size_t row = random.below(last + 1);
    return taken[row] ? last : row;
  };
  for (std::size_t i = 0; i < columns; ++i) {
    for (std::size_t k = 0; k < weight; ++k) {
      const std::size_t row = kind == Kind::count_sketch ? row_in_table(k) : distinct_row(k);
      taken[row] = true;
      indices.push_back(static_cast<std::int32_t>(row));
      values.push_back(kind == Kind::binary ? 1.0 : random.sign());
    }
    for (std::size_t e = i * weight; e < indices.size(); ++e) taken[indices[e]] = false;
    starts.push_back(static_cast<std::int32_t>(indices.size()));
  }
  return Matrix::from_csc(rows, columns, starts, indices, values);
}

}  // namespace

Matrix bernoulli_matrix(std::size_t rows, std::size_t columns, std::size_t weight,
                        std::uint64_t seed) {
  return random_matrix(Kind::bernoulli, rows, columns, weight, seed);
}

Matrix binary_matrix(std::size_t rows, std::size_t columns, std::size_t weight,
                     std::uint64_t seed) {
  return random_matrix(Kind::binary, rows, columns, weight, seed);
}

Matrix count_sketch_matrix(std::size_t rows, std::size_t columns, std::size_t weight,
                           std::uint64_t seed) {
  return random_matrix(Kind::count_sketch, rows, columns, weight, seed);
}

std::vector<double> random_signal(std::size_t size, double sparsity, double signal_std,
                                  std::uint64_t seed) {
  if (!(sparsity >= 0 && sparsity <= 1)) {
    reject(detail::OptionName{"sparsity"}, " is ", sparsity, "; it must be from 0 to 1");
  }
  detail::require_positive(signal_std, "signal_std");
  detail::require_memory(8 * static_cast<double>(size), "the signal");
  const detail::DefaultFloatEnvironment environment;
  Random random(seed, kSignalStream);
  std::vector<double> signal(size);
  for (double& value : signal) {
    if (random.uniform() < sparsity) value = signal_std * random.normal();
  }
  return signal;
}

std::vector<double> measure(const Matrix& matrix, std::span<const double> signals, double noise_std,
                            std::uint64_t seed) {
  detail::require_not_negative(noise_std, "noise_std");
  std::vector<double> measurements = matrix.multiply(signals);
  const detail::DefaultFloatEnvironment environment;
  Random random(seed, kNoiseStream);
  for (double& value : measurements) value += noise_std * random.normal();
  detail::require_finite(measurements, "the noisy measurement");
  return measurements;
}

}  // namespace csbsd
