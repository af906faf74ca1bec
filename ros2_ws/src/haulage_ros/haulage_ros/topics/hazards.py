"""The topics of road hazards."""

from sensor_msgs.msg import Imu, LaserScan
from std_msgs.msg import UInt8MultiArray

from haulage.runtime import topics as wired
from haulage_msgs import msg
from haulage_ros.topics.topic import typed

CLEANUPS = typed(wired.CLEANUPS, msg.Cleanups)
SITE_HAZARDS = typed(wired.SITE_HAZARDS, msg.Hazards)
OF_THE_SITE = (CLEANUPS, SITE_HAZARDS)

HAZARDS = typed(wired.HAZARDS, msg.Hazards)
SPEED_LIMIT = typed(wired.SPEED_LIMIT, msg.SpeedLimit)
OF_EACH_TRUCK = (HAZARDS, SPEED_LIMIT)

# These are bulky, and are not recorded.
BELIEFS = typed(wired.BELIEFS, UInt8MultiArray)
ROAD_SCAN = typed(wired.ROAD_SCAN, LaserScan, sensor=True)
ROAD_GYRO = typed(wired.ROAD_GYRO, Imu, sensor=True)
