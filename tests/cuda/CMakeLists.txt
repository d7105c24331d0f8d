option(CSBSD_CUDA_EMULATION "Run the CUDA sources on the CPU in tests" ON)

# A test that only says why the label has no others. `gpu` fails instead if a GPU is required.
function(csbsd_skip_label label reason)
  message(STATUS "csbsd: the tests labelled ${label} are skipped: ${reason}")
  add_test(NAME ${label}.skipped COMMAND sh -c
    "echo \"$0\"; [ ${label}$CSBSD_REQUIRE_GPU = gpu1 ] && exit 1 || exit 77" "${reason}")
  set_tests_properties(${label}.skipped PROPERTIES LABELS ${label} SKIP_RETURN_CODE 77)
endfunction()

add_test(NAME module_interface
  COMMAND ${CMAKE_COMMAND} -P ${CMAKE_CURRENT_SOURCE_DIR}/module_interface.cmake)
set_tests_properties(module_interface PROPERTIES LABELS cpu)

if(CSBSD_CUDA_EMULATION)
  add_subdirectory(../cuda_emulation ${CMAKE_CURRENT_BINARY_DIR}/../cuda_emulation)
  if(emulation_problem)
    csbsd_skip_label(cuda-emulated "${emulation_problem}")
    csbsd_skip_label(cuda-races "${emulation_problem}")
  elseif(NOT TARGET csbsd_cuda_watched)
    csbsd_skip_label(cuda-races "the race detector needs GCC")
  endif()
endif()
if(NOT TARGET csbsd_cuda)
  csbsd_skip_label(gpu "this build has no CUDA")
  if(NOT TARGET csbsd_cuda_emulated)
    return()
  endif()
endif()

find_package(nlohmann_json CONFIG REQUIRED)
if(NOT TARGET csbsd_bench_gpu)
  add_subdirectory(${PROJECT_SOURCE_DIR}/bench/gpu ${PROJECT_BINARY_DIR}/bench/gpu)
endif()

add_library(csbsd_cuda_suite OBJECT
  bench_test.cpp fixture.cpp resident_test.cpp routes_test.cpp solve_test.cpp stress_test.cpp)
csbsd_configure(csbsd_cuda_suite)
target_compile_options(csbsd_cuda_suite PRIVATE -O0)
target_link_libraries(csbsd_cuda_suite PUBLIC csbsd_bench_gpu csbsd_reference GTest::gtest
  PRIVATE nlohmann_json::nlohmann_json)

# Both suites, on the back end that `module` holds.
function(csbsd_add_cuda_test name module)
  add_executable(${name} ${ARGN})
  csbsd_configure(${name})
  target_compile_options(${name} PRIVATE -O0)
  target_link_libraries(${name} PRIVATE csbsd_cuda_suite csbsd_backend_suite)
  add_dependencies(${name} ${module})
endfunction()

if(TARGET csbsd_cuda)
  find_package(CUDAToolkit REQUIRED)
  target_include_directories(csbsd_cuda_suite SYSTEM PRIVATE ${CUDAToolkit_INCLUDE_DIRS})
  csbsd_add_cuda_test(gpu_test csbsd_cuda main_gpu.cpp)
  target_link_libraries(gpu_test PRIVATE CUDA::cudart_static)
  # It finds the module as any program does, so it can be moved, and CSBSD_CUDA_MODULE comes first.
  set_target_properties(gpu_test PROPERTIES BUILD_RPATH ${PROJECT_BINARY_DIR})
  # One process for all its tests, since each process takes a second to start CUDA.
  add_test(NAME gpu_test COMMAND gpu_test)
  set_tests_properties(gpu_test PROPERTIES LABELS gpu SKIP_RETURN_CODE 77)
endif()

if(TARGET csbsd_cuda_emulated)
  target_include_directories(csbsd_cuda_suite SYSTEM PRIVATE ${CSBSD_CUDA_HEADERS})
  csbsd_add_cuda_test(emulated_test csbsd_cuda_emulated main_emulated.cpp failure_test.cpp
    sharing_test.cpp)
  target_link_libraries(emulated_test PRIVATE csbsd_emulation ${CMAKE_DL_LIBS})
  add_library(stale_module MODULE stale_module.cpp)
  csbsd_configure(stale_module)
  target_include_directories(stale_module PRIVATE
    ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/src)
  add_dependencies(emulated_test stale_module)
  target_compile_definitions(emulated_test PRIVATE
    CSBSD_MODULE_PATH="$<TARGET_FILE:csbsd_cuda_emulated>"
    CSBSD_STALE_MODULE_PATH="$<TARGET_FILE:stale_module>")
  gtest_discover_tests(emulated_test DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
    TEST_PREFIX forward. PROPERTIES LABELS cuda-emulated)
  # The order of threads is nothing to `Emulated`, with its failures and missing parts, or `Stress`.
  gtest_discover_tests(emulated_test DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
    TEST_PREFIX reverse. TEST_FILTER -Emulated.*:Stress.*
    PROPERTIES LABELS cuda-emulated ENVIRONMENT CSBSD_EMULATION_ORDER=reverse)

  add_executable(csbsd-gpu-calls gpu_calls.cpp)
  csbsd_configure(csbsd-gpu-calls)
  set_target_properties(csbsd-gpu-calls PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  target_compile_definitions(csbsd-gpu-calls PRIVATE
    CSBSD_MODULE_PATH="$<TARGET_FILE:csbsd_cuda_emulated>")
  target_link_libraries(csbsd-gpu-calls PRIVATE csbsd_test_support csbsd_emulation)
  add_dependencies(csbsd-gpu-calls csbsd_cuda_emulated)
  add_test(NAME gpu_calls COMMAND csbsd-gpu-calls --signals 50)
  set_tests_properties(gpu_calls PROPERTIES LABELS cuda-emulated PASS_REGULAR_EXPRESSION
    "launches\": 1, .*synchronisations\": 2, .*stepwise\": [01], \"error_db\": -4[789]")

  add_executable(module_probe module_probe.cpp)
  csbsd_configure(module_probe)
  target_link_libraries(module_probe PRIVATE csbsd_test_support ${CMAKE_DL_LIBS})
  add_test(NAME module_search COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/module_search.sh
    $<TARGET_FILE:module_probe> $<TARGET_FILE:csbsd_cuda_emulated> $<TARGET_FILE:csbsd_emulation>)
  set_tests_properties(module_search PROPERTIES LABELS cuda-emulated)

  if(CSBSD_BUILD_EXAMPLES)
    add_test(NAME Example.AllGpus COMMAND all_gpus 5)
    set_tests_properties(Example.AllGpus PROPERTIES LABELS cuda-emulated
      ENVIRONMENT CSBSD_CUDA_MODULE=$<TARGET_FILE:csbsd_cuda_emulated>
      PASS_REGULAR_EXPRESSION "2 of 2 [a-z ]+ device 0 .*3 of 3 [a-z ]+ device 1 .*error: -[45][0-9]")
  endif()
endif()

if(TARGET csbsd_cuda_watched)
  add_dependencies(emulated_test csbsd_cuda_watched)
  # One order of threads will do, since the detector's verdict does not depend on it.
  set(steps "*EveryBackend.*")
  set(solves "-${steps}:Emulated.*:*TheSpikeTrain*")
  foreach(part IN ITEMS steps solves)
    add_test(NAME races.${part}
      COMMAND emulated_test --gtest_filter=${${part}} $<TARGET_FILE:csbsd_cuda_watched>)
    set_tests_properties(races.${part} PROPERTIES LABELS cuda-races)
  endforeach()
endif()
