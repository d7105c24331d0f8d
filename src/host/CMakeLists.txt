csbsd_add_core(csbsd_core)
find_package(hwy CONFIG REQUIRED)
# Asking for 3.4 would turn down every later major version.
find_package(Eigen3 CONFIG REQUIRED)
if(Eigen3_VERSION VERSION_LESS 3.4)
  message(FATAL_ERROR "csbsd needs Eigen 3.4 or later, and found ${Eigen3_VERSION}")
endif()
target_link_libraries(csbsd_core PUBLIC Threads::Threads
  PRIVATE hwy::hwy Eigen3::Eigen ${CMAKE_DL_LIBS})

# SSSE3 and AVX3_DL gain little for their compile time, and the kernels need vectors of a fixed size.
set(disabled_targets "HWY_SSSE3|HWY_AVX3_DL|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV")
if(CSBSD_SANITIZE)
  # Instrumented kernels compile slowly; the widest and the narrowest vectors stand for the rest.
  string(APPEND disabled_targets "|HWY_SSE4|HWY_AVX2")
endif()
target_compile_definitions(csbsd_core PRIVATE "HWY_DISABLED_TARGETS=(${disabled_targets})")

add_subdirectory(base)
add_subdirectory(model)
add_subdirectory(policy)
add_subdirectory(edge)
add_subdirectory(ep)
add_subdirectory(support)
add_subdirectory(dense)
add_subdirectory(solver)

# csbsd::csbsd links every component.
add_library(csbsd_library INTERFACE)
add_library(csbsd::csbsd ALIAS csbsd_library)
set_target_properties(csbsd_library PROPERTIES EXPORT_NAME csbsd)

csbsd_add_component(solver csbsd_core)
target_link_libraries(csbsd_solver PRIVATE hwy::hwy)
csbsd_embed_openblas(csbsd_core csbsd_solver)
if(CSBSD_BUILD_IO)
  add_subdirectory(io)
endif()
