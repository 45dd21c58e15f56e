# Installs the libraries, the headers, and the files for find_package and pkg-config. The result can be moved.

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(package "${CMAKE_INSTALL_LIBDIR}/cmake/hushwire")
configure_package_config_file("${CMAKE_CURRENT_LIST_DIR}/hushwire-config.cmake.in" hushwire-config.cmake
    INSTALL_DESTINATION "${package}" PATH_VARS CMAKE_INSTALL_LIBDIR CMAKE_INSTALL_INCLUDEDIR)
write_basic_package_version_file(hushwire-config-version.cmake COMPATIBILITY AnyNewerVersion)

# With both libraries in one folder a linker takes the shared one, so the static one has a module of its own.
file(RELATIVE_PATH libraries_to_headers "${CMAKE_INSTALL_FULL_LIBDIR}" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
set(modules hushwire hushwire-static)
set(links "-L\${libdir} -lhushwire -pthread" "\${libdir}/${static} -pthread -ldl -lm")
foreach(module link IN ZIP_LISTS modules links)
    configure_file("${CMAKE_CURRENT_LIST_DIR}/hushwire.pc.in" ${module}.pc @ONLY)
    install(FILES "${PROJECT_BINARY_DIR}/${module}.pc" DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")
endforeach()

install(FILES "${hushwire_libraries}/${static}" "${hushwire_libraries}/${shared}" TYPE LIB)
install(FILES include/hushwire.h include/hushwire.hpp TYPE INCLUDE)
install(FILES include/openrpc.json DESTINATION "${CMAKE_INSTALL_DATADIR}/hushwire")
install(
    FILES "${PROJECT_BINARY_DIR}/hushwire-config.cmake" "${PROJECT_BINARY_DIR}/hushwire-config-version.cmake"
        "${CMAKE_CURRENT_LIST_DIR}/hushwire-targets.cmake"
    DESTINATION "${package}")
