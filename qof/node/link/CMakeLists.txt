qof_library(qof_link qof_os)
