"""The request server and the control room: telemetry in; stops, closures and clearances out."""

import logging
import sqlite3
from collections.abc import Sequence
from pathlib import Path

from haulage.errors import InputError, JobError
from haulage.messages import Cleanup
from haulage.messages.control import Diagnosis
from haulage.messages.hazards import Cleanups
from haulage.messages.traffic import Restrictions
from haulage.runtime import topics
from haulage.runtime.component import OK, WARN, Component, Health
from haulage.runtime.host import Host
from haulage.runtime.site import base_station
from haulage.server.access import DEFAULT_URL, Security, address, is_https
from haulage.server.actions import Action, Verb
from haulage.server.control.control_room import ISSUER, ControlRoom
from haulage.server.control.telemetry import Part
from haulage.server.intake import CLEANUP, RequestIntake

CLEARER = "requests"
MOST_CLEARED = 100
OWN_NAME = "/request_server"
UNSHOWN = ("/simulator", OWN_NAME)
"""No site has the first, and the second is what shows the page."""


class RequestServer(Component):
    """An order goes out from the thread that took it, and waits for no tick of any clock."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        url = host.setting("server", DEFAULT_URL, "Where to listen.")
        store = host.setting("store", "", "The SQLite file.", required=True)
        token_file = host.setting("token_file", f"{store}.token", "Made if it is missing.")
        security = _security(host, url)
        table = host.setting("requests", "", "A table of requests to start with.")
        self.intake = intake = RequestIntake(
            Path(store), self.site, self.fleet, lambda: host.now_s, host.steady_s
        )
        self.handles.callback(intake.database.close)
        if table:
            intake.submit_table(Path(table))
        can_clean = any(CLEANUP in truck.sensors for truck in self.fleet)
        self._stops = [spot.node for spot in host.survey.spots.values()] if can_clean else None
        self._calls: dict[str, bool] = {}
        self._trucks = {topics.namespace(truck.name): truck.name for truck in self.fleet}
        self.room = room = ControlRoom(
            intake, lambda: host.survey.stretches, steady=host.steady_s, survey=lambda: host.survey
        )
        self._orders, self._closures, self._cleanups = map(
            self.publisher, (topics.ORDERS, topics.RESTRICTIONS, topics.CLEANUPS)
        )
        for truck in self.fleet:
            self.subscribe(topics.STATUS, room.on_status, truck.name)
            self.subscribe(topics.PERMIT, room.on_permit, truck.name)
            self.subscribe(topics.GATE_STATE, room.on_gate, truck.name)
        self.subscribe(topics.DIAGNOSTICS, self._on_diagnostics)
        self.subscribe(topics.SITE_HAZARDS, room.on_hazards)
        self.subscribe(
            topics.RESTRICTIONS, lambda it: room.on_restrictions(it.issuer, it.restrictions)
        )
        self.subscribe(topics.CLEANUPS, self._on_cleanups)
        intake.actions.announce = self._announce
        for verb in (Verb.STOP, Verb.CLOSE, Verb.CLEAR):
            self._announce(Action(verb))
        self._server = self.handles.enter_context(host.serve(room, url, Path(token_file), security))

    def _announce(self, action: Action) -> None:
        """Publish all the orders of the action's kind that are in force."""
        actions, now_s, kind = self.intake.actions, self.host.now_s, action.matter[0]
        if kind in (Verb.STOP, Verb.STOP_ALL):
            self._orders(actions.orders(self._trucks.values()), now_s)
        elif kind is Verb.CLOSE:
            self._closures(Restrictions(ISSUER, tuple(actions.closures())), now_s)
        elif kind is Verb.CLEAR and (cleared := self.intake.cleared(MOST_CLEARED)):
            self._cleanups(Cleanups(CLEARER, tuple(cleared)), now_s)

    def _on_diagnostics(self, diagnoses: Sequence[Diagnosis]) -> None:
        for diagnosis in diagnoses:
            if diagnosis.name == OWN_NAME and not self.host.is_simulated:  # It queued like any.
                self.room.on_lag(self.host.now_s - self.host.stamp_s)
            if diagnosis.name not in UNSHOWN:
                space, _, name = diagnosis.name.lstrip("/").partition("/")
                truck = self._trucks.get(space, "") if name else ""
                part = Part(name, truck) if truck else Part(diagnosis.name.lstrip("/"))
                self.room.on_health(part, diagnosis.level, diagnosis.text)

    def _on_cleanups(self, message: Cleanups) -> None:
        for call in message.cleanups if message.issuer != CLEARER else ():
            try:
                self._note(call, message.issuer)
            except (ValueError, sqlite3.OperationalError) as error:  # Stops must still go out.
                self.host.log(logging.ERROR, f"dropped a call to clean up: {error}", 5.0)

    def _note(self, call: Cleanup, issuer: str) -> None:
        """A crew's report is logged and repeated, for a base station that missed it."""
        if call.id not in self._calls or call.done > self._calls[call.id]:
            self.intake.call_out(call, self._stops)
            self._calls[call.id] = call.done
        is_new = call.done and not self.intake.actions.standing(Verb.CLEAR, call.id)
        if is_new and issuer != base_station.ISSUER:
            what = f"cleared {call.what}, between {call.source} and {call.target}"
            self.intake.clear(Action(Verb.CLEAR, call.id, "", what, issuer, topics.CLEANUPS.name))

    def tick(self, now_s: float) -> None:
        if not self._server.is_running:
            raise JobError("the request server stopped")
        self.room.review()

    def health(self) -> Health:
        counts = self.intake.store.counts()
        text = f"{counts['open']} requests open, {counts['refused']} refused, at {self._server.url}"
        return WARN if counts["refused"] else OK, text


def _security(host: Host, url: str) -> Security:
    cert = host.setting("tls_cert", "", "The certificate of an https server, as PEM.")
    key = host.setting("tls_key", "", "Its private key, unless tls_cert holds that too.")
    listens_on, _ = address(url)
    if is_https(url) != bool(cert):
        raise InputError(f"{host.name}: give both an https server and tls_cert, or neither")
    security = Security(
        Path(cert) if cert else None,
        Path(key) if key else None,
        host.setting("closed_reading", False, "Whether reading needs a credential too."),
        host.setting("shared_token", True, "Whether the token in token_file is accepted."),
    )
    if warning := security.warning(listens_on):
        host.log(logging.WARNING, warning)
    return security
