# Has cargo build both libraries, and leaves them in lib/ of the build folder.

find_program(HUSHWIRE_CARGO cargo HINTS ENV CARGO_HOME "$ENV{HOME}/.cargo" PATH_SUFFIXES bin NO_CMAKE_FIND_ROOT_PATH)
if(NOT HUSHWIRE_CARGO)
    message(FATAL_ERROR "hushwire is built with cargo, which was not found. Install Rust, or set HUSHWIRE_CARGO.")
elseif(WIN32)
    message(FATAL_ERROR "hushwire's CMake package is for Linux, Android and Apple's systems.")
elseif(CMAKE_CROSSCOMPILING AND NOT HUSHWIRE_RUST_TARGET)
    message(FATAL_ERROR "To cross-compile hushwire, set HUSHWIRE_RUST_TARGET to Rust's name for the target.")
endif()

set(cargo_folder "${PROJECT_BINARY_DIR}/cargo")
if(DEFINED ENV{CARGO_TARGET_DIR})
    get_filename_component(cargo_folder "$ENV{CARGO_TARGET_DIR}" ABSOLUTE BASE_DIR "${PROJECT_SOURCE_DIR}")
endif()
string(REGEX REPLACE "^dev$" debug profile_folder "${HUSHWIRE_PROFILE}")
cmake_path(APPEND cargo_folder ${HUSHWIRE_RUST_TARGET} "${profile_folder}" OUTPUT_VARIABLE built)
string(REPLACE ";" "," features "${HUSHWIRE_FEATURES}")

set(static libhushwire.a)
set(shared libhushwire${CMAKE_SHARED_LIBRARY_SUFFIX})
set(hushwire_libraries "${PROJECT_BINARY_DIR}/lib")
set(hushwire_headers "${PROJECT_SOURCE_DIR}/include")

# It runs in every build, since only cargo knows what has changed.
add_custom_target(hushwire-cargo
    COMMAND "${HUSHWIRE_CARGO}" rustc --locked --package hushwire --lib --crate-type cdylib,staticlib
        --profile "${HUSHWIRE_PROFILE}" --no-default-features "--features=${features}" --target-dir "${cargo_folder}"
        $<$<BOOL:${HUSHWIRE_RUST_TARGET}>:--target=${HUSHWIRE_RUST_TARGET}>
    BYPRODUCTS "${built}/${static}" "${built}/${shared}"
    WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
    USES_TERMINAL VERBATIM COMMAND_EXPAND_LISTS)

if(APPLE)
    set(seal "${CMAKE_COMMAND}" -E copy)
else()
    set(seal "${CMAKE_COMMAND}" -E env "LD=${CMAKE_LINKER}" "OBJCOPY=${CMAKE_OBJCOPY}" "READELF=${CMAKE_READELF}"
        "AR=${CMAKE_AR}" bash "${PROJECT_SOURCE_DIR}/scripts/seal-archive")
endif()
add_custom_command(
    OUTPUT "${hushwire_libraries}/${static}" "${hushwire_libraries}/${shared}"
    COMMAND "${CMAKE_COMMAND}" -E make_directory "${hushwire_libraries}"
    COMMAND ${seal} "${built}/${static}" "${hushwire_libraries}/${static}"
    COMMAND "${CMAKE_COMMAND}" -E copy "${built}/${shared}" "${hushwire_libraries}/${shared}"
    DEPENDS hushwire-cargo "${built}/${static}" "${built}/${shared}"
    VERBATIM)
add_custom_target(hushwire-libraries ALL DEPENDS "${hushwire_libraries}/${static}" "${hushwire_libraries}/${shared}")

set(hushwire_scope GLOBAL)
include("${CMAKE_CURRENT_LIST_DIR}/hushwire-targets.cmake")
add_dependencies(hushwire::static hushwire-libraries)
add_dependencies(hushwire::shared hushwire-libraries)
