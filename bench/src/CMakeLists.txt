add_library(bench_common STATIC alarm.c arguments.c)
qof_target(bench_common qof_os qof_proof)

add_executable(bench_load load.c load_rpc.c load_stream.c)
qof_target(bench_load bench_common qof_client)

add_executable(bench_delay delay.c)
qof_target(bench_delay bench_common)

add_executable(bench_hotstuff hotstuff.c hotstuff_mempool.c)
qof_target(bench_hotstuff qof_core qof_link qof_store qof_home qof_client)

add_executable(bench_proposer proposer.c sandwich.c)
qof_target(bench_proposer bench_common abci_wire)

add_executable(bench_flood ${PROJECT_SOURCE_DIR}/tests/saboteurs/flood.c)
qof_target(bench_flood qof_link qof_home qof_core_proto)

# The daemon itself, with four of its calls led through attacker.c.
get_target_property(daemon_sources qofd SOURCES)
get_target_property(daemon_libraries qofd LINK_LIBRARIES)
add_executable(bench_attacker attacker.c sandwich.c ${daemon_sources})
qof_target(bench_attacker ${daemon_libraries})
target_compile_definitions(bench_attacker PRIVATE QOF_VERSION="attacker")
target_link_options(bench_attacker PRIVATE
                    LINKER:--wrap=qof_node_open,--wrap=qof_core_open,--wrap=qof_core_receive,--wrap=qof_core_submit)

set(programs bench_load bench_delay bench_hotstuff bench_proposer bench_flood bench_attacker)
set_target_properties(${programs} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bench)
add_custom_target(bench DEPENDS qofd ${programs})
