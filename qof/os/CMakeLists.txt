qof_library(qof_os qof_verify Threads::Threads ${QOF_LIBEV})
