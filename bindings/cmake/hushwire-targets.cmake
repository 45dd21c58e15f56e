# The targets, for the files in `hushwire_libraries` and `hushwire_headers`.

add_library(hushwire::static STATIC IMPORTED ${hushwire_scope})
add_library(hushwire::shared SHARED IMPORTED ${hushwire_scope})
add_library(hushwire::hushwire INTERFACE IMPORTED ${hushwire_scope})

# hushwire.hpp's futures need -pthread too.
set_target_properties(hushwire::static PROPERTIES
    IMPORTED_LOCATION "${hushwire_libraries}/libhushwire.a"
    INTERFACE_INCLUDE_DIRECTORIES "${hushwire_headers}"
    INTERFACE_LINK_LIBRARIES "-pthread;${CMAKE_DL_LIBS};m")
set_target_properties(hushwire::shared PROPERTIES
    IMPORTED_LOCATION "${hushwire_libraries}/libhushwire${CMAKE_SHARED_LIBRARY_SUFFIX}"
    IMPORTED_SONAME libhushwire.so
    INTERFACE_INCLUDE_DIRECTORIES "${hushwire_headers}"
    INTERFACE_LINK_LIBRARIES -pthread)
if(APPLE)
    set_target_properties(hushwire::shared PROPERTIES IMPORTED_SONAME @rpath/libhushwire.dylib)
endif()

if(BUILD_SHARED_LIBS)
    target_link_libraries(hushwire::hushwire INTERFACE hushwire::shared)
else()
    target_link_libraries(hushwire::hushwire INTERFACE hushwire::static)
endif()
