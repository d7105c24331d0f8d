#include "gpu/card.hpp"

#include <dlfcn.h>

#include <algorithm>
#include <filesystem>
#include <string>

#include "csbsd/error.hpp"
#include "gpu/budget.hpp"

namespace csbsd::bench {
namespace {

constexpr int kCopyAnyWay = 4;  // cudaMemcpyDefault
constexpr void* kDefaultStream = nullptr;

void* open_runtime(const std::filesystem::path& built_with) {
  for (const std::filesystem::path& path : {built_with.filename(), built_with}) {
    if (void* handle = dlopen(path.c_str(), RTLD_NOW)) return handle;
  }
  throw DeviceError("timing device arrays needs " + built_with.filename().string() +
                    ", which is not on the linker's path");
}

}  // namespace

template <typename... Arguments>
auto Card::find(const char* name) const {
  void* const address = dlsym(runtime_, name);
  if (address == nullptr) throw DeviceError(std::string("the CUDA runtime lacks ") + name);
  return reinterpret_cast<int (*)(Arguments...)>(address);
}

template <typename... Arguments>
void Card::call(const char* name, Arguments... arguments) const {
  if (const int status = find<Arguments...>(name)(arguments...); status != 0) {
    throw DeviceError(std::string(name) + " failed with CUDA's error " + std::to_string(status));
  }
}

Card::Card(int device, bool is_emulated)
    : runtime_(open_runtime(is_emulated ? "libcuda_emulation.so" : CSBSD_CUDA_RUNTIME)),
      is_emulated_(is_emulated) {
  call("cudaSetDevice", device);
}

std::size_t Card::free_bytes() const {
  std::size_t free = 0;
  std::size_t total = 0;
  call("cudaMemGetInfo", &free, &total);
  return free;
}

Card::Memory Card::allocate_with(const char* take, const char* give_back, std::size_t bytes) const {
  const auto release = find<void*>(give_back);
  void* memory = nullptr;
  call(take, &memory, bytes);
  return {memory, release};
}

Card::Memory Card::allocate(std::size_t bytes) const {
  return allocate_with("cudaMalloc", "cudaFree", bytes);
}

void Card::copy(void* to, const void* from, std::size_t bytes, int times) const {
  for (int time = 0; time < times; ++time)
    call("cudaMemcpyAsync", to, from, bytes, kCopyAnyWay, kDefaultStream);
  call("cudaStreamSynchronize", kDefaultStream);
}

Bandwidth Card::measure_bandwidth() const {
  // Far more than any card's cache holds.
  const std::size_t bytes = std::min(std::size_t{1} << (is_emulated_ ? 16 : 30), free_bytes() / 4);
  const std::size_t bus_bytes = bytes / 8;
  const Memory source = allocate(bytes);
  const Memory target = allocate(bytes);
  const Memory pinned = allocate_with("cudaMallocHost", "cudaFreeHost", bus_bytes);
  call("cudaMemsetAsync", source.get(), 1, bytes, kDefaultStream);
  const auto rate = [&](const Memory& to, const Memory& from, std::size_t size) {
    constexpr int kCopies = 8;  // For each wait, whose own time is then lost among them.
    copy(to.get(), from.get(), size);
    const double seconds = Budget{.seconds = 0.5}.median_of(
        [&] { return seconds_taken([&] { copy(to.get(), from.get(), size, kCopies); }); });
    return kCopies * static_cast<double>(size) / seconds;
  };
  Bandwidth bandwidth{.device = 2 * rate(target, source, bytes)};
  bandwidth.to_host = rate(pinned, source, bus_bytes);
  bandwidth.to_device = rate(target, pinned, bus_bytes);
  return bandwidth;
}

}  // namespace csbsd::bench
