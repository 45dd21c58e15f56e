cmake_minimum_required(VERSION 3.21)
project(quickstart CXX)

find_package(hushwire REQUIRED)
find_package(nlohmann_json REQUIRED)

add_executable(quickstart quickstart.cpp)
target_compile_features(quickstart PRIVATE cxx_std_17)
target_link_libraries(quickstart PRIVATE hushwire::hushwire nlohmann_json::nlohmann_json)
