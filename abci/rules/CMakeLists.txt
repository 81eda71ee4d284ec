qof_library(abci_rules abci_wire qof_host)
