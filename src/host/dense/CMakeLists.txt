target_sources(csbsd_core PRIVATE
  baseline.cpp
  basis_algorithm.cpp
  basis_posterior.cpp
  dense_algorithm.cpp
  support_outputs.cpp
  support_recovery.cpp
  support_remainder.cpp
  view.cpp
  whitening.cpp
  wide_spike.cpp)
