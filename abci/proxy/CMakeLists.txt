qof_library(abci_proxy abci_apps abci_rules abci_disk qof_os PkgConfig::sodium)
