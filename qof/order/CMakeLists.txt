qof_library(qof_order qof_proof)
