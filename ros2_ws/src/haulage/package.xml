<?xml version="1.0"?>
<package format="3">
  <name>haulage</name>
  <version>0.1.0</version>
  <description>The logic and the command line of the haulage stack. It imports no ROS.</description>
  <maintainer email="maintainers@haulage.invalid">The haulage maintainers</maintainer>
  <license>Apache-2.0</license>

  <!-- Some libraries have no apt package, and Ubuntu's pydantic and NumPy are too old.
       pyproject.toml has them all, and docs/install.md says how to add them. -->
  <exec_depend>python3-dateutil</exec_depend>
  <exec_depend>python3-fastapi</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-networkx</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-psutil</exec_depend>
  <exec_depend>python3-pydantic</exec_depend>
  <exec_depend>python3-pyproj</exec_depend>
  <exec_depend>python3-rich</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-serial</exec_depend>
  <exec_depend>python3-shapely</exec_depend>
  <exec_depend>python3-typer</exec_depend>
  <exec_depend>python3-uvicorn</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <test_depend>python3-httpx</test_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
