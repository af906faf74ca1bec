"""One truck's nodes, in its namespace, on its own computer.

ros2 launch haulage_bringup truck.launch.py truck:=HT-1 site:=mine.geojson fleet:=fleet.csv
"""

from haulage_ros import plans
from haulage_ros.arguments import TruckArguments
from haulage_ros.launching import description, started


def generate_launch_description():
    return description(TruckArguments, lambda arguments: started(plans.truck(arguments)))
