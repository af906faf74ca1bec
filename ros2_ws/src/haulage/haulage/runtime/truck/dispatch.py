"""Dispatch: requests, statuses and restrictions in; a load for each truck out."""

import logging
import math
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path

from haulage.dispatch.agent import SILENCE_S, Agent
from haulage.dispatch.dispatcher import Dispatcher
from haulage.dispatch.election import BEACON_S
from haulage.dispatch.planner import Planner, make_planner
from haulage.dispatch.policy import DispatchPolicy
from haulage.dispatch.protocol import LEASE_S
from haulage.dispatch.request import Arrivals, Request, read_requests
from haulage.errors import InputError
from haulage.messages import Load, Restriction, TruckStatus
from haulage.messages.dispatch import Assignments
from haulage.messages.traffic import Restrictions
from haulage.plugins import load_plugin
from haulage.runtime import topics
from haulage.runtime.component import OK, WARN, Component, Health
from haulage.runtime.host import Host

PUMP_S = BEACON_S / 3
SIMULATED_LEASE_S = 6.0
"""A simulation waits for a slow process, so the token should not leave it either."""
STARTING_S = 30.0
"""The longest that a simulation is kept waiting for the planners."""


def dispatch(host: Host) -> "Dispatch":
    """With a `server`, each truck runs one and they elect who solves. Without, one runs alone."""
    url = host.setting("server", "", "The request server, as http://HOST:PORT.")
    return ElectedDispatch(host, url) if url else CentralDispatch(host)


class Dispatch(Component):
    def __init__(self, host: Host, is_aboard: bool) -> None:
        super().__init__(host)
        self._policy = host.setting("dispatch", "default", "Or MODULE:CLASS, or an entry point.")
        if self._policy != "default":
            load_plugin(self._policy, DispatchPolicy, "haulage.dispatch_policies", "default")
        self._issued: dict[str, Sequence[Restriction]] = {}
        self._stations = host.stations
        self._outages: dict[str, Sequence[Restriction]] = {}
        self._errands: dict[str, Load] = {}
        self._alarms: list[str] = []
        self._assignments = self.publisher(topics.ASSIGNMENTS)
        self.subscribe(topics.RESTRICTIONS, self._on_restrictions)
        self.subscribe(topics.OUTAGES, self._on_outages)
        for truck in self.fleet:
            self.subscribe(topics.STATUS, self._on_status, truck.name, optional=is_aboard)

    def new_planner(self) -> Planner:
        network = self.host.network()
        planner = make_planner(self._policy, self.fleet, network, 0, self._stations, self.site)
        planner.warm_up()
        return planner

    def _on_restrictions(self, message: Restrictions) -> None:
        self._issued[message.issuer] = message.restrictions
        self._restrict()

    def _on_outages(self, message: Restrictions) -> None:
        self._outages[message.issuer] = message.restrictions
        self._restrict()

    def _restrict(self) -> None:
        """Tell the planner, if there is one yet, of the closed roads and stations."""
        if planner := self._planner():
            planner.restrict(self.site, [r for rules in self._issued.values() for r in rules])
            planner.take_down(r for rules in self._outages.values() for r in rules)
            self.host.wake()

    def _review(self, planner: Planner | None) -> bool:
        """Raise the planner's new alarms, and say whether its orders to refuel or park changed."""
        errands = dict(planner.refuelling.errands) if planner else {}
        if (alarms := planner.alarms if planner else []) != self._alarms:
            self._alarms = alarms
            self.host.diagnose(self.host.now_s, at_once=True)
        has_changed, self._errands = errands != self._errands, errands
        return has_changed

    def _with_alarms(self, level: int, text: str) -> Health:
        return max(level, WARN if self._alarms else OK), "; ".join([text, *self._alarms])

    def _planner(self) -> Planner | None:
        raise NotImplementedError

    def _on_status(self, status: TruckStatus) -> None:
        raise NotImplementedError


class CentralDispatch(Dispatch):
    """One on the site, with a table of requests whose times count from `start_s` or its first tick.

    A truck that is silent for `silence_s` gets no load.
    """

    def __init__(
        self,
        host: Host,
        dispatcher: Dispatcher | None = None,
        requests: Sequence[Request] | None = None,
        silence_s: float = SILENCE_S,
        start_s: float | None = None,
    ) -> None:
        super().__init__(host, is_aboard=False)
        if requests is None:
            table = host.setting("requests", "", "The table of haul requests.", required=True)
            requests = read_requests(Path(table), self.site)
        if dispatcher is None:
            planner = self.new_planner()
            dispatcher = Dispatcher(self.fleet, planner.roads.open, planner=planner)
        self.dispatcher, self._arrivals, self._silence_s = dispatcher, Arrivals(requests), silence_s
        self._start_s = start_s
        self._heard_s: dict[str, float] = {}

    def _planner(self) -> Planner:
        return self.dispatcher.planner

    def _on_status(self, status: TruckStatus) -> None:
        self.dispatcher.report(status)
        self._heard_s[status.truck] = self.host.now_s
        self.host.wake()

    def tick(self, now_s: float) -> None:
        self._start_s = start_s = now_s if self._start_s is None else self._start_s
        dispatcher, shift_s = self.dispatcher, now_s - start_s
        for request in self._arrivals.due(shift_s):
            dispatcher.submit(request)
        if self._silence_s < math.inf:
            silent = (t for t, at_s in self._heard_s.items() if now_s - at_s > self._silence_s)
            dispatcher.planner.pass_over(silent)
        changed = dispatcher.update(shift_s)
        if self._review(dispatcher.planner) or changed or self.is_repeat_due(now_s):
            loads, refused = self._errands | dispatcher.loads, dict(dispatcher.refused)
            self._assignments(Assignments(loads, dispatcher.open_requests, refused), now_s)
        self.host.wake(start_s + self._arrivals.next_s)

    def health(self) -> Health:
        open_, refused = self.dispatcher.open_requests, len(self.dispatcher.refused)
        text = f"{open_} requests open, {refused} refused"
        return self._with_alarms(WARN if refused else OK, text)


class ElectedDispatch(Dispatch):
    """One on each truck. The token runs on the steady clock, whatever the mine's time does.

    Nothing waits for a call to the server, or for the planner to be built. Every truck builds its
    planner at the start, so that a take-over costs neither time nor memory. The holder goes first,
    and the others then find its kernels in the cache.
    """

    def __init__(self, host: Host, url: str) -> None:
        super().__init__(host, is_aboard=True)
        self.truck_name = host.own_truck().name
        token_file = host.setting("token_file", "", "Holds the server's token.", required=True)
        usual_s = SIMULATED_LEASE_S if host.is_simulated else LEASE_S
        if not 1 <= (lease_s := host.setting("lease_s", usual_s, "Of the leader token.")) <= 60:
            raise InputError("dispatch: parameter lease_s must be from 1 to 60")
        self._started_s = host.steady_s()
        self.agent = agent = Agent(self.truck_name, self._started_s, lease_s)
        self._client = host.connect(agent, url, Path(token_file))
        self._building: Future[Planner] | None = None
        self._message, self._version, self._pumps = Assignments(), "", 0
        self._beacons = self.publisher(topics.TOKEN)
        self.subscribe(topics.TOKEN, lambda it: agent.election.on_candidacy(it, host.steady_s()))
        host.every(PUMP_S, self._pump)

    def _planner(self) -> Planner | None:
        return self.agent.planner

    def _on_status(self, status: TruckStatus) -> None:
        self.agent.on_status(status, self.host.steady_s())

    def tick(self, now_s: float) -> None:
        if self.agent.holds(self.host.steady_s()):
            loads = {**self._errands, **self._message.loads}
            self._assignments(replace(self._message, loads=loads), now_s)

    def is_ready(self) -> bool:
        now_s = self.host.steady_s()
        is_set = self.agent.planner is not None and self._has_a_ready_holder(now_s)
        return is_set or now_s > self._started_s + STARTING_S

    def _has_a_ready_holder(self, now_s: float) -> bool:
        election = self.agent.election
        return any(each.ready for each in (election.own, *election.others(now_s)))

    def _pump(self) -> None:
        host, agent, now_s = self.host, self.agent, self.host.steady_s()
        if self._pumps % round(agent.lease_s / LEASE_S * BEACON_S / PUMP_S) == 0:
            self._beacons(agent.candidacy(host.load_per_core(), now_s), host.now_s)
        self._pumps += 1
        self._client.pump(now_s)
        if self._client.trouble and now_s > self._started_s + STARTING_S:
            host.log(logging.WARNING, f"the request server: {self._client.trouble}", 60.0)
        if not self._building and (agent.term or self._has_a_ready_holder(now_s)):
            self._building = host.in_background(self.new_planner)
        if not agent.planner and self._building and self._building.done():
            agent.planner = self._building.result()
            self._restrict()
        has_changed = self._review(agent.planner if agent.term else None)
        if agent.term and ((ledger := agent.ledger).version != self._version or has_changed):
            state = ledger.books.loads, ledger.open_requests, ledger.refused
            self._version = ledger.version
            self._message = Assignments(*state, agent.truck, agent.term)
            self.tick(host.now_s)

    def health(self) -> Health:
        agent, now_s = self.agent, self.host.steady_s()
        if agent.holds(now_s):
            open_ = agent.ledger.open_requests
            text = f"holds the token in term {agent.term}; {open_} requests open"
            return self._with_alarms(OK, text)
        for other in agent.election.others(now_s):
            if other.term:
                return OK, f"{other.truck} holds the token in term {other.term}"
        trouble = self._client.trouble and f"; the request server: {self._client.trouble}"
        return WARN, f"no truck holds the token{trouble}"
