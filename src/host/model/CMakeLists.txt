target_sources(csbsd_core PRIVATE
  basis.cpp
  given_model.cpp
  grouped_prior.cpp
  inversion.cpp
  likelihood_sample.cpp
  mixture_choice.cpp
  noise_spectrum.cpp
  prior_learning.cpp
  readings.cpp
  residual_shape.cpp
  residual_test.cpp
  row_sites.cpp
  unit_matrix.cpp)

# Highway includes these files again for each instruction set.
set_source_files_properties(likelihood_sample.cpp residual_shape.cpp row_sites.cpp
  TARGET_DIRECTORY csbsd_core PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
