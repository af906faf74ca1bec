"""Traffic, the request server with its control room, a base station and the viewer.

ros2 launch haulage_bringup site.launch.py site:=mine.geojson fleet:=fleet.csv

`--show-args` lists the arguments, which haulage_ros/bringup/arguments.py declares.
"""

from haulage_ros.bringup.launching import description


def generate_launch_description():
    return description("site")
