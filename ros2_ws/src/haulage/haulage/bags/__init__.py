"""Reading ROS 2 bags without ROS, including damaged ones."""

from haulage.bags.reader import BagReader, BagTopic, open_bag

__all__ = ["BagReader", "BagTopic", "open_bag"]
