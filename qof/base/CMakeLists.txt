qof_library(qof_base PkgConfig::sodium PkgConfig::crypto PkgConfig::protobuf PkgConfig::jansson)
