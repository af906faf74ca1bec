"""A stand-in for `ros2 bag play --clock`, after rosbag2's player.cpp.

As there: the clock is published at 40 Hz of wall time, as best effort, and goes on repeating itself
in a pause; a message goes out when the clock reaches its time of recording, as the bytes that were
recorded, and latched if it was; and a loop sets the clock back to the start, with no warning.
"""

import time

import rclpy
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from haulage.bags import open_bag

CLOCK_PERIOD_S = 1 / 40


class Player:
    def __init__(self, node, path, topics):
        self.now_ns, self._node, self._told_s = 0, node, 0.0
        self._publishers = {
            t.name: node.create_publisher(t.type, t.name, t.qos(10)) for t in topics
        }
        clock_qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._clock = node.create_publisher(Clock, "/clock", clock_qos)
        with open_bag(path) as bag:
            self._rows, self._start_ns = list(bag.raw(self._publishers)), bag.start_ns
        self.loop()

    def loop(self):
        self.now_ns, self._ahead = self._start_ns, self._rows[::-1]

    def play(self, until_s, rate):
        from_ns, from_s = self.now_ns, time.monotonic()
        while self.now_ns < until_s * 1e9:
            played_ns = round((time.monotonic() - from_s) * rate * 1e9)
            self.now_ns = min(from_ns + played_ns, round(until_s * 1e9))
            while self._ahead and self._ahead[-1][1] <= self.now_ns:
                topic, _, data = self._ahead.pop()
                self._publishers[topic].publish(data)
            self._spin()

    def pause(self, until):
        deadline_s = time.monotonic() + 180
        while not until():
            assert time.monotonic() < deadline_s
            self._spin()

    def _spin(self):
        if time.monotonic() - self._told_s >= CLOCK_PERIOD_S:
            self._told_s = time.monotonic()
            self._clock.publish(Clock(clock=Time(nanoseconds=self.now_ns).to_msg()))
        rclpy.spin_once(self._node, timeout_sec=0.005)
