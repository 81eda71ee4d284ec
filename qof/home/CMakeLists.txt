qof_library(qof_home qof_os PkgConfig::inih)
