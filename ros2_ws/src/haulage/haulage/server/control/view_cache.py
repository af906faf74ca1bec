"""One fleet view, encoded once, for all the pages that ask at about the same time."""

import gzip
import time
from dataclasses import replace
from math import inf

import anyio
from fastapi import Response
from pydantic import TypeAdapter

from haulage.server.control.control_room import ControlRoom
from haulage.server.control.fleet_view import FleetView

VIEWS = TypeAdapter(FleetView)


class ViewCache:
    """One view is built at a time, so that open pages cannot take the threads that stops need."""

    def __init__(self, room: ControlRoom) -> None:
        self._room, self._building = room, anyio.Lock()
        self._built_s = -inf
        self._view: FleetView | None = None
        self._bodies: dict[tuple[bool, bool], bytes] = {}

    async def response(self, can_act: bool, max_age_s: float, encodings: str) -> Response:
        asked_s, is_zipped = time.monotonic(), "gzip" in encodings
        async with self._building:
            is_stale = self._built_s <= asked_s - max_age_s
            if is_stale or (can_act, is_zipped) not in self._bodies:
                await anyio.to_thread.run_sync(self._build, is_stale, can_act, is_zipped)
            body = self._bodies[can_act, is_zipped]
        headers = {"Content-Encoding": "gzip"} if is_zipped else {}
        return Response(body, media_type="application/json", headers=headers)

    def _build(self, is_stale: bool, can_act: bool, is_zipped: bool) -> None:
        if is_stale or self._view is None:
            now_s = time.monotonic()
            self._view, self._built_s, self._bodies = self._room.picture(), now_s, {}
        body = VIEWS.dump_json(replace(self._view, can_act=can_act), by_alias=True)
        self._bodies[can_act, is_zipped] = gzip.compress(body, 1) if is_zipped else body
