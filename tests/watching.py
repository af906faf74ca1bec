"""A stand-in for rviz2, which joins a running graph with the QoS of each display."""

import time
from collections import defaultdict
from functools import partial
from typing import NamedTuple

import pytest
import rclpy
from nav_msgs.msg import Odometry, Path
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from haulage_ros.viz import rviz

TYPES = {
    f"rviz_default_plugins/{kind.__name__}": kind
    for kind in (MarkerArray, Odometry, Path, PointCloud2)
}
TF_LISTENER = {
    "/tf": QoSProfile(depth=100),
    "/tf_static": QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL),
}
MAY_BE_EMPTY = ("/view/hazards",)


class Seen(NamedTuple):
    messages: dict
    """By topic."""
    topics: dict
    """The publishers and the subscribers of each topic, but for its own."""


def qos_of(topic):
    def policy(kind, key):
        return kind[topic[key].upper().replace(" ", "_")]

    return QoSProfile(
        depth=topic["Depth"],
        reliability=policy(ReliabilityPolicy, "Reliability Policy"),
        durability=policy(DurabilityPolicy, "Durability Policy"),
    )


def has_content(message):
    markers = getattr(message, "markers", None)
    return markers is None or any(each.action == each.ADD for each in markers)


def watch(domain, config, nodes, is_running):
    """Listen until it has found that many `nodes`, and each display has had something to draw."""
    context, messages = rclpy.Context(), defaultdict(list)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        rclpy.init(context=context, domain_id=domain)
    node, executor = (
        rclpy.create_node("rviz", context=context),
        SingleThreadedExecutor(context=context),
    )
    inputs = {name: (TFMessage, qos) for name, qos in TF_LISTENER.items()}
    for display in rviz.displays(config):
        if topic := display.get("Topic"):
            inputs[topic["Value"]] = TYPES[display["Class"]], qos_of(topic)

    def keep(name, message):
        if name in MAY_BE_EMPTY or has_content(message):
            messages[name].append(message)

    for name, (kind, qos) in inputs.items():
        node.create_subscription(kind, name, partial(keep, name), qos)
    executor.add_node(node)
    deadline_s = time.monotonic() + 300
    while is_running() and time.monotonic() < deadline_s:
        executor.spin_once(timeout_sec=0.1)
        if len(messages) == len(inputs) and node.count_publishers("/diagnostics") >= nodes:
            break
    topics = {
        name: (
            node.get_publishers_info_by_topic(name),
            [e for e in node.get_subscriptions_info_by_topic(name) if e.node_name != "rviz"],
        )
        for name, _ in node.get_topic_names_and_types()
    }
    executor.shutdown()
    node.destroy_node()
    rclpy.shutdown(context=context)
    return Seen(dict(messages), topics)
