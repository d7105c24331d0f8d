find_package(nlohmann_json CONFIG REQUIRED)

# Apart from csbsd-bench, so that tests can run it.
add_library(csbsd_bench_gpu STATIC card.cpp gpu.cpp whole_solves.cpp)
csbsd_configure(csbsd_bench_gpu)
# All that it times is in the library.
target_compile_options(csbsd_bench_gpu PRIVATE -O0)
target_include_directories(csbsd_bench_gpu PUBLIC ..)
target_link_libraries(csbsd_bench_gpu PRIVATE
  csbsd_test_support nlohmann_json::nlohmann_json ${CMAKE_DL_LIBS})

set(runtime libcudart.so)
if(CSBSD_HAVE_CUDA)
  set(runtime ${CUDAToolkit_LIBRARY_DIR}/libcudart.so.${CUDAToolkit_VERSION_MAJOR})
endif()
target_compile_definitions(csbsd_bench_gpu PRIVATE CSBSD_CUDA_RUNTIME="${runtime}")
