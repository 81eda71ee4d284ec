qof_library(qof_service qof_node qof_client qof_verify PkgConfig::microhttpd PkgConfig::jansson)
