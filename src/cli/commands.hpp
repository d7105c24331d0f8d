#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <variant>

#include "csbsd/error.hpp"
#include "csbsd/generate.hpp"
#include "csbsd/options.hpp"

// What the command line can ask for. An empty file name stands for a flag that was not given.
namespace csbsd::cli {

enum class ExitStatus { success = 0, failure = 1, bad_input = 2, not_converged = 3 };

struct SolveCommand {
  std::string matrix{};
  std::string measurements{};
  std::string noise_stds{};
  std::string sparsities{};
  std::string basis{};
  std::string truth{};
  std::string start{};
  std::string output{};
  std::string probabilities{};
  std::string stddev{};
  std::string outliers{};
  std::string credible_sets{};
  double level = 0.95;
  std::string report{};
  std::string plot{};
  Options options{};
  bool names = false;
  bool quiet = false;
};

struct MatrixCommand {
  decltype(&bernoulli_matrix) generate = nullptr;
  std::size_t rows = 0;
  std::size_t columns = 0;
  std::size_t weight = 0;
  std::uint64_t seed = 0;
  std::string output{};
  bool quiet = false;
};

struct MeasureCommand {
  std::string matrix{};
  std::string signal{};
  double noise_std = 0;
  std::optional<double> snr_db{};
  std::uint64_t seed = 0;
  std::string output{};
  bool quiet = false;
};

struct PlanCommand {
  std::size_t columns = 0;
  std::size_t nonzeros = 0;
  double snr_db = 0;
  int threads = 0;
};

struct DemoCommand {};
struct InfoCommand {};

/// --help or --version.
struct PrintCommand {
  std::string text{};
};

using Command = std::variant<PrintCommand, SolveCommand, MatrixCommand, MeasureCommand, PlanCommand,
                             DemoCommand, InfoCommand>;

/// Throws InputError for bad usage.
Command parse_command(int argc, const char* const* argv);

/// "--signal-std" or "--method paper", for what an error of the library mentions.
std::string flag_for(const InputError::Mention& mention);

ExitStatus run(const SolveCommand& command);
ExitStatus run(const MatrixCommand& command);
ExitStatus run(const MeasureCommand& command);
ExitStatus run(const PlanCommand& command);
ExitStatus run(const DemoCommand& command);
ExitStatus run(const InfoCommand& command);
ExitStatus run(const PrintCommand& command);

}  // namespace csbsd::cli
