add_subdirectory(wire)
add_subdirectory(apps)
add_subdirectory(rules)
qof_library(abci_proxy abci_apps abci_rules qof_os PkgConfig::lmdb PkgConfig::sodium)
