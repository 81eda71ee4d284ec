qof_library(qof_store qof_os PkgConfig::lmdb)
