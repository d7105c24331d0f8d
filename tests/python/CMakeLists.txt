option(CSBSD_TEST_PIP "Test pip and the wheel, which compiles the library once more" OFF)

set(venv ${CMAKE_CURRENT_BINARY_DIR}/venv)
add_test(NAME Python.Requirements COMMAND ${PROJECT_SOURCE_DIR}/scripts/venv
  ${venv} ${CMAKE_CURRENT_SOURCE_DIR}/requirements.txt ${Python_EXECUTABLE})
set_tests_properties(Python.Requirements PROPERTIES LABELS python FIXTURES_SETUP python COST 100)

# Without bytecode, each suite and each Dask worker would compile its imports anew.
set(environment PYTHONPATH=${PROJECT_BINARY_DIR}/python PYTHONDONTWRITEBYTECODE=)
if(TARGET csbsd)
  list(APPEND environment CSBSD_PROGRAM=$<TARGET_FILE:csbsd>)
endif()
if(TARGET csbsd_cuda_emulated)
  list(APPEND environment CSBSD_EMULATED_MODULE=$<TARGET_FILE:csbsd_cuda_emulated>)
endif()
set(suites solve gpu pickle)
if(CSBSD_SANITIZE)
  if(NOT CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    return()
  endif()
  # Python is not instrumented, so ASan must be loaded first, and then find the C++ runtime.
  execute_process(COMMAND ${CMAKE_CXX_COMPILER} -print-file-name=libasan.so
    OUTPUT_VARIABLE asan OUTPUT_STRIP_TRAILING_WHITESPACE)
  list(APPEND environment LD_PRELOAD=${asan}:libstdc++.so.6 ASAN_OPTIONS=detect_leaks=0)
else()
  list(APPEND suites manners regressor dask released)
endif()

foreach(suite IN LISTS suites)
  set(tests ${CMAKE_CURRENT_SOURCE_DIR}/test_${suite}.py)
  if(suite STREQUAL released)
    set(tests ${PROJECT_SOURCE_DIR}/tests/released/0.2)
  endif()
  add_test(NAME Python.${suite} COMMAND ${venv}/bin/python -m pytest
    -c ${CMAKE_CURRENT_SOURCE_DIR}/pytest.ini ${tests})
  set_tests_properties(Python.${suite} PROPERTIES
    LABELS python FIXTURES_REQUIRED python TIMEOUT 240 ENVIRONMENT "${environment}")
endforeach()
set_property(TEST Python.gpu APPEND PROPERTY LABELS cuda-emulated)

if(CSBSD_TEST_PIP)
  add_test(NAME Python.Installs COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/installs.sh
    ${Python_EXECUTABLE} ${CSBSD_HAVE_CUDA})
  set_tests_properties(Python.Installs PROPERTIES
    LABELS packaging SKIP_RETURN_CODE 77 TIMEOUT 1500 COST 1000)
endif()
