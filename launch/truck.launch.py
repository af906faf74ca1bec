"""One truck's nodes, in its namespace, on its own computer.

ros2 launch haulage_bringup truck.launch.py truck:=HT-1 site:=mine.geojson fleet:=fleet.csv

`--show-args` lists the arguments, which haulage_ros/bringup/arguments.py declares.
"""

from haulage_ros.bringup.launching import description


def generate_launch_description():
    return description("truck")
