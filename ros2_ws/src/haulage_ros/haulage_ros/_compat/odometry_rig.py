"""A simulated truck that is simply told its pose, and so needs no sensors and no localiser."""

from builtin_interfaces.msg import Time

from haulage.sim.world.mine import POSITION_NOISE_M, YAW_NOISE_RAD, World
from haulage.site.fleet import Truck
from haulage_msgs.msg import Chassis
from haulage_ros import topics
from haulage_ros.conversions.sensors import blank_odometry, set_odometry
from haulage_ros.node import SiteNode


class OdometryRig:
    def __init__(self, node: SiteNode, truck: Truck) -> None:
        self._truck, self._odometry, self._chassis = truck, blank_odometry(truck.name), Chassis()
        self._odometries = node.publisher(topics.ODOMETRY.of(truck.name))
        self._chassises = node.publisher(topics.CHASSIS.of(truck.name))

    def sense(self, world: World, stamp: Time) -> None:
        motion, chassis = world.sense(self._truck.name), self._chassis
        wheelbase_m = self._truck.model.wheelbase_m
        set_odometry(self._odometry, stamp, motion, wheelbase_m, POSITION_NOISE_M, YAW_NOISE_RAD)
        chassis.stamp, chassis.speed_mps = stamp, motion.speed_mps
        chassis.steering_rad, chassis.payload_t = motion.steering_rad, motion.payload_t

    def ask(self) -> None:
        """Publish what the stack must answer with a command."""
        self._chassises.publish(self._chassis)
        self._odometries.publish(self._odometry)

    def look(self, world: World, stamp: Time) -> None:
        """It has nothing to see with."""
