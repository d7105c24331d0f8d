#include <cuda_runtime_api.h>

#include <cstdlib>
#include <iostream>
#include <string_view>

#include "csbsd/system.hpp"
#include "cuda/fixture.hpp"

namespace csbsd::testing {

bool is_emulated() { return false; }

bool offers_shared_bytes(int bytes) {
  int most = 0;
  EXPECT_EQ(cudaDeviceGetAttribute(&most, cudaDevAttrMaxSharedMemoryPerBlockOptin, 0), cudaSuccess);
  return most >= bytes;
}

// Leaks are for compute-sanitizer to find: free memory also moves with other processes.
void clean_up_gpu() { EXPECT_EQ(cudaDeviceSynchronize(), cudaSuccess); }

}  // namespace csbsd::testing

int main(int argc, char** argv) {
  constexpr int kSkipped = 77;
  ::testing::InitGoogleTest(&argc, argv);
  const csbsd::SystemInfo system = csbsd::system_info();
  if (system.cuda_devices.empty() && !::testing::GTEST_FLAG(list_tests)) {
    const char* setting = std::getenv("CSBSD_REQUIRE_GPU");
    const bool required = setting != nullptr && std::string_view(setting) == "1";
    std::cout << (required ? "FAILED, as CSBSD_REQUIRE_GPU=1: " : "SKIPPED: ")
              << system.cuda_problem << '\n';
    return required ? EXIT_FAILURE : kSkipped;
  }
  return RUN_ALL_TESTS();
}
