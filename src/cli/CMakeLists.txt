# Apart from main(), so that tests can reach its parts.
add_library(csbsd_commands STATIC
  about_commands.cpp
  arguments.cpp
  batch.cpp
  clipping.cpp
  estimate_plot.cpp
  files.cpp
  generate_commands.cpp
  inputs.cpp
  noise_summary.cpp
  progress_bar.cpp
  report.cpp
  solution.cpp
  solve_command.cpp
  summary.cpp
  text.cpp
  warnings.cpp)
csbsd_configure(csbsd_commands)
target_include_directories(csbsd_commands PUBLIC
  ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(csbsd_commands PRIVATE csbsd_plot CLI11::CLI11 nlohmann_json::nlohmann_json)
# None of this is on the solver's path, and the two header libraries are slow to optimise.
target_compile_options(csbsd_commands PRIVATE $<$<NOT:$<CONFIG:Debug>>:-O1>)
set_source_files_properties(arguments.cpp PROPERTIES COMPILE_OPTIONS -O0)

add_executable(csbsd main.cpp)
csbsd_configure(csbsd)
target_link_libraries(csbsd PRIVATE csbsd_commands csbsd::csbsd)
set_target_properties(csbsd PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
