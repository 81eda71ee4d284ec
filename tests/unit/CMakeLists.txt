qof_unit_tests(base qof_base)
