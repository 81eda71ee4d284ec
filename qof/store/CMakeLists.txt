qof_library(qof_store qof_os qof_host)
