# One suite for every back end. Each executable that links it defines test_backends().
add_library(csbsd_backend_suite OBJECT
  cases.cpp
  fit_test.cpp
  host_batch.cpp
  message_test.cpp
  odd_problem_test.cpp
  rows_test.cpp
  scripts.cpp
  twin.cpp
  weight_test.cpp)
csbsd_configure(csbsd_backend_suite)
target_compile_options(csbsd_backend_suite PRIVATE -O0)
target_link_libraries(csbsd_backend_suite PUBLIC csbsd_reference GTest::gtest)

find_package(hwy CONFIG REQUIRED)
csbsd_add_test(cpu_backend_test SOURCES cpu_backends.cpp reference_test.cpp schedule_test.cpp
  LIBRARIES csbsd_backend_suite hwy::hwy)
# It must list the instruction sets that the library was compiled for.
target_compile_definitions(cpu_backend_test PRIVATE
  $<FILTER:$<TARGET_PROPERTY:csbsd_core,COMPILE_DEFINITIONS>,INCLUDE,^HWY_>)
