qof_library(qof_host qof_proof)
