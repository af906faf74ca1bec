"""A bad radio network, as an Ethernet switch in user space. It needs no netem in the kernel."""

import heapq
import os
import random
import select
import threading
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from itertools import count

DELAY_S = (0.005, 0.03)
"""Each frame draws its own, so frames also overtake each other."""


class Switch:
    """`ports` has each computer's TAP device. No frame passes between `cut` and the others."""

    def __init__(self, ports: Mapping[str, int], seed: int = 0) -> None:
        self.loss = 0.0
        self.cut: frozenset[str] = frozenset()
        self.frames: Counter[str] = Counter()
        self._names = {port: name for name, port in ports.items()}
        self._rng, self._numbers = random.Random(seed), count()
        self._owners: dict[bytes, int] = {}
        self._on_the_way: list[tuple[float, int, int, bytes]] = []
        self._is_closed = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._is_closed = True
        self._thread.join()

    def _run(self) -> None:
        waiting = self._on_the_way
        while not self._is_closed:
            most_s = max(waiting[0][0] - time.monotonic(), 0.0) if waiting else 0.1
            for port in select.select(list(self._names), [], [], most_s)[0]:
                self._take(port, os.read(port, 2048))
            while waiting and waiting[0][0] <= time.monotonic():
                _, _, port, frame = heapq.heappop(waiting)
                with suppress(OSError):  # Its interface is not up yet.
                    os.write(port, frame)

    def _take(self, source: int, frame: bytes) -> None:
        self._owners[frame[6:12]], names = source, self._names
        owner = self._owners.get(frame[:6])
        for port in names.keys() - {source} if owner is None else {owner}:
            if (names[source] in self.cut) != (names[port] in self.cut):
                self.frames["cut"] += 1
            elif self._rng.random() < self.loss:
                self.frames["lost"] += 1
            else:
                self.frames["passed"] += 1
                due_s = time.monotonic() + self._rng.uniform(*DELAY_S)
                heapq.heappush(self._on_the_way, (due_s, next(self._numbers), port, frame))
