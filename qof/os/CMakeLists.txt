qof_library(qof_os qof_base PkgConfig::lmdb Threads::Threads ${QOF_LIBEV})
