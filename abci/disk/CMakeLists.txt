qof_library(abci_disk qof_os)
