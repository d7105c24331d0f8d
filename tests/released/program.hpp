#pragma once

#include <fcntl.h>
#include <gtest/gtest.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <iterator>
#include <nlohmann/json.hpp>

#include "common.hpp"

namespace released {

using Json = nlohmann::json;

constexpr const char* kSolve = "solve --matrix A.mtx --measurements z.npy --output e.npy ";
constexpr const char* kModel = " --sparsity 0.03 --signal-std 10 --noise-std 0.05";

/// Gives the exit status, or -1 if there is none. Arguments are split at spaces.
inline int run(const std::string& arguments, const char* standard_output = "out.log") {
  std::istringstream line(arguments);
  std::vector<std::string> words{CSBSD_RELEASED_PROGRAM};
  words.insert(words.end(), std::istream_iterator<std::string>(line), {});
  std::vector<char*> argv(words.size() + 1);
  std::ranges::transform(words, argv.begin(), [](std::string& word) { return word.data(); });

  constexpr int kFlags = O_WRONLY | O_CREAT | O_TRUNC;
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, standard_output, kFlags, 0600);
  posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "err.log", kFlags, 0600);
  pid_t child = 0;
  const int error = posix_spawn(&child, argv[0], &actions, nullptr, argv.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  int status = 0;
  if (error != 0 || waitpid(child, &status, 0) != child || !WIFEXITED(status)) return -1;
  return WEXITSTATUS(status);
}

inline void succeed(const std::string& arguments) {
  EXPECT_EQ(run(arguments), 0) << arguments << '\n' << text_of("err.log");
}

inline bool printed(const std::string& text) {
  return text_of("out.log").find(text) != std::string::npos;
}

/// These throw if the key is missing, or if its value is of another type.
inline double real_at(const Json& object, const char* key) { return object.at(key).get<double>(); }
inline std::string text_at(const Json& object, const char* key) {
  return object.at(key).get<std::string>();
}
inline std::vector<std::string> sentences_at(const Json& object, const char* key) {
  return object.at(key).get<std::vector<std::string>>();
}
inline std::size_t count_at(const Json& object, const char* key) {
  return object.at(key).get_ref<const Json::number_unsigned_t&>();
}

class ReleasedProgram : public InScratchFolder {
 protected:
  static Easy save(Easy easy = {}) {
    const std::size_t signals = easy.x.size() / kColumns;
    csbsd::write_matrix("A.mtx", easy.matrix);
    csbsd::write_array("x.npy", {signals, kColumns, easy.x, signals == 1});
    csbsd::write_array("z.npy", {signals, kRows, easy.z, signals == 1});
    return easy;
  }

  static Json report(const std::string& flags, int status = 0) {
    std::filesystem::remove("r.json");
    std::filesystem::remove("e.npy");
    EXPECT_EQ(run(kSolve + flags + " --report r.json"), status) << flags << '\n'
                                                                << text_of("err.log");
    return Json::parse(text_of("r.json"));
  }

  static Json recover(const Easy& easy, const std::string& flags) {
    Json result = report(flags);
    EXPECT_LT(error_db(estimate(), easy.x), kRecoveredDb) << flags;
    return result;
  }

  static Values estimate() { return csbsd::read_array("e.npy").values; }
};

}  // namespace released
