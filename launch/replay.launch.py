"""A bag through a truck's nodes, as `haulage replay` runs it. It can command no truck.

ros2 launch haulage_bringup replay.launch.py bag:=runs/first rviz:=true

`--show-args` lists the arguments, which haulage_ros/bringup/arguments.py declares.
"""

from haulage_ros.bringup.launching import description


def generate_launch_description():
    return description("replay")
