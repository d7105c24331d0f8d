target_sources(csbsd_core PRIVATE
  cpu_device.cpp
  cpu_engine.cpp
  edge_propagation.cpp
  graph.cpp
  measurements.cpp
  schedule.cpp
  fit/conjugate_gradients.cpp
  fit/dense_qr.cpp
  fit/detection.cpp
  fit/support_fit.cpp
  loop/moment_actions.cpp
  loop/moment_run.cpp
  loop/recovery.cpp
  loop/sampled_run.cpp
  loop/scheduler.cpp
  loop/solve_batch.cpp
  moment/moment_kernels.cpp
  moment/moment_messages.cpp
  moment/pack_layout.cpp
  sampled/sampled_kernels.cpp
  sampled/sampled_layout.cpp
  sampled/sampled_messages.cpp)

# Highway includes these files again for each instruction set.
set_source_files_properties(
  measurements.cpp
  fit/detection.cpp
  moment/moment_kernels.cpp
  sampled/sampled_kernels.cpp
  TARGET_DIRECTORY csbsd_core PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# GCC leaves x86 code unscheduled before it allocates registers. These kernels gain 5% from it.
set_source_files_properties(moment/moment_kernels.cpp TARGET_DIRECTORY csbsd_core PROPERTIES
  COMPILE_OPTIONS "$<$<CXX_COMPILER_ID:GNU>:-fschedule-insns;-fsched-pressure>")
