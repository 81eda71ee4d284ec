add_subdirectory(wire)
add_subdirectory(disk)
add_subdirectory(rules)
add_subdirectory(proxy)
