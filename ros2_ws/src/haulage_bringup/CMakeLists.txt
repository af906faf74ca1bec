cmake_minimum_required(VERSION 3.20)
project(haulage_bringup NONE)

find_package(ament_cmake REQUIRED)

file(REAL_PATH "${CMAKE_CURRENT_SOURCE_DIR}" here)
file(REAL_PATH "${here}/../../.." repository)

install(DIRECTORY "${repository}/config" "${repository}/launch"
  DESTINATION share/${PROJECT_NAME}
  PATTERN __pycache__ EXCLUDE)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(system "${repository}/tests" TIMEOUT 3000)
endif()

ament_package()
