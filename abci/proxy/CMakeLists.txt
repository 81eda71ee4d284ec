qof_library(abci_proxy abci_apps abci_rules qof_os PkgConfig::sodium)
