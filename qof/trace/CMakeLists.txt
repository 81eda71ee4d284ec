qof_library(qof_trace qof_core qof_proof)
