target_sources(csbsd_core PRIVATE
  coherence.cpp
  diagnostics.cpp
  identifiability.cpp
  job.cpp
  plates.cpp
  policy.cpp
  problem.cpp
  rivals.cpp
  summary.cpp)
