# A project outside the checkout. With HUSHWIRE_SOURCE it adds hushwire as a subdirectory, and otherwise it finds it.
cmake_minimum_required(VERSION 3.21)
project(host C CXX)

if(HUSHWIRE_SOURCE)
    add_subdirectory("${HUSHWIRE_SOURCE}" hushwire)
else()
    find_package(hushwire 0.1 REQUIRED)
endif()
find_package(GTest REQUIRED)
find_package(nlohmann_json REQUIRED)
find_library(STATIC_SQLITE libsqlite3.a REQUIRED)

set(CMAKE_CXX_STANDARD 17)
add_compile_options(-g -Wall -Wextra -Wpedantic -Werror -fsanitize=address,undefined -fno-sanitize-recover=all)
add_link_options(-fsanitize=address,undefined)
enable_testing()

add_library(tests OBJECT tests.cpp)
target_include_directories(tests PRIVATE $<TARGET_PROPERTY:hushwire::static,INTERFACE_INCLUDE_DIRECTORIES>)
target_link_libraries(tests PRIVATE GTest::gtest nlohmann_json::nlohmann_json)

foreach(kind static shared)
    add_executable(${kind} $<TARGET_OBJECTS:tests>)
    # The host's SQLite comes last, where the one inside hushwire would be taken in its place if it showed.
    target_link_libraries(${kind} PRIVATE hushwire::${kind} GTest::gtest_main ${STATIC_SQLITE} m)
    add_test(NAME ${kind} COMMAND ${kind})
endforeach()

# It shows that a leak of the library's memory would be noticed.
add_executable(leak leak.c)
target_link_libraries(leak PRIVATE hushwire::hushwire)
add_test(NAME leak COMMAND leak)
set_tests_properties(leak PROPERTIES PASS_REGULAR_EXPRESSION "LeakSanitizer: detected memory leaks")

add_executable(exit exit.cpp)
target_link_libraries(exit PRIVATE hushwire::hushwire)
add_test(NAME exit COMMAND exit)
set_tests_properties(exit PROPERTIES PASS_REGULAR_EXPRESSION "^its folder was free\n$")
