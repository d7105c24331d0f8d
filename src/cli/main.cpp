#include <exception>
#include <iostream>
#include <new>

#include "cli/commands.hpp"
#include "csbsd/error.hpp"

namespace {

using csbsd::cli::ExitStatus;

ExitStatus fail(ExitStatus status, const char* message) {
  std::cerr << "csbsd: error: " << message << '\n';
  return status;
}

ExitStatus run_program(int argc, const char* const* argv) {
  try {
    const ExitStatus status = std::visit([](const auto& command) { return run(command); },
                                         csbsd::cli::parse_command(argc, argv));
    if (!std::cout.flush()) return fail(ExitStatus::failure, "cannot write to standard output");
    return status;
  } catch (const csbsd::InputError& error) {
    return fail(ExitStatus::bad_input, error.message(csbsd::cli::flag_for).c_str());
  } catch (const std::bad_alloc&) {
    return fail(ExitStatus::failure, "out of memory");
  } catch (const std::exception& error) {
    return fail(ExitStatus::failure, error.what());
  }
}

}  // namespace

int main(int argc, char** argv) { return static_cast<int>(run_program(argc, argv)); }
