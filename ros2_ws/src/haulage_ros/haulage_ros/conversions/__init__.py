"""Between the library's plain objects and ROS messages."""
