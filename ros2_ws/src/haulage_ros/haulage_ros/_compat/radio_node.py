"""What a truck's hazards node and a base station have in common: a belief, a file and a radio."""

import math
import secrets
from pathlib import Path

from haulage.errors import InputError, JobError, quoted
from haulage.hazards.agent import Agent
from haulage.hazards.roads import RoadMap
from haulage.hazards.sharing import Policy
from haulage.hazards.wire import Role
from haulage.radio.envelope import read_key
from haulage.radio.xbee import XBee
from haulage_msgs import msg
from haulage_ros import topics
from haulage_ros.conversions.messages import stamp_of, to_message
from haulage_ros.node import ERROR, OK, WARN, Health, TickingNode
from haulage_ros.topics import Topic

POLL_S = 0.02
"""On the wall clock. On a simulated one, all is done in the ticks, so that a run repeats."""
GLITCH_S = 1.0
"""A radio's fault is logged once it has lasted this long."""


class RadioNode(TickingNode):
    def join(self, name: str, role: Role, hazards: Topic) -> None:
        """In the paths that the parameters give, `{name}` stands for this agent's."""
        port, key_file, belief_file = (
            self.setting(parameter, "", text).replace("{name}", topics.namespace(name))
            for parameter, text in (
                ("radio_port", "The XBee's serial port. Without one, nothing is shared."),
                ("radio_key", "The file with the site key."),
                ("belief_file", "Where the belief is kept. Without one, a restart forgets it."),
            )
        )
        baud = self.setting("radio_baud", 115200, "As the radio's BD is set.")
        policy = self.setting("policy", "peer", "Share with any `peer`, or only with a `base`.")
        if policy not in list(Policy):
            raise InputError(f"{self.get_name()}: policy is {quoted(policy)}, not peer or base")
        if baud <= 0 or (port and not key_file):
            raise InputError(f"{self.get_name()}: a radio needs a radio_key and a radio_baud")
        key = read_key(Path(key_file)) if port else b""
        self.agent = Agent(
            name, RoadMap(self.site), key, secrets.randbits(32), role, Policy(policy)
        )
        for warning in self.agent.remember_in(Path(belief_file)) if belief_file else ():
            self.get_logger().warning(warning)
        self._radio = XBee(port, baud) if port else None
        self._hazards, self._stated = self.publisher(hazards), -1
        self._unsaved = self._told = ""
        self._poll_s, self._sound_s = self.PERIOD_S, -math.inf
        if not self.get_parameter("use_sim_time").value:
            self._poll_s = POLL_S
            self.wall_timer(POLL_S, lambda: self.poll(self.now_s))

    def poll(self, now_s: float) -> None:
        if self._radio:
            self.agent.talk(now_s, self._radio, self._poll_s, len(self.fleet) + 1)
            if not self._radio.fault:
                self._sound_s, self._told = now_s, ""
            elif self._radio.fault != self._told and now_s - self._sound_s > GLITCH_S:
                self.get_logger().error(self._radio.fault)
                self._told = self._radio.fault

    def state_belief(self, now_s: float) -> bool:
        """Publish and store the belief if it has changed, and return whether it has."""
        try:
            self.agent.save(now_s)
            self._unsaved = "" if self.agent.is_saved else self._unsaved
        except JobError as error:  # A full disk is no reason to stop warning.
            self._unsaved = str(error)
        belief = self.agent.belief
        if self._stated == belief.revision:
            return False
        self._stated, hazards = belief.revision, [to_message(h) for h in belief.hazards]
        self._hazards.publish(msg.Hazards(stamp=stamp_of(now_s), hazards=hazards))
        return True

    def health(self) -> Health:
        if fault := self._unsaved or (self._radio.fault if self._radio else ""):
            return ERROR, fault
        text = f"hazards known: {len(self.agent.belief.shown)}"
        for reason, count in sorted(self.agent.sharing.envelopes.dropped.items()):
            text += f"; frames dropped as {reason}: {count}"
        return (OK, text) if self._radio else (WARN, f"{text}; no radio")

    def close(self) -> None:
        if self._radio:
            self._radio.close()
        self.agent.save()
