#include <algorithm>
#include <cmath>
#include <iostream>
#include <utility>

#include "cli/commands.hpp"
#include "cli/inputs.hpp"
#include "cli/text.hpp"
#include "csbsd/plan.hpp"

namespace csbsd::cli {
namespace {

void require_size(std::string_view flag, std::size_t size) {
  if (size == 0 || size > Matrix::kMaxSize) {
    reject(flag, " is ", size, "; it must be from 1 to ", Matrix::kMaxSize);
  }
}

/// SNR = mean ‖Φx‖² / (M·σn²), with the mean over the batch.
double noise_std_for_snr(std::span<const double> products, double snr_db) {
  if (!std::isfinite(snr_db)) reject("--snr is ", snr_db, "; it must be a finite number");
  if (products.empty()) return 0;
  double largest = 0;
  for (const double value : products) largest = std::max(largest, std::abs(value));
  if (largest == 0) reject("--snr has no meaning, since A x is all zeros; give --noise-std");
  double power = 0;
  for (const double value : products) power += (value / largest) * (value / largest);
  const double noise_std = largest * std::sqrt(power / static_cast<double>(products.size())) *
                           std::pow(10, -snr_db / 20);
  if (!std::isfinite(noise_std)) {
    reject("--snr is ", snr_db, "; it must be high enough for the noise to be finite");
  }
  return noise_std;
}

}  // namespace

ExitStatus run(const MatrixCommand& command) {
  require_size("--rows", command.rows);
  require_size("--columns", command.columns);
  OutputSet outputs({});
  OutputFile* file = outputs.open({"--output", command.output}, OutputFile::Content::matrix);
  const Matrix matrix =
      command.generate(command.rows, command.columns, command.weight, command.seed);
  file->write(matrix);
  outputs.commit();
  if (!command.quiet) {
    outputs.console() << "Wrote a " << matrix.rows() << " x " << matrix.columns()
                      << " matrix of column weight " << command.weight << " to " << command.output
                      << '\n';
  }
  return ExitStatus::success;
}

ExitStatus run(const PlanCommand& command) {
  const auto [rows, weight] =
      plan(command.columns, command.nonzeros, command.snr_db, command.threads);
  std::cout << labelled("Rows", join(rows)) << labelled("Weight", join(weight))
            << labelled("Make it with",
                        join("csbsd matrix --kind bernoulli --rows ", rows, " --columns ",
                             command.columns, " --weight ", weight, " --seed 1 --output A.mtx"));
  return ExitStatus::success;
}

ExitStatus run(const MeasureCommand& command) {
  const FileFlag matrix_file{"--matrix", command.matrix};
  const FileFlag signal_file{"--signal", command.signal};
  OutputSet outputs({matrix_file, signal_file});
  OutputFile* file = outputs.open({"--output", command.output}, OutputFile::Content::array);
  Inputs inputs(matrix_file, signal_file, 0);
  const Matrix& matrix = inputs.matrix();
  const Batch signals = inputs.batch(signal_file, Side::columns);
  const double noise_std = command.snr_db
                               ? noise_std_for_snr(matrix.multiply(signals.values), *command.snr_db)
                               : command.noise_std;
  std::vector<double> measurements = measure(matrix, signals.values, noise_std, command.seed);
  write_like(*file, signals, std::move(measurements), matrix.rows(), inputs.names(Side::rows),
             "measurement");
  outputs.commit();
  if (!command.quiet) {
    outputs.console() << "Wrote " << counted(matrix.rows(), "measurement") << " of "
                      << counted(signals.signals, "signal") << ", with noise std " << noise_std
                      << ", to " << command.output << '\n';
    for (const std::string& note : inputs.notes())
      outputs.console() << "Note: " << shortened(note) << '\n';
  }
  return ExitStatus::success;
}

}  // namespace csbsd::cli
