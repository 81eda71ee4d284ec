cmake_minimum_required(VERSION 3.20)
project(qof VERSION 0.1.0 DESCRIPTION "Fair transaction ordering for CometBFT chains" LANGUAGES C)

option(QOF_TESTS "Build the tests and the simulator (needs cmocka)" OFF)
option(QOF_BENCH "Build the benchmark programs" OFF)
option(QOF_FUZZ "Build the libFuzzer targets (needs clang)" OFF)
option(QOF_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(QOF_WERROR "Treat warnings as errors" OFF)

include(cmake/Flags.cmake)
include(cmake/Dependencies.cmake)
include(cmake/Targets.cmake)

# Each layer links only the layers listed before it.
add_subdirectory(qof/base)
add_subdirectory(qof/verify)
add_subdirectory(qof/core)
add_subdirectory(qof/os)
add_subdirectory(qof/home)
add_subdirectory(abci)
add_subdirectory(qof/node/store)
add_subdirectory(qof/node/link)
add_subdirectory(cmd)

if(QOF_TESTS)
  enable_testing()
  add_subdirectory(tests/unit)
  add_subdirectory(tests/saboteurs)
endif()
