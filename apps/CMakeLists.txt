qof_library(abci_apps abci_wire abci_disk qof_proof Threads::Threads)
