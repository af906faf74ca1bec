"""The site and its trucks on a simulated mine, as `haulage demo` runs them.

ros2 launch haulage_bringup simulation.launch.py trucks:=2 minutes:=10 rviz:=true
"""

from haulage_ros import plans
from haulage_ros.arguments import SimulationArguments
from haulage_ros.launching import description, started


def generate_launch_description():
    return description(SimulationArguments, lambda arguments: started(plans.simulation(arguments)))
