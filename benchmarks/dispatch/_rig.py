"""Real dispatch nodes and a real request server, each in a process, with trucks played here."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.request import ProxyHandler, Request, build_opener

import rclpy

from haulage.dispatch.load_record import LoadRecord
from haulage.messages import Load, Phase, TruckStatus
from haulage.server.access import Access
from haulage_ros import topics
from haulage_ros.bringup.supervisor import keep_dds_on_this_host
from haulage_ros.conversions.messages import from_message, to_message

STEP_S = 0.2
PATIENCE_S = 240.0


class Rig:
    """A truck takes a step of its load each `STEP_S`, while its dispatch node's process lives."""

    def __init__(self, folder: Path, site: str, fleet: str) -> None:
        (folder / "fleet.csv").write_text(fleet)
        self.access = Access.create(folder)
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self.dumped: list[Load] = []
        self.holder, self.term = "", 0
        self._parameters = {"site": site, "fleet": folder / "fleet.csv", **self.access.parameters}
        rows = [line.split(",") for line in fleet.splitlines()[1:]]
        self._nodes = {name: start for name, _, start, *_ in rows}
        self._custody = {name: LoadRecord(name) for name in self._nodes}
        self._stepped_s = 0.0
        rclpy.init(domain_id=int(keep_dds_on_this_host()))
        self.node = rclpy.create_node("rig")
        self._statuses = {name: self.publisher(topics.STATUS.of(name)) for name in self._nodes}
        topic = topics.ASSIGNMENTS
        self.node.create_subscription(topic.type, topic.name, self._on_assignments, topic.qos(10))

    def publisher(self, topic: topics.Topic) -> Any:
        return self.node.create_publisher(topic.type, topic.name, topic.qos(topic.depth))

    def start(self, truck: str = "", **parameters: object) -> None:
        """Start a truck's dispatch node, or without a name the server."""
        command = [sys.executable, "-m", "haulage_ros.host"]
        command += ["dispatch" if truck else "request_server", "--ros-args"]
        command += ["-p", f"truck:={truck}", "-r", f"__ns:=/{truck}"] if truck else []
        for name, value in (self._parameters | parameters).items():
            command += ["-p", f"{name}:={value}"]
        environment = {**os.environ, "ROS_LOG_DIR": str(self.access.folder)}
        self.processes[truck] = subprocess.Popen(command, env=environment, stdout=sys.stderr)

    def kill(self, truck: str = "") -> None:
        process = self.processes.pop(truck)
        process.kill()
        process.wait()

    def api(self, method: str, path: str, body: object = None) -> Any:
        headers = {"Authorization": f"Bearer {self.access.token}"}
        headers["Content-Type"] = "application/json"
        data = None if body is None else json.dumps(body).encode()
        request = Request(f"{self.access.url}/api/{path}", data, headers, method=method)
        with build_opener(ProxyHandler({})).open(request, timeout=PATIENCE_S) as response:
            return json.load(response)

    def until(self, is_so: Callable[[], object]) -> float:
        """Play the trucks until something is so, and return how long that took."""
        started_s = time.monotonic()
        while not is_so():
            if time.monotonic() > started_s + PATIENCE_S:
                raise TimeoutError(f"gave up with {self._custody}")
            for name, process in self.processes.items():
                if process.poll() is not None:
                    raise ChildProcessError(f"{name or 'the server'} ended: {process.returncode}")
            rclpy.spin_once(self.node, timeout_sec=0.05)
            if time.monotonic() > self._stepped_s + STEP_S:
                self._stepped_s = time.monotonic()
                for truck in self._custody.keys() & self.processes.keys():
                    self._step(truck)
        return time.monotonic() - started_s

    def wait(self, seconds: float) -> None:
        end_s = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end_s)

    def until_state(self, request: str, state: str) -> None:
        def is_there() -> bool:
            self.wait(STEP_S)
            try:
                return bool(self.api("GET", f"requests/{request}")["state"] == state)
            except OSError:  # The server is starting, or has not heard of it yet.
                return False

        self.until(is_there)

    def close(self) -> None:
        for name in list(self.processes):
            self.kill(name)
        self.node.destroy_node()
        rclpy.shutdown()

    def _on_assignments(self, message: Any) -> None:
        if message.term >= self.term:
            self.holder, self.term = message.holder, message.term
        for load in message.loads:
            if load.truck in self.processes:
                custody = self._custody[load.truck]
                self._custody[load.truck] = custody.offered(from_message(Load, load))

    def _step(self, truck: str) -> None:
        now = self._custody[truck]
        if (load := now.load) and now.phase.is_being_served:
            now = now.weighed(load.tonnes if now.phase is Phase.LOADING else 0.0)
            self.dumped += [] if now.load else [load]
        elif load:
            self._nodes[truck] = now.destination
            now = now.standing_at(now.destination)
        self._custody[truck] = now
        status = TruckStatus(
            truck,
            now.phase,
            now.load.id if now.load else "",
            now.delivered,
            node=self._nodes[truck],
            serial=now.serial,
            returned=now.returned,
        )
        self._statuses[truck].publish(to_message(status))
