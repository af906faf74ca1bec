"""The site and its trucks on a simulated mine, as `haulage demo` runs them.

ros2 launch haulage_bringup simulation.launch.py trucks:=2 minutes:=10 rviz:=true

`--show-args` lists the arguments, which haulage_ros/bringup/arguments.py declares.
"""

from haulage_ros.bringup.launching import description


def generate_launch_description():
    return description("simulation")
