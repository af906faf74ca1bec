"""The request server's node: the store and its pages, which hear the site and give it orders."""

import sqlite3
from pathlib import Path

from haulage.errors import JobError
from haulage.messages import Cleanup
from haulage.server.access import DEFAULT_URL, address, own_token
from haulage.server.actions import Action, Verb
from haulage.server.control.routes import control_routes
from haulage.server.intake import CLEANUP, RequestIntake
from haulage.server.serving import Server
from haulage_msgs import msg
from haulage_ros import control_link
from haulage_ros.conversions.messages import from_message
from haulage_ros.host import host
from haulage_ros.node import OK, WARN, Health, TickingNode
from haulage_ros.topics.hazards import CLEANUPS

ISSUER, MOST_CLEARED = control_link.CLEARER, control_link.MOST_CLEARED
BASE_STATIONS = "hazards"


class RequestServer(TickingNode):
    PERIOD_S = 2.0

    def __init__(self) -> None:
        super().__init__("request_server")
        url = self.setting("server", DEFAULT_URL, "Where to listen.")
        store = self.setting("store", "", "The SQLite file.", required=True)
        token_file = self.setting("token_file", f"{store}.token", "Made if it is missing.")
        table = self.setting("requests", "", "A table of requests to start with.")
        self.desk = RequestIntake(Path(store), self.site, self.fleet, lambda: self.now_s)
        if table:
            self.desk.submit_table(Path(table))
        can_clean = any(CLEANUP in truck.sensors for truck in self.fleet)
        self._stops = [spot.node for spot in self.survey.spots.values()] if can_clean else None
        self._heard: dict[str, bool] = {}
        self._room = control_link.ControlLink(self, self.desk).room
        self.subscribe(CLEANUPS, self._on_cleanups, optional=True)
        token, routers = own_token(Path(token_file)), [control_routes(self._room)]
        self._server = Server(self.desk, token, *address(url), routers)

    def _on_cleanups(self, message: msg.Cleanups) -> None:
        for cleanup in message.cleanups if message.issuer != ISSUER else ():
            try:
                self._note(from_message(Cleanup, cleanup), message.issuer)
            except (ValueError, sqlite3.OperationalError) as error:  # Stops must still go out.
                text = f"dropped a call to clean up: {error}"
                self.get_logger().error(text, throttle_duration_sec=5.0)

    def _note(self, call: Cleanup, issuer: str) -> None:
        """A crew's word is logged and repeated, for a base station that did not hear it."""
        if call.id not in self._heard or call.done > self._heard[call.id]:
            self.desk.call_out(call, self._stops)
            self._heard[call.id] = call.done
        is_news = call.done and not self.desk.actions.standing(Verb.CLEAR, call.id)
        if is_news and issuer != BASE_STATIONS:
            what = f"cleared {call.what}, between {call.source} and {call.target}"
            self.desk.clear(Action(Verb.CLEAR, call.id, "", what, issuer, CLEANUPS.name))

    def tick(self, now_s: float) -> None:
        if not self._server.is_running:
            raise JobError("the request server stopped")
        self._room.review()

    def health(self) -> Health:
        counts = self.desk.store.counts()
        text = f"{counts['open']} requests open, {counts['refused']} refused, at {self._server.url}"
        return WARN if counts["refused"] else OK, text

    def close(self) -> None:
        self._server.close()
        self.desk.database.close()


def main() -> None:
    host(["request_server"])
