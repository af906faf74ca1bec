"""The ROS side of the simulator."""
