cmake_minimum_required(VERSION 3.21)
project(examples CXX)

find_package(hushwire REQUIRED)
find_package(nlohmann_json REQUIRED)

foreach(program quickstart bot)
    add_executable(${program} ${program}.cpp)
    target_compile_features(${program} PRIVATE cxx_std_17)
    target_link_libraries(${program} PRIVATE hushwire::hushwire nlohmann_json::nlohmann_json)
endforeach()
