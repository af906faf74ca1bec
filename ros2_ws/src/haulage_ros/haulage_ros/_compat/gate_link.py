"""A gate's line to the control room: stops in; what it does, and where the truck is, out."""

import math
from pathlib import Path

from haulage.driving.gate.gate import Action, Verdict
from haulage.driving.gate.hold import Hold
from haulage.driving.gate.inputs import Inputs
from haulage.errors import JobError
from haulage.messages.control import GateState, Orders
from haulage_msgs import msg
from haulage_ros.conversions.messages import from_message, stamp_of, to_message
from haulage_ros.node import SiteNode
from haulage_ros.topics.control import GATE_STATE, ORDERS

PERIOD_S = 1.0


class GateLink:
    def __init__(self, node: SiteNode, truck: str, inputs: Inputs) -> None:
        file = node.setting("hold_file", "", "Keeps the control room's stop over a restart.")
        self._node, self._truck, self._inputs = node, truck, inputs
        self._hold = Hold(truck, Path(file) if file else None)
        inputs.is_held = self._hold.is_held
        self._told, self._told_s = (False, 0, False), -math.inf
        self._states = node.publisher(GATE_STATE.of(truck))
        node.subscribe(ORDERS, self._on_orders, optional=True)

    def _on_orders(self, message: msg.Orders) -> None:
        self._hold.on_orders(from_message(Orders, message))
        self._inputs.is_held = self._hold.is_held

    def tell(self, now_s: float, verdict: Verdict) -> None:
        """Call this once each command has gone out, so that no brake waits for the disk."""
        hold, motion = self._hold, self._inputs.motion
        news = hold.is_held, hold.serial, verdict.action is Action.STOP
        if news == self._told and abs(now_s - self._told_s) < PERIOD_S - 1e-6:
            return
        self._told, self._told_s = news, now_s
        try:
            hold.keep()
        except JobError as error:  # A full disk is no reason to let go of the brake.
            self._node.get_logger().error(str(error), throttle_duration_sec=60.0)
        is_placed = motion and not self._inputs.pose_fault(now_s)
        pose = (motion.x, motion.y, motion.yaw, motion.speed_mps) if motion and is_placed else ()
        doing = verdict.action, verdict.reason, hold.is_held, hold.serial
        self._states.publish(
            to_message(GateState(self._truck, *doing, *pose), stamp=stamp_of(now_s))
        )
