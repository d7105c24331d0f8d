csbsd_add_test(support_test SOURCES enumeration_test.cpp pool_test.cpp
  LIBRARIES csbsd_reference)
