"""The topics between a truck and its driver."""

from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from haulage_msgs import msg
from haulage_ros.topics.topic import Topic

ODOMETRY = Topic("odom", Odometry)
CHASSIS = Topic("chassis", msg.Chassis)
IMU = Topic("imu", Imu, sensor=True)
DRIVE_COMMAND = Topic("drive_command", msg.DriveCommand)
PROGRESS = Topic("progress", msg.Progress)
OF_EACH_TRUCK = (ODOMETRY, CHASSIS, IMU, DRIVE_COMMAND, PROGRESS)
