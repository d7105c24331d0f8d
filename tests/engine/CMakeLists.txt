csbsd_add_test(budget_test SOURCES budget_test.cpp)
# It replaces the allocator, so it is a program of its own.
csbsd_add_test(set_up_test SOURCES set_up_test.cpp)
