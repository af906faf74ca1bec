"""The topics of a truck's sensors, its driver and its safety gate."""

from nav_msgs.msg import Odometry
from sensor_msgs.msg import Image, Imu, NavSatFix, PointCloud2
from std_msgs.msg import Bool

from haulage_msgs import msg
from haulage_ros.topics.topic import Topic

STOP_ALL = Topic("/emergency_stop", Bool, latched=True)
OF_THE_SITE = (STOP_ALL,)

CHASSIS = Topic("chassis", msg.Chassis)
IMU = Topic("imu", Imu, sensor=True)
FIX = Topic("fix", NavSatFix, sensor=True)
POINTS = Topic("points", PointCloud2, sensor=True)
ODOMETRY = Topic("odom", Odometry)
DRIVER_COMMAND = Topic("driver_command", msg.DriveCommand)
DRIVE_COMMAND = Topic("drive_command", msg.DriveCommand)
PROGRESS = Topic("progress", msg.Progress)
STOP = Topic("emergency_stop", Bool, latched=True)
OF_EACH_TRUCK = (CHASSIS, IMU, FIX, POINTS, ODOMETRY, DRIVER_COMMAND, DRIVE_COMMAND, PROGRESS, STOP)

# The simulator makes these only while somebody subscribes, and they are not recorded.
RADAR = Topic("radar", PointCloud2, sensor=True)
DEPTH = Topic("camera/depth", Image, sensor=True)
SEMANTIC = Topic("camera/semantic", Image, sensor=True)
SHADED = Topic("camera/image", Image, sensor=True)
