# From Q# and C to an executable:
#
#   cmake -S . -B build && cmake --build build && build/oracles

cmake_minimum_required(VERSION 3.20)
project(oracles C)

include(Qpipe.cmake)

qpipe_add_program(program
  SOURCE program.qs
  BIND IsPrime=primes.c:is_prime
  OPTIONS -p min-t=2)

add_executable(oracles runtime.c ${program_OBJECT})
target_link_libraries(oracles PRIVATE m)

enable_testing()
add_test(NAME oracles COMMAND oracles)
set_tests_properties(oracles PROPERTIES PASS_REGULAR_EXPRESSION "1 0 1 1 1")
