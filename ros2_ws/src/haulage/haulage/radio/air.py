"""The channel between emulated radios: range, loss and air time."""

import math
import random
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass

from digi.xbee.models.status import TransmitStatus

from haulage.radio.frames import BROADCAST, COORDINATOR, SHORT, Family
from haulage.radio.module import Module, Request

TURNAROUND_S = 0.001
"""For finding the channel clear and for the acknowledgement."""
ZIGBEE_BROADCASTS, ZIGBEE_MEMORY_S = 8, 8.0
"""A Zigbee network allows this many broadcasts in this time, and refuses more."""


@dataclass(frozen=True)
class Channel:
    """`loss` is the chance that one try fails. Only unicasts are retried."""

    range_m: float = 300.0
    loss: float = 0.0
    bits_per_s: float = 128_000.0
    retries: int = 3


class Air:
    """Radios within range of each other take turns. No frame is relayed, and none collides."""

    def __init__(self, modules: Sequence[Module], channel: Channel, seed: int) -> None:
        self.modules, self.channel = modules, channel
        self.counts: Counter[str] = Counter()
        self._rng = random.Random(f"{seed} air")
        self._free_s = dict.fromkeys(modules, -math.inf)
        self._broadcasts_s: deque[float] = deque(maxlen=ZIGBEE_BROADCASTS)

    def advance(self, now_s: float) -> None:
        """Transmit each frame that can start by now."""
        for module in self.modules:
            if not module.has_joined and any(m.is_coordinator for m in self._near(module)):
                module.join(now_s)
        while waiting := [module for module in self.modules if module.requests]:
            sender = min(waiting, key=lambda m: (self._start_s(m), m.requests[0].ready_s))
            if (start_s := self._start_s(sender)) > now_s:
                return
            self._carry(start_s, sender, sender.requests.popleft())

    def _near(self, radio: Module) -> dict[Module, float]:
        """Return the others of its network that are in range, with their distances."""
        return {
            module: distance_m
            for module in self.modules
            if (distance_m := math.dist(module.position, radio.position)) <= self.channel.range_m
            and module.network == radio.network
            and module.has_joined
            and module is not radio
        }

    def _start_s(self, sender: Module) -> float:
        return max(sender.requests[0].ready_s, self._free_s[sender])

    def _carry(self, start_s: float, sender: Module, request: Request) -> None:
        channel, is_broadcast = self.channel, request.address == BROADCAST
        if is_broadcast and sender.family is Family.ZIGBEE and not self._may_broadcast(start_s):
            sender.report(start_s, request, TransmitStatus.RESOURCE_ERROR)
            return
        near = self._near(sender)
        meant = [
            m
            for m in near
            if request.address in (BROADCAST, m.address, SHORT + m.short_address)
            or (request.address == COORDINATOR and m.is_coordinator)
        ]
        pieces = max(math.ceil(len(request.payload) / sender.make.broadcast_bytes), 1)
        size = len(request.payload) + pieces * sender.make.overhead_bytes
        tries, reached = 0, list[Module]()
        while not reached and tries <= (0 if is_broadcast else channel.retries):
            tries += 1
            reached = [module for module in meant if self._rng.random() >= channel.loss]
        end_s = start_s + tries * (8 * size / channel.bits_per_s + TURNAROUND_S)
        for module in (sender, *near):
            self._free_s[module] = max(self._free_s[module], end_s)
        for module in reached:
            module.receive(end_s, sender, request, round(40 + 55 * near[module] / channel.range_m))
        is_mesh = sender.family is not Family.IEEE_802_15_4
        failure = TransmitStatus.NETWORK_ACK_FAILURE if is_mesh else TransmitStatus.NO_ACK
        status = TransmitStatus.SUCCESS if reached or is_broadcast else failure
        sender.report(end_s, request, status, tries - 1)
        self.counts["broadcasts" if is_broadcast else "unicasts"] += 1

    def _may_broadcast(self, now_s: float) -> bool:
        sent_s = self._broadcasts_s
        if len(sent_s) == ZIGBEE_BROADCASTS and now_s - sent_s[0] < ZIGBEE_MEMORY_S:
            self.counts["refused broadcasts"] += 1
            return False
        sent_s.append(now_s)
        return True


class Cable:
    """A serial port that leads straight to a module, for a driver in the same process."""

    def __init__(self, module: Module) -> None:
        self.module, self.now_s = module, 0.0

    def open(self, _path: str, baud: int) -> "Cable":
        self.module.host_baud = baud
        return self

    def read(self, _size: int, /) -> bytes:
        return self.module.read(self.now_s)

    def write(self, data: bytes, /) -> int:
        self.module.write(self.now_s, data)
        return len(data)

    def close(self) -> None:
        """Do nothing: there is no port to close."""
