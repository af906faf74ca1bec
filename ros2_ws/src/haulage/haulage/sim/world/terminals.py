"""Shovels and dumps. They serve a truck only while it really stands at the right place."""

import math
import random

from haulage.messages import Load, Phase
from haulage.sim.scenarios.workload import service_s
from haulage.sim.world.physics import Body
from haulage.site.model import Site

PASSES = 5
"""A load goes on and comes off in this many equal parts."""
REACH = 1.5
"""In truck lengths, from the node to the rear axle."""


class Service:
    """The loading and dumping of one truck."""

    def __init__(self, site: Site, body: Body, rng: random.Random) -> None:
        self._site, self._body, self._rng = site, body, rng
        self._job: tuple[str, Phase] | None = None
        self._done = self._duration_s = self._from_t = 0.0

    def step(self, phase: Phase, load: Load, step_s: float) -> float:
        """Work on for a moment. Return the tonnes dumped, if the dumping ends now."""
        body, loading = self._body, phase is Phase.LOADING
        x, y, _ = self._site.nodes[load.source if loading else load.target].position
        is_there = math.hypot(body.x - x, body.y - y) <= REACH * body.model.length_m
        if not phase.is_being_served or not is_there or body.speed_mps != 0:
            return 0.0
        if self._job != (load.id, phase):
            self._job, self._done, self._from_t = (load.id, phase), 0.0, body.payload_t
            self._duration_s = service_s(self._rng, loading)
        if self._done == 1:
            return 0.0
        self._done = min(self._done + step_s / self._duration_s, 1.0)
        share = math.floor(self._done * PASSES) / PASSES
        body.payload_t = self._from_t * (1 - share) + (load.tonnes * share if loading else 0.0)
        return self._from_t if self._done == 1 and not loading else 0.0
