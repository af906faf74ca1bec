"""A site and three trucks on four computers, hauling in real time, with work that keeps coming."""

import http.client
import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

from benchmarks.site._computers import WORLD, Computers
from benchmarks.site._witness import Witness
from haulage.dispatch.protocol import LEASE_S
from haulage.errors import JobError
from haulage.runtime import stack as graph
from haulage.runtime.parameters import read_sections, write_sections
from haulage.runtime.stack import Process
from haulage.server.access import PORT, url_of
from haulage_ros.bringup.arguments import Scenario
from haulage_ros.bringup.demo import Run, prepare
from haulage_ros.bringup.supervisor import PROFILE_VARIABLE, Supervisor

HERE = Path(__file__).parent
SITE, TRUCKS = "the site", ("truck1", "truck2", "truck3")
OF_THE_WORLD = (graph.SIMULATOR, graph.RECORDER)
HASTE = 10.0
LOADS_AHEAD = 4
DDS = {"ROS_DOMAIN_ID": "101", "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}
"""The only subnets that there are, are ours."""


def processes() -> list[Process]:
    """On the site and the first truck each node is alone, so that it can be killed alone."""
    shipped = [graph.VIEWER, *graph.stack(TRUCKS, whole=True)]
    apart = [Process((n,), p.truck) for p in shipped if p.truck in ("", TRUCKS[0]) for n in p.nodes]
    return [*OF_THE_WORLD, *apart, *(each for each in shipped if each.truck in TRUCKS[1:])]


class Mine:
    def __init__(
        self, run: Run, computers: Computers, supervisor: Supervisor, witness: Witness
    ) -> None:
        self.run, self.supervisor, self.witness = run, supervisor, witness
        self.switch, self._computers = computers.switch, computers
        self.asked_t: dict[str, float] = {}
        self.is_asking = True
        self._unanswered: list[dict[str, object]] = []
        self._loads = 0

    def wait(self, is_so: Callable[[], object], most_s: float) -> bool:
        """Keep the mine going until it is so, or for that long by the wall clock."""
        until_s = time.monotonic() + most_s
        while not is_so():
            if time.monotonic() > until_s:
                return False
            self.witness.listen(0.25)
            for process, status in self.supervisor.watch().items():
                raise JobError(f"the {process} process ended early, with status {status}")
            self._ask()
        return True

    @property
    def is_drained(self) -> bool:
        is_dumped = self.witness.score.loads >= self._loads and not self._unanswered
        return is_dumped and not self.witness.loads

    def _ask(self) -> None:
        """Every third request needs two loads. Each is sent until the server has answered."""
        if self.is_asking and self._loads < self.witness.score.loads + LOADS_AHEAD:
            number, capacity_t = len(self.asked_t) + 1, self.run.fleet[0].capacity_t
            loads = 1 if number % 3 else 2
            tonnes = self.asked_t[f"r{number}"] = (loads - 0.1) * capacity_t
            haul = {"from": f"LOAD{1 + number % 2}", "to": f"DUMP{1 + number // 2 % 2}"}
            self._unanswered.append({"id": f"r{number}", **haul, "tonnes": tonnes})
            self._loads += loads
        if self._unanswered and self._post(self._unanswered[0]):
            del self._unanswered[0]

    def _post(self, haul: dict[str, object]) -> bool:
        token, address = self.run.access.token, self._computers.addresses[SITE]
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        line = http.client.HTTPConnection(address, PORT, timeout=1.0)
        with self._computers.on(SITE), closing(line), suppress(OSError, http.client.HTTPException):
            line.request("POST", "/api/requests", json.dumps(haul), headers)
            return line.getresponse().status in (200, 201)
        return False


@contextmanager
def running(out: Path, loss: float) -> Iterator[Mine]:
    """When it ends, the simulator has written its results."""
    computers = Computers([SITE, *TRUCKS])
    run = _prepared(out, url_of(computers.addresses[SITE], PORT))

    def prefix(process: Process) -> list[str]:
        return computers.prefix(WORLD if process in OF_THE_WORLD else process.truck or SITE)

    def environment(process: Process) -> dict[str, str]:
        return {} if process in OF_THE_WORLD else {PROFILE_VARIABLE: str(HERE / "wired.xml")}

    with ExitStack() as stack:
        logs = run.parameters.parent / "log"
        stack.enter_context(patch.dict(os.environ, DDS, ROS_LOG_DIR=str(logs)))
        for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY"):
            os.environ.pop(name, None)
        stack.enter_context(computers).switch.loss = loss
        supervisor = Supervisor(processes(), run.parameters, logs, True, prefix, environment)
        stack.enter_context(supervisor)
        with computers.on(WORLD):
            witness = stack.enter_context(closing(Witness(TRUCKS)))
            yield Mine(run, computers, supervisor, witness)


def _prepared(out: Path, server: str) -> Run:
    """The requests come over HTTP, and the token has the lease that it has on a real mine."""
    given = {"trucks": len(TRUCKS), "minutes": 180, "pace": 1.0, "driver": "tracker", "out": out}
    scenario = Scenario.model_validate({"site": str(HERE / "pit.geojson"), **given})
    sections = read_sections((run := prepare(scenario)).parameters)
    sections["/**"] |= {"server": server, "requests": "", "lease_s": LEASE_S, "haste": HASTE}
    write_sections(run.parameters, sections)
    return run
