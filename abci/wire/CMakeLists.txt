qof_proto(abci_proto abci)
qof_library(abci_wire abci_proto qof_base)
