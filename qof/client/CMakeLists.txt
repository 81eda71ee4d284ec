qof_proto(qof_stream_proto stream)
qof_library(qof_client qof_stream_proto qof_os qof_host)
