if(NOT Python_FOUND)
  message(FATAL_ERROR "The Python package needs Python 3.10 or later, with its headers. On Debian "
    "or Ubuntu:\n  sudo apt-get install python3-dev\n")
endif()
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(nanobind CONFIG QUIET)
if(NOT nanobind_FOUND)
  message(FATAL_ERROR "The Python package needs nanobind:\n"
    "  ${Python_EXECUTABLE} -m pip install -r ${CMAKE_CURRENT_SOURCE_DIR}/requirements.txt\n")
endif()

# From Python 3.12 on, one extension serves every later version. CMake has this target only from
# 3.26, and on Linux it holds no more than the headers.
if(NOT TARGET Python::SABIModule)
  add_library(Python::SABIModule INTERFACE IMPORTED)
  target_link_libraries(Python::SABIModule INTERFACE Python::Module)
endif()
nanobind_add_module(csbsd_python STABLE_ABI NB_SUPPRESS_WARNINGS
  binding/matrix.cpp
  binding/module.cpp
  binding/options.cpp
  binding/solver.cpp
  binding/summaries.cpp)
csbsd_configure(csbsd_python)
target_link_libraries(csbsd_python PRIVATE csbsd::solver)
# Another copy of csbsd in the process must not take the place of this one.
target_link_options(csbsd_python PRIVATE LINKER:--exclude-libs,ALL)
set(package ${CMAKE_CURRENT_BINARY_DIR}/csbsd)
set_target_properties(csbsd_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package})
if(NOT DEFINED CMAKE_UNITY_BUILD)
  # nanobind's headers take most of the time.
  set_target_properties(csbsd_python PROPERTIES UNITY_BUILD ON)
endif()
if(TARGET csbsd_cuda)
  add_dependencies(csbsd_python csbsd_cuda)
  set_target_properties(csbsd_python PROPERTIES BUILD_RPATH $ORIGIN/../..)
endif()

if(NOT SKBUILD)
  # With these links, PYTHONPATH=BUILD/python gives the package.
  file(MAKE_DIRECTORY ${package})
  # Python would prefer an earlier build's extension for its own version.
  get_target_property(suffix csbsd_python SUFFIX)
  file(GLOB stale ${package}/_core*.so)
  list(REMOVE_ITEM stale ${package}/_core${suffix})
  if(stale)
    file(REMOVE ${stale})
  endif()
  file(GLOB sources RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/csbsd CONFIGURE_DEPENDS csbsd/*.py*
    csbsd/py.typed)
  foreach(source IN LISTS sources)
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/csbsd/${source} ${package}/${source} SYMBOLIC)
  endforeach()
  return()
endif()

install(TARGETS csbsd_python LIBRARY DESTINATION csbsd)
if(TARGET csbsd_cuda)
  # The library looks for the module beside itself. NVIDIA's libraries may come from their wheels,
  # whose folders changed with CUDA 13, or from the toolkit.
  install(TARGETS csbsd_cuda LIBRARY DESTINATION csbsd)
  set(folders cu${CUDAToolkit_VERSION_MAJOR} cublas cufft cusolver)
  list(TRANSFORM folders REPLACE ".+" "$ORIGIN/../nvidia/\\0/lib")
  set_target_properties(csbsd_cuda PROPERTIES
    INSTALL_RPATH "${folders}" INSTALL_RPATH_USE_LINK_PATH ON)
endif()

# The extension holds code from these, whose licences ask that their notices go along.
set(notices ${SKBUILD_METADATA_DIR}/licenses)
install(FILES ${CSBSD_OPENBLAS_NOTICE} DESTINATION ${notices} RENAME LICENSE.OpenBLAS OPTIONAL)
install(FILES /usr/share/doc/libhwy-dev/copyright DESTINATION ${notices}
  RENAME LICENSE.Highway OPTIONAL)
install(FILES /usr/share/doc/libeigen3-dev/copyright DESTINATION ${notices}
  RENAME LICENSE.Eigen OPTIONAL)
file(GLOB nanobind_notice ${nanobind_ROOT}/../../nanobind-*.dist-info/licenses/LICENSE)
if(nanobind_notice)
  install(FILES ${nanobind_notice} DESTINATION ${notices} RENAME LICENSE.nanobind)
endif()
