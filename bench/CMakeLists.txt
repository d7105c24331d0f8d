find_package(CLI11 REQUIRED)

add_subdirectory(rivals)
add_subdirectory(figures)
add_subdirectory(gpu)
add_subdirectory(speed)
add_subdirectory(accuracy)
if(CSBSD_BUILD_PYTHON)
  add_subdirectory(python)
endif()

set(commit ${CMAKE_CURRENT_BINARY_DIR}/commit.cpp)
add_custom_target(csbsd_commit BYPRODUCTS ${commit} VERBATIM
  COMMAND ${CMAKE_COMMAND} -DSOURCE=${PROJECT_SOURCE_DIR} -DOUTPUT=${commit}
    -P ${CMAKE_CURRENT_SOURCE_DIR}/commit.cmake)
set_source_files_properties(${commit} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# A subcommand adds its sources here, and its flags to main.cpp.
add_executable(csbsd-bench main.cpp ${commit})
add_dependencies(csbsd-bench csbsd_commit)
csbsd_configure(csbsd-bench)
set_target_properties(csbsd-bench PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_include_directories(csbsd-bench PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(csbsd-bench PRIVATE
  csbsd_accuracy csbsd_bench_gpu csbsd_figures csbsd_speed CLI11::CLI11)
# Optimising the argument parser would treble its compile time.
set_source_files_properties(main.cpp PROPERTIES COMPILE_OPTIONS -O0)

# What read_speed.py times.
add_executable(csbsd-read-time read_time.cpp)
csbsd_configure(csbsd-read-time)
set_target_properties(csbsd-read-time PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_link_libraries(csbsd-read-time PRIVATE csbsd_io_core)
