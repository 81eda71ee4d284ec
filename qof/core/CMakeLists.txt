qof_proto(qof_core_proto peer store)
qof_library(qof_core qof_base qof_core_proto)
