#include <iostream>

#include "cuda/fixture.hpp"
#include "cuda_emulation/machine.hpp"

// Usage: emulated_test [GOOGLETEST'S FLAGS] [A MODULE THAT WAS COMPILED FOR THE RACE DETECTOR]
namespace csbsd::testing {
namespace {

const char* module_path = CSBSD_MODULE_PATH;
std::int64_t watched_accesses = 0;

}  // namespace

bool is_emulated() { return true; }

bool offers_shared_bytes(int bytes) {
  emulation::machine().shared_bytes = bytes;
  return true;
}

void clean_up_gpu() {
  EXPECT_EQ(emulation::live_resources(), 0) << "buffers, streams, plans or handles have leaked";
  watched_accesses += emulation::machine().watched_accesses;
  emulation::machine() = {.reverse_order = emulation::machine().reverse_order};
  use_module(module_path);
}

}  // namespace csbsd::testing

int main(int argc, char** argv) {
  using namespace csbsd::testing;
  ::testing::InitGoogleTest(&argc, argv);
  const bool watches = argc > 1;
  if (watches) module_path = argv[1];
  use_module(module_path);
  const int status = RUN_ALL_TESTS();
  if (!watches) return status;
  std::cout << "The race detector watched " << watched_accesses << " accesses.\n";
  return watched_accesses > 0 ? status : 1;
}
