qof_library(abci_transport abci_wire qof_os)
