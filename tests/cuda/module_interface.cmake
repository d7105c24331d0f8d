# Fails unless kModuleVersion and the code of the module's interface are both as recorded here.
# The interface is each cuda_kernels.hpp and resident.hpp, with all that they include.
set(recorded "5 50f24ff4ef55fec5b51f3ebe134dfe261c37e358")

cmake_minimum_required(VERSION 3.22)
set(src ${CMAKE_CURRENT_LIST_DIR}/../../src)
file(GLOB waiting RELATIVE ${src} ${src}/host/*/cuda_kernels.hpp ${src}/host/*/resident.hpp)
set(headers "")
while(waiting)
  list(POP_FRONT waiting header)
  if(NOT header IN_LIST headers)
    list(APPEND headers ${header})
    file(STRINGS ${src}/${header} included REGEX "^#include \"host/")
    list(TRANSFORM included REPLACE "^#include \"([^\"]+)\".*" "\\1")
    list(APPEND waiting ${included})
  endif()
endwhile()
list(SORT headers)

set(code "")
foreach(header IN LISTS headers)
  file(READ ${src}/${header} text)
  string(REGEX REPLACE "//[^\n]*|[ \n]" "" text "${text}")
  string(APPEND code "${text}")
endforeach()
string(REGEX MATCH "kModuleVersion=([0-9]+)" unused "${code}")
string(SHA1 digest "${code}")
if(NOT "${CMAKE_MATCH_1} ${digest}" STREQUAL recorded)
  list(JOIN headers ", " headers)
  message(FATAL_ERROR "The CUDA module's interface has changed. Raise kModuleVersion, unless that \
has been done since the last release, and then record \"${CMAKE_MATCH_1} ${digest}\" \
in ${CMAKE_CURRENT_LIST_FILE}. The headers: ${headers}")
endif()
