#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <list>
#include <map>
#include <span>
#include <utility>
#include <vector>

#include "cuda_emulation/kernel.hpp"
#include "cuda_emulation/runtime.hpp"

// Null unless the process runs under ASan.
extern "C" [[gnu::weak]] void __asan_poison_memory_region(const volatile void*, std::size_t);
extern "C" [[gnu::weak]] void __asan_unpoison_memory_region(const volatile void*, std::size_t);

namespace csbsd::emulation {
namespace {

using Byte = unsigned char;

constexpr std::size_t kArenaBytes = std::size_t{1} << 37;
constexpr std::size_t kAlignment = 256;
constexpr std::size_t kRedZone = 1024;
const auto page_bytes = static_cast<std::uintptr_t>(sysconf(_SC_PAGESIZE));

struct Allocation {
  std::size_t bytes = 0;
  int device = 0;
};
using Allocations = std::map<const Byte*, Allocation>;

// All device memory lies in one range, so that one call protects it. An address is used again only
// after everything has been freed.
Byte* const arena = static_cast<Byte*>(
    mmap(nullptr, kArenaBytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
std::size_t arena_used = 0;
std::map<int, std::size_t> bytes_in_use;  // By device.
int open_accesses = 0;
Allocations device_memory;
Allocations pinned_memory;
std::list<std::span<const Byte>> host_bytes_in_flight;

const Allocation* find(const Allocations& allocations, const void* pointer, std::size_t bytes) {
  const auto* first = static_cast<const Byte*>(pointer);
  auto entry = allocations.upper_bound(first);
  if (entry == allocations.begin()) return nullptr;
  --entry;
  const auto offset = static_cast<std::size_t>(first - entry->first);
  return offset + bytes <= entry->second.bytes ? &entry->second : nullptr;
}

// A word is taken for a host pointer if it is as high as heaps and stacks lie, in a page in use.
bool is_host_pointer(std::uintptr_t word) {
  if (word < (std::uintptr_t{1} << 45) || word >= (std::uintptr_t{1} << 48)) return false;
  unsigned char resident = 0;
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  void* page = reinterpret_cast<void*>(word / page_bytes * page_bytes);
  return mincore(page, 1, &resident) == 0 && (resident & 1) != 0;
}

// A copy may run at any time until the next synchronisation. So its source on the host must not
// change, and its target on the host is poison, unless another queued copy has a claim on them.
cudaError_t copy_with_host(Byte* target, const Byte* source, std::size_t bytes, bool to_host,
                           cudaStream_t stream) {
  const Byte* host = to_host ? target : source;
  if (is_device_memory(host)) violation("the host side of a copy is device memory");
  const bool alone = std::ranges::none_of(host_bytes_in_flight, [&](auto other) {
    return other.data() < host + bytes && host < other.data() + other.size();
  });
  std::vector<Byte> before;
  if (alone && to_host) std::memset(target, kPoison, bytes);
  if (alone && !to_host) before.assign(source, source + bytes);
  machine().copies_to_host += to_host ? 1 : 0;
  const auto claim = host_bytes_in_flight.emplace(host_bytes_in_flight.end(), host, bytes);
  const cudaError_t error = enqueue(stream, [=, before = std::move(before)] {
    if (!before.empty() && std::memcmp(before.data(), source, bytes) != 0) {
      violation("the source of a queued copy changed before any synchronisation");
    }
    std::memcpy(target, source, bytes);
    host_bytes_in_flight.erase(claim);
  });
  if (error != cudaSuccess) host_bytes_in_flight.erase(claim);
  return error;
}

}  // namespace

bool is_device_memory(const void* pointer) {
  return reinterpret_cast<std::uintptr_t>(pointer) - reinterpret_cast<std::uintptr_t>(arena) <
         kArenaBytes;
}

void set_reachable(const void* first, std::size_t bytes, bool reachable) {
  const auto change = reachable ? __asan_unpoison_memory_region : __asan_poison_memory_region;
  if (change != nullptr) change(first, bytes);
}

DeviceAccess::DeviceAccess() {
  if (open_accesses++ == 0 && mprotect(arena, arena_used, PROT_READ | PROT_WRITE) != 0) {
    violation("the range for device memory cannot be mapped");
  }
}

DeviceAccess::~DeviceAccess() {
  if (--open_accesses == 0) mprotect(arena, arena_used, PROT_NONE);
}

void require_device_memory(const void* pointer, std::size_t bytes, const std::string& what) {
  const Allocation* allocation = find(device_memory, pointer, bytes);
  if (allocation == nullptr) violation(what + " is not within one allocation of device memory");
  if (allocation->device != current_device()) violation(what + " is on another device");
}

void drop_memory(int device) {
  for (const auto& [first, allocation] : Allocations(device_memory)) {
    if (allocation.device == device) cudaFree(const_cast<Byte*>(first));
  }
  for (const auto& [first, allocation] : Allocations(pinned_memory)) {
    if (allocation.device == device) cudaFreeHost(const_cast<Byte*>(first));
  }
}

void check_argument(const void* argument, std::size_t bytes) {
  const Lock lock;
  for (std::size_t offset = 0; offset + sizeof(void*) <= bytes; offset += sizeof(void*)) {
    const void* word = nullptr;
    std::memcpy(&word, static_cast<const Byte*>(argument) + offset, sizeof word);
    if (is_device_memory(word)) {
      const Allocation* allocation = find(device_memory, word, 0);
      if (allocation != nullptr && allocation->device != current_device()) {
        violation("a kernel's argument points to another device");
      }
    } else if (is_host_pointer(reinterpret_cast<std::uintptr_t>(word))) {
      violation("a kernel's argument points to host memory");
    }
  }
}

}  // namespace csbsd::emulation

using namespace csbsd::emulation;

cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total) {
  const Lock lock;
  *total = machine().memory_bytes;
  *free = *total - std::min(*total, bytes_in_use[current_device()]);
  return cudaSuccess;
}

cudaError_t cudaMalloc(void** pointer, std::size_t bytes) {
  const Lock lock;
  if (bytes == 0) {
    *pointer = nullptr;
    return cudaSuccess;
  }
  const std::size_t extent = (bytes + kAlignment - 1) / kAlignment * kAlignment + 2 * kRedZone;
  std::size_t& in_use = bytes_in_use[current_device()];
  if (!may_allocate() || bytes > machine().memory_bytes ||
      in_use + bytes > machine().memory_bytes || arena_used + extent > kArenaBytes) {
    return fail(cudaErrorMemoryAllocation);
  }
  Byte* const start = arena + arena_used;
  arena_used += extent;
  const DeviceAccess access;
  set_reachable(start, extent, true);
  std::memset(start, kPoison, extent);
  set_reachable(start, extent, false);
  set_reachable(start + kRedZone, bytes, true);
  *pointer = start + kRedZone;
  device_memory[start + kRedZone] = {bytes, current_device()};
  in_use += bytes;
  machine().peak_bytes = std::max(machine().peak_bytes, in_use);
  count_resources(1);
  return cudaSuccess;
}

cudaError_t cudaFree(void* pointer) {
  const Lock lock;
  if (pointer == nullptr) return cudaSuccess;
  const auto entry = device_memory.find(static_cast<Byte*>(pointer));
  if (entry == device_memory.end()) violation("cudaFree of what cudaMalloc did not give");
  finish_all_streams();
  const std::size_t bytes = entry->second.bytes;
  {
    // Stray writes show here even without ASan.
    const DeviceAccess access;
    for (const Byte* zone : {entry->first - kRedZone, entry->first + bytes}) {
      if (std::count(zone, zone + kRedZone, kPoison) != kRedZone) {
        violation("device memory was written outside an allocation");
      }
    }
    std::memset(pointer, kPoison, bytes);
  }
  set_reachable(entry->first, bytes, false);
  bytes_in_use[entry->second.device] -= bytes;
  device_memory.erase(entry);
  if (device_memory.empty()) madvise(arena, std::exchange(arena_used, 0), MADV_DONTNEED);
  count_resources(-1);
  return cudaSuccess;
}

cudaError_t cudaMallocHost(void** pointer, std::size_t bytes) {
  const Lock lock;
  if (!may_allocate() || posix_memalign(pointer, kAlignment, bytes) != 0) {
    return fail(cudaErrorMemoryAllocation);
  }
  std::memset(*pointer, kPoison, bytes);
  pinned_memory[static_cast<Byte*>(*pointer)] = {bytes, current_device()};
  count_resources(1);
  return cudaSuccess;
}

cudaError_t cudaFreeHost(void* pointer) {
  const Lock lock;
  if (pointer == nullptr) return cudaSuccess;
  if (pinned_memory.erase(static_cast<Byte*>(pointer)) == 0) {
    violation("cudaFreeHost of what cudaMallocHost did not give");
  }
  finish_all_streams();
  std::free(pointer);
  count_resources(-1);
  return cudaSuccess;
}

cudaError_t cudaPointerGetAttributes(cudaPointerAttributes* attributes, const void* pointer) {
  const Lock lock;
  *attributes = {};
  attributes->device = cudaInvalidDeviceId;
  if (const Allocation* allocation = find(device_memory, pointer, 1)) {
    attributes->type = cudaMemoryTypeDevice;
    attributes->device = allocation->device;
    attributes->devicePointer = const_cast<void*>(pointer);
  } else if (const Allocation* pinned = find(pinned_memory, pointer, 1)) {
    attributes->type = cudaMemoryTypeHost;
    attributes->device = pinned->device;
    attributes->hostPointer = const_cast<void*>(pointer);  // Not mapped to the device.
  }
  return cudaSuccess;
}

cudaError_t cudaMemsetAsync(void* target, int value, std::size_t bytes, cudaStream_t stream) {
  const Lock lock;
  if (bytes == 0) return cudaSuccess;
  require_device_memory(target, bytes, "the target of a memset");
  return enqueue(stream, [=] { std::memset(target, value, bytes); });
}

cudaError_t cudaMemcpyAsync(void* target, const void* source, std::size_t bytes,
                            cudaMemcpyKind kind, cudaStream_t stream) {
  const Lock lock;
  if (bytes == 0) return cudaSuccess;
  const bool inferred = kind == cudaMemcpyDefault;
  const bool from_host = inferred ? !is_device_memory(source) : kind == cudaMemcpyHostToDevice;
  const bool to_host = inferred ? !is_device_memory(target) : kind == cudaMemcpyDeviceToHost;
  if (!from_host) require_device_memory(source, bytes, "the source of a copy");
  if (!to_host) require_device_memory(target, bytes, "the target of a copy");
  ++machine().copies;
  machine().bytes += static_cast<std::int64_t>(bytes);
  if (from_host && find(pinned_memory, source, bytes) == nullptr)
    machine().unpinned_bytes += static_cast<std::int64_t>(bytes);
  if (!from_host && !to_host) return enqueue(stream, [=] { std::memcpy(target, source, bytes); });
  return copy_with_host(static_cast<Byte*>(target), static_cast<const Byte*>(source), bytes,
                        to_host, stream);
}
