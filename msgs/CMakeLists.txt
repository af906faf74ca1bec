cmake_minimum_required(VERSION 3.21)
project(haulage_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(nav_msgs REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB messages RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages}
  DEPENDENCIES builtin_interfaces nav_msgs std_msgs)

ament_export_dependencies(rosidl_default_runtime)
ament_package()

include(wheels.cmake)

# The ROS 2 wheels lack tf2_msgs. As a package of the workspace, a stand-in would hide the real one.
find_package(tf2_msgs QUIET)
if(NOT tf2_msgs_FOUND)
  include(ExternalProject)
  ExternalProject_Add(tf2_msgs_stand_in
    SOURCE_DIR "${CMAKE_CURRENT_SOURCE_DIR}/tf2_msgs"
    CMAKE_ARGS
      -Wno-dev
      -DBUILD_TESTING=OFF
      "-DCMAKE_INSTALL_PREFIX=${CMAKE_INSTALL_PREFIX}"
      "-DPython3_EXECUTABLE=${Python3_EXECUTABLE}")
endif()
