# What the end-to-end tests set upon a real daemon.
add_executable(flood flood.c)
qof_target(flood qof_link qof_home qof_core_proto)

add_library(failing_sync MODULE failing_sync.c)
qof_target(failing_sync)

set_target_properties(flood failing_sync PROPERTIES PREFIX ""
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
