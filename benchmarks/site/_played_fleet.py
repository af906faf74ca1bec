"""A large fleet's telemetry on DDS, at the rates of real trucks, played from one thread."""

import json
import math
import threading
import time
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from haulage.messages import Phase, TruckStatus
from haulage.messages.control import STOP, GateState
from haulage.paths.blocks import surveyed_network
from haulage.paths.survey import Survey
from haulage.site.fleet import Truck
from haulage.traffic.controller import TrafficController
from haulage_ros import topics
from haulage_ros.conversions.messages import to_message
from haulage_ros.topics.control import GATE_STATE

JUNCTIONS, SPACING_M, BAY_EVERY = 100, 60.0, 10
STEP_S, SPEED_MPS = 0.05, 8.0
NODES = ("dispatch", "executor", "paths", "hazards", "localiser", "driver", "gate")
PROBE = "probe"
"""This truck's gate gives the time of day as its reason, at every step."""


def write_site(path: Path) -> None:
    """A winding road of 6 km, with a node for each truck to start at."""
    names = ["LOAD", *(f"J{n}" for n in range(JUNCTIONS)), "DUMP"]
    places = {name: [n * SPACING_M, 300 * math.sin(n / 8)] for n, name in enumerate(names)}
    roads = [(a, b, 2) for a, b in pairwise(names)]
    for n in range(BAY_EVERY // 2, JUNCTIONS, BAY_EVERY):
        places[f"BAY{n}"] = [places[f"J{n}"][0], places[f"J{n}"][1] + 50]
        roads.append((f"J{n}", f"BAY{n}", 1))
    kinds = {"L": "load", "D": "dump", "J": "junction", "B": "bay"}
    speeds = {"empty_kmh": 30, "loaded_kmh": 20}
    shapes: list[tuple[str, Any, Any]] = [
        *(("Point", at, {"id": name, "kind": kinds[name[0]]}) for name, at in places.items()),
        *(
            ("LineString", [places[a], places[b]], {"from": a, "to": b, "lanes": lanes, **speeds})
            for a, b, lanes in roads
        ),
    ]
    features = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": at}, "properties": about}
        for kind, at, about in shapes
    ]
    header = {"type": "FeatureCollection", "haulage": {"coordinates": "local"}}
    path.write_text(json.dumps(header | {"features": features}))


class PlayedFleet:
    """Each truck drives a trip that traffic has planned, though not in step with the others."""

    def __init__(self, node: Any, survey: Survey, names: list[str]) -> None:
        self._node, self._names, self._writers = node, names, dict[str, Any]()
        network, self._trips = surveyed_network(survey), []
        for n in range(BAY_EVERY // 2, JUNCTIONS, BAY_EVERY):
            traffic = TrafficController(
                network, [Truck.standard("t", survey.model, f"BAY{n}")], iterations=0
            )
            goal = "DUMP" if n < JUNCTIONS / 2 else "LOAD"
            traffic.report(TruckStatus("t", Phase.TO_LOAD, destination=goal, node=f"BAY{n}"), 0.0)
            traffic.update(0.0)
            paths = [survey.stretches[move].path for move in traffic.permit("t").moves]
            poses = np.concatenate([path.poses for path in paths])
            at_m = np.cumsum(np.hypot(*np.diff(poses[:, :2], axis=0, prepend=poses[:1, :2]).T))
            self._trips.append((traffic.permit("t"), at_m, poses))
        self.messages, self._done = 0, threading.Event()
        self._thread = threading.Thread(target=self._play)
        self._thread.start()

    def close(self) -> None:
        self._done.set()
        self._thread.join()

    def _play(self) -> None:
        started_s, step = time.monotonic(), 0
        while not self._done.wait(started_s + step * STEP_S - time.monotonic()):
            self._send(GATE_STATE.of(PROBE), to_message(GateState(PROBE, STOP, f"{time.time()}")))
            for index, name in enumerate(self._names):
                self._play_truck(index, name, step + index, step * STEP_S)
            if step % 40 == 0:
                self._report_health("/traffic")
            step += 1

    def _play_truck(self, index: int, name: str, step: int, now_s: float) -> None:
        """A status and a permit go at 2 Hz, a gate's state at 1 Hz and a node's health at 0.5."""
        if step % 10:
            return
        permit, at_m, poses = self._trips[index % len(self._trips)]
        progress_m = (25.0 * index + SPEED_MPS * now_s) % (permit.length_m - 300)
        status = TruckStatus(name, Phase.TO_LOAD, trip=permit.trip, progress_m=progress_m)
        permit = replace(permit, truck=name, limit_m=progress_m + 200, arrive_s=time.time() + 300)
        self._send(topics.STATUS.of(name), to_message(status))
        self._send(topics.PERMIT.of(name), to_message(permit))
        if step % 20 == 0:
            x, y, yaw = map(float, poses[np.searchsorted(at_m, progress_m), :3])
            state = GateState(name, x=x, y=y, yaw=yaw, speed_mps=SPEED_MPS)
            self._send(GATE_STATE.of(name), to_message(state))
        for node in NODES if step % 40 == 0 else ():
            self._report_health(f"/{name}/{node}")

    def _report_health(self, name: str) -> None:
        self._send(topics.DIAGNOSTICS, DiagnosticArray(status=[DiagnosticStatus(name=name)]))

    def _send(self, topic: topics.Topic, message: Any) -> None:
        if topic.name not in self._writers:
            qos = topic.qos(topic.depth)
            self._writers[topic.name] = self._node.create_publisher(topic.type, topic.name, qos)
        self._writers[topic.name].publish(message)
        self.messages += 1
