qof_unit_tests(base qof_base)
qof_unit_tests(graph qof_core)
qof_unit_tests(home qof_home)
