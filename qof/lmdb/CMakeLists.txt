qof_library(qof_lmdb qof_base PkgConfig::lmdb)
