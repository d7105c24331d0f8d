cmake_minimum_required(VERSION 3.22)
project(csbsd VERSION 0.2.0 LANGUAGES CXX
  DESCRIPTION "Noisy compressive sensing by belief propagation")

include(CMakeDependentOption)
option(CSBSD_BUILD_IO "Build the file formats, which need zlib, libzip and matio" ON)
cmake_dependent_option(CSBSD_BUILD_CLI "Build the csbsd program" ${PROJECT_IS_TOP_LEVEL}
  CSBSD_BUILD_IO OFF)
cmake_dependent_option(CSBSD_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL}
  CSBSD_BUILD_IO OFF)
cmake_dependent_option(CSBSD_BUILD_BENCH "Build csbsd-bench" ${PROJECT_IS_TOP_LEVEL}
  CSBSD_BUILD_IO OFF)
option(CSBSD_BUILD_EXAMPLES "Build the examples" ${PROJECT_IS_TOP_LEVEL})
option(CSBSD_BUILD_PYTHON "Build the Python package, which needs nanobind" OFF)
option(CSBSD_INSTALL "Add the install and package targets" ${PROJECT_IS_TOP_LEVEL})
cmake_dependent_option(CSBSD_BUILD_FUZZERS "Build the libFuzzer targets (needs Clang)" OFF
  CSBSD_BUILD_IO OFF)
option(CSBSD_WERROR "Treat warnings as errors" OFF)
option(CSBSD_SANITIZE "Build with ASan and UBSan" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

list(APPEND CMAKE_MODULE_PATH ${PROJECT_SOURCE_DIR}/cmake)
include(GNUInstallDirs)
include(CsbsdDependencies)
include(CsbsdTargets)
include(CsbsdOpenBlas)
include(CsbsdCuda)

add_subdirectory(src/host)
if(CSBSD_HAVE_CUDA)
  add_subdirectory(src/cuda)
endif()
if(CSBSD_BUILD_FUZZERS)
  add_subdirectory(tests/fuzz)
endif()
if(CSBSD_BUILD_CLI OR CSBSD_BUILD_TESTS OR CSBSD_BUILD_BENCH)
  add_subdirectory(src/plot)
endif()
if(CSBSD_BUILD_CLI)
  add_subdirectory(src/cli)
endif()
if(CSBSD_BUILD_PYTHON)
  # Here, so that the tests too know the interpreter.
  find_package(Python 3.10 QUIET COMPONENTS Interpreter Development.Module
    ${SKBUILD_SABI_COMPONENT})
  add_subdirectory(python)
endif()
if(CSBSD_BUILD_EXAMPLES)
  add_subdirectory(examples)
endif()
if(CSBSD_BUILD_TESTS OR CSBSD_BUILD_BENCH)
  add_subdirectory(tests/common)
  add_subdirectory(tests/reference)
endif()
if(CSBSD_BUILD_BENCH)
  add_subdirectory(bench)
endif()
if(CSBSD_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
  csbsd_precompile_gtest(tests)
endif()

# Programs that use a static library look for the CUDA module along their run path.
if(TARGET csbsd_cuda AND NOT PROJECT_IS_TOP_LEVEL)
  add_dependencies(csbsd_solver csbsd_cuda)
  target_link_options(csbsd_solver INTERFACE
    "$<BUILD_INTERFACE:LINKER:-rpath,$<TARGET_FILE_DIR:csbsd_cuda>>")
endif()

if(CSBSD_INSTALL)
  include(CsbsdInstall)
endif()
