file(GLOB sources CONFIGURE_DEPENDS *.c doctor/*.c)
add_executable(qofd ${sources})
qof_target(qofd
           PkgConfig::curl
           qof_client
           qof_home
           qof_service
           abci_proxy
           qof_store
           qof_trace
)
set_source_files_properties(version.c PROPERTIES COMPILE_DEFINITIONS QOF_VERSION="${PROJECT_VERSION}")
