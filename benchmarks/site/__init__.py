"""The whole ROS 2 stack in real time: under faults, and for an hour."""
