# Writes OUTPUT, which defines built_commit() for the checkout SOURCE. It runs in every build, and
# touches the file only if the answer has changed.
set(commit "")
if(EXISTS ${SOURCE}/.git)
  execute_process(COMMAND git -C ${SOURCE} describe --always --dirty --abbrev=40 --exclude=*
    OUTPUT_VARIABLE commit OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
endif()
if(commit STREQUAL "")
  set(commit unknown)
endif()
file(CONFIGURE OUTPUT ${OUTPUT} CONTENT [[
#include "commit.hpp"
const char* csbsd::bench::built_commit() { return "@commit@"; }
]] @ONLY)
