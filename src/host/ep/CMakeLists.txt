target_sources(csbsd_core PRIVATE
  cholesky_step.cpp
  propagation.cpp
  reduction.cpp
  shared_variance_steps.cpp)
