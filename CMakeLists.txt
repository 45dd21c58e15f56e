# hushwire for C and C++: add this folder as a subdirectory, or install it for find_package and pkg-config.
cmake_minimum_required(VERSION 3.21)

file(STRINGS Cargo.toml version REGEX "^version = " LIMIT_COUNT 1)
string(REGEX MATCH "[0-9.]+" version "${version}")
project(hushwire VERSION ${version} DESCRIPTION "Private messaging for apps" LANGUAGES C)

set(HUSHWIRE_FEATURES relay CACHE STRING "The cargo features. Leave it empty for a library without the relay.")
set(HUSHWIRE_PROFILE release CACHE STRING "The cargo profile")
set(HUSHWIRE_RUST_TARGET "" CACHE STRING "The Rust target triple, when cross-compiling")
option(HUSHWIRE_INSTALL "Install hushwire's files" ${PROJECT_IS_TOP_LEVEL})

include(bindings/cmake/build.cmake)
if(HUSHWIRE_INSTALL)
    include(bindings/cmake/install.cmake)
endif()
