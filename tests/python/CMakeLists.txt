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
  list(APPEND suites doubts manners random_problems regressor dask released device)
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
if(device IN_LIST suites)
  set_tests_properties(Python.device PROPERTIES
    LABELS "python;gpu" SKIP_REGULAR_EXPRESSION "\n[0-9]+ skipped in ")
endif()

if(Python_VERSION MATCHES "^3[.]11[.]" AND NOT CSBSD_SANITIZE)
  # This build is not on the stable ABI, so nothing else would notice a call from outside it.
  set(folders "$<TARGET_PROPERTY:csbsd_python,INCLUDE_DIRECTORIES>")
  file(GLOB sources ${PROJECT_SOURCE_DIR}/python/binding/*.cpp)
  list(TRANSFORM sources PREPEND "-include;")
  add_test(NAME Python.KeepsToTheStableAbi COMMAND_EXPAND_LISTS
    COMMAND ${CMAKE_CXX_COMPILER} -std=c++20 -fsyntax-only -DPy_LIMITED_API=0x030B0000
      -DNB_BACKEND_MODULE=unused "-I$<JOIN:${folders},;-I>" ${sources} -x c++ /dev/null)
  set_tests_properties(Python.KeepsToTheStableAbi PROPERTIES LABELS packaging)
endif()

if(CSBSD_TEST_PIP)
  add_test(NAME Python.Installs COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/installs.sh
    ${Python_EXECUTABLE} ${CSBSD_HAVE_CUDA})
  set_tests_properties(Python.Installs PROPERTIES
    LABELS packaging SKIP_RETURN_CODE 77 TIMEOUT 1500 COST 1000)
endif()
