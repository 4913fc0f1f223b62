# qpipe_add_program(<name> SOURCE <file> [BIND <operation>=<file>[:<function>]...] [OPTIONS <flag>...])
#
# Fills the oracles of a Q# or QIR program. Writes <name>.ll, the costs in <name>.json, and an
# object file to link with a QIR runtime, whose path goes to the variable <name>_OBJECT.

find_program(QPIPE qpipe REQUIRED)
find_program(QPIPE_CLANG clang REQUIRED)

function(qpipe_add_program name)
  cmake_parse_arguments(PARSE_ARGV 1 ARG "" "SOURCE" "BIND;OPTIONS")
  if(NOT ARG_SOURCE OR ARG_UNPARSED_ARGUMENTS)
    message(FATAL_ERROR "qpipe_add_program takes a name, SOURCE, and optionally BIND and OPTIONS")
  endif()
  set(stem "${CMAKE_CURRENT_BINARY_DIR}/${name}")
  set(object "${stem}${CMAKE_C_OUTPUT_EXTENSION}")

  set(inputs "${ARG_SOURCE}")
  set(flags ${ARG_OPTIONS})
  foreach(binding IN LISTS ARG_BIND)
    list(APPEND flags --bind "${binding}")
    string(REGEX REPLACE "^[^=]*=(.*)$" "\\1" file "${binding}")
    string(REGEX REPLACE ":[A-Za-z0-9_.]+$" "" file "${file}")
    list(APPEND inputs "${file}")
  endforeach()

  add_custom_command(
    OUTPUT "${stem}.ll" "${stem}.json"
    COMMAND "${QPIPE}" "${ARG_SOURCE}" ${flags} -o "${stem}.ll" --report "${stem}.json"
    DEPENDS ${inputs}
    WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
    COMMENT "Filling the oracles of ${ARG_SOURCE}"
    VERBATIM)
  add_custom_command(
    OUTPUT "${object}"
    COMMAND "${QPIPE_CLANG}" -c -fPIC -Wno-override-module "${stem}.ll" -o "${object}"
    DEPENDS "${stem}.ll"
    COMMENT "Compiling ${name}.ll"
    VERBATIM)
  set(${name}_OBJECT "${object}" PARENT_SCOPE)
endfunction()
