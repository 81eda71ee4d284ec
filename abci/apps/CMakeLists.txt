qof_library(abci_apps abci_wire qof_verify PkgConfig::lmdb Threads::Threads)
