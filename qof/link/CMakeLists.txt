qof_library(qof_link qof_os qof_host)
