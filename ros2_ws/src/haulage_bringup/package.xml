<?xml version="1.0"?>
<package format="3">
  <name>haulage_bringup</name>
  <version>0.1.0</version>
  <description>The launch files and configuration of the haulage stack, and the tests of the whole system.</description>
  <maintainer email="maintainers@haulage.invalid">The haulage maintainers</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <exec_depend>haulage_ros</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rviz2</exec_depend>
  <test_depend>ament_cmake_pytest</test_depend>
  <test_depend>python3-httpx</test_depend>
  <test_depend>python3-psutil</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-yaml</test_depend>
  <test_depend>ros2topic</test_depend>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
