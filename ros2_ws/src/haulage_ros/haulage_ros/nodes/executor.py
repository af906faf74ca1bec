"""A truck's executor node: loads and permits in; its status, and a route for its driver, out."""

import math
from pathlib import Path

from haulage.dispatch import executor
from haulage.dispatch.journal import Journal
from haulage.errors import InputError
from haulage.messages import Load, Permit, TruckStatus
from haulage.paths.blocks import permit_route
from haulage_msgs import msg
from haulage_ros import topics
from haulage_ros.conversions.messages import from_message, route_message, stamp_of, to_message
from haulage_ros.host import host
from haulage_ros.node import ERROR, OK, Health, TickingNode
from haulage_ros.remembering import NodeMemory


class Executor(TickingNode):
    def __init__(self) -> None:
        super().__init__("executor")
        self._truck = self.own_truck()
        name = self._truck.name
        self._stretches = self.survey.stretches
        file = self.setting("journal", "", "A file that keeps the truck's load over a restart.")
        self._journal = Journal(Path(file), name) if file else None
        custody = self._journal.custody if self._journal else None
        self._memory = NodeMemory(self, name, executor.Journey)
        journey = self._memory.recalled
        if journey and not self._is_surveyed(journey.permit):
            raise InputError(
                f"executor: {name}'s memory has a trip from another survey of the site"
            )
        self._tasks = executor.Executor(name, self._truck.start, custody, journey)
        self._status, self._progress = TruckStatus(name), msg.Progress()
        self._payload_t = None if custody and custody.load else 0.0
        """A truck that restarts with a load must weigh it, or it would pass for dumped."""
        self._fault = ""
        self._routed = 0, 0
        """The trip and the revision of the last route."""
        self._statuses, self._permits, self._routes, self._paths = (
            self.publisher(topic.of(name))
            for topic in (topics.STATUS, topics.HELD_PERMIT, topics.ROUTE, topics.PATH)
        )
        self.subscribe(topics.ASSIGNMENTS, self._on_assignments)
        self.subscribe(topics.PERMIT.of(name), self._on_permit)
        self.subscribe(topics.PROGRESS.of(name), self._on_progress)
        self.subscribe(topics.CHASSIS.of(name), self._on_chassis)

    def _on_assignments(self, message: msg.Assignments) -> None:
        for load in message.loads:
            self._tasks.assign(from_message(Load, load))

    def _is_surveyed(self, permit: Permit) -> bool:
        """A permit is in metres along its moves, so both ends must have the same survey."""
        known = [self._stretches[name] for name in permit.moves if name in self._stretches]
        length_m = sum(stretch.length_m for stretch in known)
        return len(known) == len(permit.moves) and math.isclose(
            length_m, permit.length_m, abs_tol=1e-6, rel_tol=0
        )

    def _on_permit(self, message: msg.Permit) -> None:
        if not self._is_surveyed(permit := from_message(Permit, message)):
            self._fault = "its permit is not for this truck's survey of the site"
            raise ValueError(self._fault)
        limits_mps = list(message.limits_mps)
        if len(limits_mps) not in (0, len(permit.moves)) or not all(
            limit > 0 for limit in limits_mps
        ):
            self._fault = "its permit needs no speed limits, or one above zero for each move"
            raise ValueError(self._fault)
        self._fault = ""
        self._tasks.offer(permit)

    def _on_progress(self, message: msg.Progress) -> None:
        self._progress = message

    def _on_chassis(self, message: msg.Chassis) -> None:
        self._payload_t = message.payload_t

    def tick(self, now_s: float) -> None:
        if self._payload_t is None:
            return
        stamp = stamp_of(now_s)
        status = self._tasks.update(self._progress.trip, self._progress.progress_m, self._payload_t)
        self._status, permit = status, self._tasks.permit
        if self._journal:
            self._journal.keep(self._tasks.custody)
        self._memory.keep(self._tasks.journey)
        if permit.moves and (permit.trip, permit.revision) != self._routed:
            self._routed = permit.trip, permit.revision
            route = permit_route(self.survey, permit, self._truck.pace(status.loaded))
            message = route_message(route, stamp)
            self._routes.publish(message)
            self._paths.publish(message.path)
        self._permits.publish(to_message(permit, stamp=stamp))
        self._statuses.publish(to_message(status, stamp=stamp))

    def health(self) -> Health:
        if self._fault:
            return ERROR, self._fault
        return OK, f"{self._status.phase.name} {self._status.destination}".strip()

    def close(self) -> None:
        self._memory.close()


def main() -> None:
    host(["executor"])
