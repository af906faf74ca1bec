"""The two ways in which the dispatch node comes by its assignments."""

import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from haulage.dispatch.agent import SILENCE_S, Agent
from haulage.dispatch.dispatcher import Dispatcher
from haulage.dispatch.election import BEACON_S
from haulage.dispatch.planner import Planner
from haulage.dispatch.protocol import LEASE_S
from haulage.dispatch.request import Arrivals, read_requests
from haulage.errors import InputError
from haulage.messages import Load, Restriction, TruckStatus
from haulage.messages.dispatch import Candidacy
from haulage.paths.blocks import surveyed_network
from haulage.server.client import Client, in_background
from haulage_msgs import msg
from haulage_ros.conversions.messages import from_message, stamp_of, to_message
from haulage_ros.node import OK, WARN, Health, TickingNode
from haulage_ros.topics.dispatch import TOKEN

PUMP_S = BEACON_S / 3
SIMULATED_LEASE_S = 6.0
"""A simulation waits for a slow process, so the token should not leave it either."""
STARTING_S = 30.0
"""The longest that a simulation is kept waiting for the planners."""


def _planner(node: TickingNode) -> Planner:
    planner = Planner(node.fleet, surveyed_network(node.survey))
    planner.warm_up()
    return planner


def _assignments(
    loads: Iterable[Load], open_requests: int, refused: Mapping[str, str], **more: Any
) -> msg.Assignments:
    return msg.Assignments(
        loads=[to_message(load) for load in loads],
        open_requests=open_requests,
        refused=[msg.Refusal(id=id_, reason=why) for id_, why in refused.items()],
        **more,
    )


class Alone:
    """One node on the site, with a table of requests."""

    def __init__(self, node: TickingNode) -> None:
        table = node.setting("requests", "", "The table of haul requests.", required=True)
        self._site, self._arrivals = node.site, Arrivals(read_requests(Path(table), node.site))
        planner = _planner(node)
        self._dispatcher = Dispatcher(node.fleet, planner.roads.open, planner=planner)
        self._start_s: float | None = None
        self._shift_s = 0.0
        self._heard_s: dict[str, float] = {}

    def hear(self, status: TruckStatus) -> None:
        self._dispatcher.report(status)
        self._heard_s[status.truck] = self._shift_s

    def restrict(self, restrictions: Sequence[Restriction]) -> None:
        self._dispatcher.restrict(self._site, restrictions)

    def assignments(self, now_s: float) -> msg.Assignments | None:
        if self._start_s is None:
            self._start_s = now_s
        dispatcher, self._shift_s = self._dispatcher, now_s - self._start_s
        for request in self._arrivals.due(self._shift_s):
            dispatcher.submit(request)
        dispatcher.planner.pass_over(
            truck for truck, at_s in self._heard_s.items() if self._shift_s - at_s > SILENCE_S
        )
        dispatcher.update(self._shift_s)
        return _assignments(dispatcher.loads.values(), dispatcher.open_requests, dispatcher.refused)

    def is_ready(self) -> bool:
        return True

    def health(self) -> Health:
        open_, refused = self._dispatcher.open_requests, len(self._dispatcher.refused)
        return WARN if refused else OK, f"{open_} requests open, {refused} refused"


class Elected:
    """One node on each truck. The token runs on the steady clock, whatever the ROS clock does.

    Calls to the server, and the building of the planner, are on threads that nothing waits for.
    Every truck builds its planner at the start, so that a take-over under way costs neither time
    nor memory. The holder goes first, and the others then find its kernels in the cache.
    """

    def __init__(self, node: TickingNode, url: str, announce: Callable[[], None]) -> None:
        truck = node.own_truck().name
        token_file = node.setting("token_file", "", "Holds the server's token.", required=True)
        is_simulated = node.get_parameter("use_sim_time").value
        lease_s = node.setting(
            "lease_s", SIMULATED_LEASE_S if is_simulated else LEASE_S, "Of the leader token."
        )
        if not 1 <= lease_s <= 60:
            raise InputError("dispatch: parameter lease_s must be from 1 to 60")
        self._node, self._announce, self._started_s = node, announce, time.monotonic()
        self._agent = Agent(truck, self._started_s, lease_s)
        self._client = Client(self._agent, url, Path(token_file))
        self._building: Future[Planner] | None = None
        self._restrictions: Sequence[Restriction] = ()
        self._message, self._version, self._pumps = msg.Assignments(), "", 0
        self._beacons = node.publisher(TOKEN)
        node.subscribe(TOKEN, self._on_candidacy)
        node.wall_timer(PUMP_S, self._on_timer)

    def hear(self, status: TruckStatus) -> None:
        self._agent.on_status(status, time.monotonic())

    def restrict(self, restrictions: Sequence[Restriction]) -> None:
        self._restrictions = restrictions
        if self._agent.planner:
            self._agent.planner.restrict(self._node.site, restrictions)

    def assignments(self, _: float) -> msg.Assignments | None:
        return self._message if self._agent.holds(time.monotonic()) else None

    def is_ready(self) -> bool:
        now_s = time.monotonic()
        is_set = self._agent.planner is not None and self._has_a_ready_holder(now_s)
        return is_set or now_s > self._started_s + STARTING_S

    def _has_a_ready_holder(self, now_s: float) -> bool:
        election = self._agent.election
        return any(each.ready for each in (election.own, *election.others(now_s)))

    def health(self) -> Health:
        agent, now_s = self._agent, time.monotonic()
        if agent.holds(now_s):
            open_ = agent.ledger.open_requests
            return OK, f"holds the token in term {agent.term}; {open_} requests open"
        for other in agent.election.others(now_s):
            if other.term:
                return OK, f"{other.truck} holds the token in term {other.term}"
        trouble = self._client.trouble and f"; the request server: {self._client.trouble}"
        return WARN, f"no truck holds the token{trouble}"

    def _on_candidacy(self, message: msg.Candidacy) -> None:
        self._agent.election.on_candidacy(from_message(Candidacy, message), time.monotonic())

    def _on_timer(self) -> None:
        agent, now_s = self._agent, time.monotonic()
        if self._pumps % round(agent.lease_s / LEASE_S * BEACON_S / PUMP_S) == 0:
            candidacy = agent.candidacy(os.getloadavg()[0] / (os.cpu_count() or 1), now_s)
            self._beacons.publish(to_message(candidacy, stamp=stamp_of(self._node.now_s)))
        self._pumps += 1
        self._client.pump(now_s)
        if self._client.trouble and now_s > self._started_s + STARTING_S:
            text = f"the request server: {self._client.trouble}"
            self._node.get_logger().warning(text, throttle_duration_sec=60.0)
        if not self._building and (agent.term or self._has_a_ready_holder(now_s)):
            self._building = in_background(lambda: _planner(self._node))
        if self._building and self._building.done() and not agent.planner:
            agent.planner = self._building.result()
            self.restrict(self._restrictions)
        if agent.term and (ledger := agent.ledger).version != self._version:
            self._version, loads = ledger.version, ledger.books.loads.values()
            self._message = _assignments(
                loads, ledger.open_requests, ledger.refused, holder=agent.truck, term=agent.term
            )
            self._announce()
