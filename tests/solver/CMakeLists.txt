csbsd_add_test(solver_test SOURCES api_test.cpp exact_answer_test.cpp kept_test.cpp
  property_test.cpp route_test.cpp
  summary_test.cpp warm_start_test.cpp)
# Statistical, and too slow for the sanitizers. It prints the figures of docs/accuracy.md.
csbsd_add_test(accuracy_test SOURCES accuracy_test.cpp alike_columns_test.cpp
  awkward_signal_test.cpp misfit_test.cpp plan_test.cpp LABEL accuracy)
