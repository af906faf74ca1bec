"""Traffic, the request server with its control room, a base station and the viewer.

ros2 launch haulage_bringup site.launch.py site:=mine.geojson fleet:=fleet.csv
"""

from haulage_ros import plans
from haulage_ros.arguments import SiteArguments
from haulage_ros.launching import description, started


def generate_launch_description():
    return description(SiteArguments, lambda arguments: started(plans.site(arguments)))
