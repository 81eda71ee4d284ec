# A project of someone else's, which knows libqof only as it is installed.
cmake_minimum_required(VERSION 3.20)
project(user C)
find_package(qof 0.1 REQUIRED)
add_executable(count count.c)
target_link_libraries(count qof::qof)
