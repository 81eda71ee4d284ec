qof_library(qof_verify qof_base PkgConfig::jansson)
