target_sources(csbsd_core PRIVATE
  candidates.cpp
  moves.cpp
  plate.cpp
  pool_algorithm.cpp
  pool_sampler.cpp
  sampler.cpp
  search.cpp
  support_posterior.cpp
  support_table.cpp)

# Highway includes this file again for each instruction set.
set_source_files_properties(moves.cpp
  TARGET_DIRECTORY csbsd_core PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
