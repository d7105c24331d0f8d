csbsd_add_test(dense_test SOURCES basis_test.cpp propagation_test.cpp recovery_test.cpp
  LIBRARIES csbsd_reference)
