include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
set(made ${CMAKE_CURRENT_BINARY_DIR})

# ---- The daemon

install(TARGETS qofd)
install(FILES completion.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions RENAME qofd)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/qofd)
install(FILES ${PROJECT_SOURCE_DIR}/proto/stream.proto DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/qofd/proto)
install(FILES alerts.yml DESTINATION ${CMAKE_INSTALL_DATADIR}/qofd)

# Making the man page runs qofd.
if(NOT CMAKE_CROSSCOMPILING)
  add_custom_command(OUTPUT qofd.1
                     COMMAND ${CMAKE_COMMAND} -DQOFD=$<TARGET_FILE:qofd> -DVERSION=${PROJECT_VERSION}
                             -DTEMPLATE=${CMAKE_CURRENT_SOURCE_DIR}/qofd.1.in -DOUT=${made}/qofd.1
                             -P ${CMAKE_CURRENT_SOURCE_DIR}/ManPage.cmake
                     DEPENDS qofd qofd.1.in ManPage.cmake VERBATIM)
  add_custom_target(man_page ALL DEPENDS qofd.1)
  install(FILES ${made}/qofd.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
endif()

# systemd looks in lib/, whatever the libraries' folder is called.
file(READ systemd/sandbox.conf SANDBOX)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS systemd/sandbox.conf)
foreach(unit qofd qofd-app qofd-cometbft)
  configure_file(systemd/${unit}.service.in ${unit}.service @ONLY)
  install(FILES ${made}/${unit}.service DESTINATION lib/systemd/system)
endforeach()
install(FILES systemd/sysusers.conf DESTINATION lib/sysusers.d RENAME qofd.conf)
install(FILES systemd/tmpfiles.conf DESTINATION lib/tmpfiles.d RENAME qofd.conf)

# ---- libqof. Both descriptions find it from where they lie, so the prefix may change after the build.

set(cmake_folder ${CMAKE_INSTALL_LIBDIR}/cmake/qof)
install(TARGETS qof EXPORT qof INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(FILES ${PROJECT_SOURCE_DIR}/include/qof/error.h ${PROJECT_SOURCE_DIR}/include/qof/verify.h
        DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/qof)
install(EXPORT qof NAMESPACE qof:: FILE qof-config.cmake DESTINATION ${cmake_folder})
write_basic_package_version_file(qof-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${made}/qof-config-version.cmake DESTINATION ${cmake_folder})

file(RELATIVE_PATH INCLUDE_FROM_LIB ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(qof.pc.in qof.pc @ONLY)
install(FILES ${made}/qof.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

# ---- The .deb

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_NAME qofd)
set(CPACK_PACKAGE_CONTACT "The qofd developers" CACHE STRING "The maintainer of the .deb")
set(CPACK_PACKAGE_DESCRIPTION "A daemon that runs beside each CometBFT node, so that a block's proposer can delay
transactions but cannot reorder them. With libqof, which verifies that order.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION net)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
file(GLOB CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA debian/*)
include(CPack)
