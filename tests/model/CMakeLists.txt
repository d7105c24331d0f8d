find_package(hwy CONFIG REQUIRED)
csbsd_add_test(model_test SOURCES basis_test.cpp equations.cpp equations_test.cpp learning_test.cpp
  grouped_prior_test.cpp operator_test.cpp unit_matrix_test.cpp
  LIBRARIES csbsd_reference hwy::hwy)
# The equations are compiled for the library's instruction sets, once for each.
target_compile_definitions(model_test PRIVATE
  $<FILTER:$<TARGET_PROPERTY:csbsd_core,COMPILE_DEFINITIONS>,INCLUDE,^HWY_>)
set_source_files_properties(equations.cpp PROPERTIES
  SKIP_UNITY_BUILD_INCLUSION ON SKIP_PRECOMPILE_HEADERS ON)
