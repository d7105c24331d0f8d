target_sources(csbsd_core PRIVATE
  check_options.cpp
  credible_sets.cpp
  device_choice.cpp
  dispatcher.cpp
  explain.cpp
  gpu_trial.cpp
  module_loader.cpp
  plan.cpp
  solver.cpp
  system.cpp)
set_source_files_properties(system.cpp TARGET_DIRECTORY csbsd_core PROPERTIES
  COMPILE_DEFINITIONS CSBSD_VERSION="${PROJECT_VERSION}")
