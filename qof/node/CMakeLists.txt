qof_library(qof_node qof_core qof_store qof_link qof_client)
