target_sources(csbsd_core PRIVATE
  coherence.cpp
  diagnostics.cpp
  doubts.cpp
  identifiability.cpp
  inverted.cpp
  job.cpp
  plates.cpp
  policy.cpp
  problem.cpp
  refinement.cpp
  rivals.cpp
  summary.cpp)
