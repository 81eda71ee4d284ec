qof_library(qof_home qof_os qof_host PkgConfig::inih)
