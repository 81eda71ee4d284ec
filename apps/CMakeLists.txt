qof_library(abci_apps abci_wire qof_os qof_proof Threads::Threads)
