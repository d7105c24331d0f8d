target_sources(csbsd_core PRIVATE
  checks.cpp
  cpu_algebra.cpp
  dense.cpp
  duplicate_columns.cpp
  generate.cpp
  linear_operator.cpp
  matrix.cpp
  matrix_statistics.cpp
  memory_limit.cpp
  threads.cpp)
