"""The topics of road hazards."""

from sensor_msgs.msg import Imu, LaserScan
from std_msgs.msg import UInt8MultiArray

from haulage_msgs import msg
from haulage_ros.topics.topic import Topic

CLEANUPS = Topic("/cleanups", msg.Cleanups, latched=True)
SITE_HAZARDS = Topic("/hazards", msg.Hazards, latched=True)
OF_THE_SITE = (CLEANUPS, SITE_HAZARDS)

HAZARDS = Topic("hazards", msg.Hazards, latched=True)
SPEED_LIMIT = Topic("speed_limit", msg.SpeedLimit)
OF_EACH_TRUCK = (HAZARDS, SPEED_LIMIT)

# These are bulky, and are not recorded.
BELIEFS = Topic("/base_beliefs", UInt8MultiArray, latched=True)
ROAD_SCAN = Topic("road_scanner/scan", LaserScan, sensor=True)
ROAD_GYRO = Topic("road_scanner/imu", Imu, sensor=True)
