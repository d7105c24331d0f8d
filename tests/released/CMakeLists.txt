# What each release promised to its users' programs, scripts and files: 0.1.0 here, and each later
# one in a folder of its own. These tests never change: if one fails, mend the library. They use
# only the public headers and the program. tests/python runs those of the Python package.
add_executable(released_test
  eigen_test.cpp file_test.cpp generator_test.cpp solver_test.cpp type_test.cpp
  0.2/reading_test.cpp 0.2/solving_test.cpp 0.2/types_test.cpp)
csbsd_configure(released_test)
# The shared precompiled header is built with the flags of the internal targets.
set_target_properties(released_test PROPERTIES DISABLE_PRECOMPILE_HEADERS ON)
target_compile_options(released_test PRIVATE -O0 -Werror=switch)
target_compile_definitions(released_test PRIVATE
  CSBSD_RELEASED_FILES="${CMAKE_CURRENT_SOURCE_DIR}/files")
target_link_libraries(released_test PRIVATE csbsd::csbsd GTest::gtest_main Eigen3::Eigen)

if(CSBSD_BUILD_CLI)
  target_sources(released_test PRIVATE program_test.cpp 0.2/flags_test.cpp)
  target_compile_definitions(released_test PRIVATE CSBSD_RELEASED_PROGRAM="$<TARGET_FILE:csbsd>")
  target_link_libraries(released_test PRIVATE nlohmann_json::nlohmann_json)
  add_dependencies(released_test csbsd)
endif()

gtest_discover_tests(released_test DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
  PROPERTIES LABELS cpu)
