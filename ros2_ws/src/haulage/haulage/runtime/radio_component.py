"""What a truck's hazards component and a base station share: a belief, a file and a radio."""

import logging
import math
from pathlib import Path

from haulage.errors import InputError, JobError, quoted
from haulage.hazards.agent import Agent
from haulage.hazards.roads import RoadMap
from haulage.hazards.sharing import Policy
from haulage.hazards.wire import Role
from haulage.radio.envelope import read_key
from haulage.runtime.component import ERROR, OK, WARN, Component, Health
from haulage.runtime.topics import Topic, namespace

POLL_S = 0.02
"""On the wall clock. On a simulated one, all is done in the ticks, so that a run repeats."""
GLITCH_S = 1.0
"""A radio's fault is logged once it has lasted this long."""


class RadioComponent(Component):
    def join(self, name: str, role: Role, hazards: Topic) -> None:
        """In the paths that the parameters give, `{name}` stands for this agent's."""
        host = self.host
        port, key_file, belief_file = (
            host.setting(parameter, "", text).replace("{name}", namespace(name))
            for parameter, text in (
                ("radio_port", "The XBee's serial port. Without one, nothing is shared."),
                ("radio_key", "The file with the site key."),
                ("belief_file", "Where the belief is kept. Without one, a restart forgets it."),
            )
        )
        baud = host.setting("radio_baud", 115200, "As the radio's BD is set.")
        policy = host.setting("policy", "peer", "Share with any `peer`, or only with a `base`.")
        if policy not in list(Policy):
            raise InputError(f"{host.name}: policy is {quoted(policy)}, not peer or base")
        if baud <= 0 or (port and not key_file):
            raise InputError(f"{host.name}: a radio needs a radio_key and a radio_baud")
        key, session = read_key(Path(key_file)) if port else b"", host.random_bits(32)
        self.agent = Agent(name, RoadMap(self.site), key, session, role, Policy(policy))
        for warning in self.agent.remember_in(Path(belief_file)) if belief_file else ():
            host.log(logging.WARNING, warning)
        self._radio = host.open_radio(port, baud) if port else None
        if self._radio:
            self.handles.callback(self._radio.close)
        self._hazards, self._stated = self.publisher(hazards), -1
        self._unsaved = self._logged = ""
        self._poll_s, self._sound_s = host.period_s if host.is_simulated else POLL_S, -math.inf
        if not host.is_simulated:
            host.every(POLL_S, lambda: self.poll(host.now_s))

    def poll(self, now_s: float) -> None:
        if self._radio:  # Its timeouts must not see the time of day jump.
            now_s = now_s if self.host.is_simulated else self.host.steady_s()
            self.agent.talk(now_s, self._radio, self._poll_s, len(self.fleet) + 1)
            if not self._radio.fault:
                self._sound_s, self._logged = now_s, ""
            elif self._radio.fault != self._logged and now_s - self._sound_s > GLITCH_S:
                self.host.log(logging.ERROR, self._radio.fault)
                self._logged = self._radio.fault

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
        self._stated = belief.revision
        self._hazards(tuple(belief.hazards), now_s)
        return True

    def health(self) -> Health:
        if fault := self._unsaved or (self._radio.fault if self._radio else ""):
            return ERROR, fault
        text = f"hazards known: {len(self.agent.belief.shown)}"
        for reason, count in sorted(self.agent.sharing.envelopes.dropped.items()):
            text += f"; frames dropped as {reason}: {count}"
        if not self._radio:
            return WARN, f"{text}; no radio"
        if undelivered := self._radio.counts["undelivered"]:
            text += f"; frames undelivered: {undelivered} of {self._radio.counts['sent']}"
        return (WARN, f"{self._radio.warning}; {text}") if self._radio.warning else (OK, text)

    def counts(self) -> dict[str, int]:
        names = ("sent", "undelivered", "received") if self._radio else ()
        return {f"frames {name}": self._radio.counts[name] for name in names if self._radio}

    def close(self) -> None:
        super().close()
        self.agent.save()
