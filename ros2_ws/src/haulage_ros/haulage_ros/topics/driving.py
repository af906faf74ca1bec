"""The topics of a truck's sensors, its driver and its safety gate."""

from nav_msgs.msg import Odometry
from sensor_msgs.msg import Image, Imu, NavSatFix, PointCloud2
from std_msgs.msg import Bool
from tf2_msgs.msg import TFMessage

from haulage.runtime import topics as wired
from haulage_msgs import msg
from haulage_ros.topics.topic import Topic, typed

STOP_ALL = typed(wired.STOP_ALL, Bool)
TF_STATIC = typed(wired.TF_STATIC, TFMessage)
OF_THE_SITE = (STOP_ALL, TF_STATIC)

CHASSIS = typed(wired.CHASSIS, msg.Chassis)
IMU = typed(wired.IMU, Imu, sensor=True)
FIX = typed(wired.FIX, NavSatFix, sensor=True)
GNSS_HEADING = typed(wired.GNSS_HEADING, Imu, sensor=True)
POINTS = typed(wired.POINTS, PointCloud2, sensor=True)
AUX_POINTS = typed(wired.AUX_POINTS, PointCloud2, sensor=True)
ODOMETRY = typed(wired.ODOMETRY, Odometry)
DRIVER_COMMAND = typed(wired.DRIVER_COMMAND, msg.DriveCommand)
DRIVE_COMMAND = typed(wired.DRIVE_COMMAND, msg.DriveCommand)
PROGRESS = typed(wired.PROGRESS, msg.Progress)
STOP = typed(wired.STOP, Bool)
OF_EACH_TRUCK = (
    *(CHASSIS, IMU, FIX, GNSS_HEADING, POINTS, AUX_POINTS, ODOMETRY),
    *(DRIVER_COMMAND, DRIVE_COMMAND, PROGRESS, STOP),
)

# The simulator makes these only while somebody subscribes, and they are not recorded.
RADAR = Topic("radar", PointCloud2, sensor=True)
DEPTH = Topic("camera/depth", Image, sensor=True)
SEMANTIC = Topic("camera/semantic", Image, sensor=True)
SHADED = Topic("camera/image", Image, sensor=True)
