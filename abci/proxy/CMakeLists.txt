qof_library(abci_proxy abci_apps abci_rules abci_transport qof_os PkgConfig::sodium)
file(GLOB pool_sources CONFIGURE_DEPENDS pool/*.c)
target_sources(abci_proxy PRIVATE ${pool_sources})
