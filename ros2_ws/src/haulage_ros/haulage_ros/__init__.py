"""The ROS 2 side of haulage: nodes that turn messages into calls, and results into messages."""
