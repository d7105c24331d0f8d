csbsd_add_test(eigen_test SOURCES eigen_test.cpp LIBRARIES Eigen3::Eigen)

# csbsd_add_check(<name> <label> <arguments of check.sh...>)
function(csbsd_add_check name label)
  add_test(NAME Packaging.${name} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check.sh ${ARGN})
  set_tests_properties(Packaging.${name} PROPERTIES
    LABELS ${label} SKIP_RETURN_CODE 77 ENVIRONMENT CXX=${CMAKE_CXX_COMPILER})
endfunction()

csbsd_add_check(ReadmeQuotesTheQuickStart cpu readme)
if(BUILD_SHARED_LIBS)
  csbsd_add_check(ExportsOnlyThePublicApi cpu exports
    $<TARGET_FILE:csbsd_solver> $<TARGET_FILE:csbsd_io>)
endif()
if(CSBSD_INSTALL AND CSBSD_BUILD_CLI AND NOT CSBSD_SANITIZE)
  csbsd_add_check(MovedInstall packaging moved_install ${PROJECT_BINARY_DIR})
  csbsd_add_check(SolverOnly packaging solver_only ${PROJECT_BINARY_DIR})
  csbsd_add_check(WithoutIo packaging without_io)
  csbsd_add_check(Versions packaging versions ${PROJECT_BINARY_DIR})
  csbsd_add_check(DebianPackage packaging debian_package ${PROJECT_BINARY_DIR})
  csbsd_add_check(FetchContent packaging fetch_content)
  csbsd_add_check(MissingDependencies packaging missing_dependencies)
endif()

if(TARGET gpu_test AND TARGET csbsd AND TARGET csbsd-bench AND TARGET csbsd_python
    AND NOT CSBSD_SANITIZE AND NOT BUILD_SHARED_LIBS)
  csbsd_add_check(GpuKit packaging gpu_kit ${PROJECT_BINARY_DIR}
    ${PROJECT_BINARY_DIR}/tests/python/venv/bin/python ${CMAKE_CUDA_COMPILER})
  set_tests_properties(Packaging.GpuKit PROPERTIES FIXTURES_REQUIRED python TIMEOUT 1200 COST 500)
endif()

if(CSBSD_BUILD_EXAMPLES)
  add_test(NAME Example.QuickStart COMMAND quickstart)
  add_test(NAME Example.CountSketch COMMAND count_sketch)
  add_test(NAME Example.SpikeTrain COMMAND spike_train spike_train.svg)
  set_tests_properties(Example.QuickStart Example.CountSketch Example.SpikeTrain
    PROPERTIES LABELS cpu)

  # csbsd_add_example(<name> <what it must print> <command...>)
  function(csbsd_add_example name printed)
    add_test(NAME Example.${name} COMMAND ${ARGN})
    set_tests_properties(Example.${name} PROPERTIES LABELS cpu PASS_REGULAR_EXPRESSION ${printed})
  endfunction()

  set(chance " \\([0-9.]+\\)")
  csbsd_add_example(PcrPlate
    "samples: 17${chance}, 42${chance}, 77${chance}.* 101${chance}.*pools: 5${chance}\n.*no validated"
    pcr_plate)
  csbsd_add_example(CompressedTrace "True error: -[2-9][0-9]\\." compressed_trace trace.svg)

  # Six samples, each in its own pair of four pools.
  set(folder ${CMAKE_CURRENT_BINARY_DIR})
  file(WRITE ${folder}/design.csv "1,1,1,0,0,0\n1,0,0,1,1,0\n0,1,0,1,0,1\n0,0,1,0,1,1\n")
  file(WRITE ${folder}/ct.csv "Ct\nUndetermined\n27.1\nUndetermined\n27.3\n")
  file(WRITE ${folder}/sums.txt "6\n6\n6\n6\n")
  csbsd_add_example(PcrPlateFromFiles "samples: 4${chance}\n" pcr_plate design.csv ct.csv)
  csbsd_add_example(CompressedTraceFromFiles "6 samples from 4 measurements"
    compressed_trace flat.svg design.csv sums.txt)
endif()
