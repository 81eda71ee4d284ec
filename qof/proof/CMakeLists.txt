qof_library(qof_proof qof_base)

# libqof: verifier.c, and whatever of the static libraries it needs. SOVERSION changes only if verify.h breaks.
set(exports ${CMAKE_CURRENT_SOURCE_DIR}/libqof.map)
add_library(qof SHARED verifier.c)
qof_target(qof)
target_link_libraries(qof PRIVATE qof_proof)
target_include_directories(qof INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_link_options(qof PRIVATE LINKER:--version-script=${exports} LINKER:--as-needed)
set_target_properties(qof PROPERTIES VERSION 1.1.0 SOVERSION 1 LINK_DEPENDS ${exports}
                                     LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)
