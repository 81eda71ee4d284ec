qof_library(qof_service qof_node qof_client qof_proof PkgConfig::microhttpd PkgConfig::jansson)
