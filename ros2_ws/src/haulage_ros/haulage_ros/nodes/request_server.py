"""The request server's node: the page and the store, which also hears calls to clean up."""

from pathlib import Path

from haulage.errors import JobError
from haulage.messages import Cleanup
from haulage.server.access import DEFAULT_URL, address, own_token
from haulage.server.desk import CLEANUP, Desk
from haulage.server.serving import Server
from haulage_msgs import msg
from haulage_ros.convert import from_message, stamp_of, to_message
from haulage_ros.host import host
from haulage_ros.node import OK, WARN, Health, TickingNode
from haulage_ros.topics.hazards import CLEANUPS

ISSUER = "requests"
MOST_CLEARED = 100


class RequestServer(TickingNode):
    PERIOD_S = 2.0

    def __init__(self) -> None:
        super().__init__("request_server")
        url = self.setting("server", DEFAULT_URL, "Where to listen.")
        store = self.setting("store", "", "The SQLite file.", required=True)
        token_file = self.setting("token_file", f"{store}.token", "Made if it is missing.")
        table = self.setting("requests", "", "A table of requests to start with.")
        self.desk = Desk(Path(store), self.site, self.fleet, lambda: self.now_s)
        if table:
            self.desk.submit_table(Path(table))
        can_clean = any(CLEANUP in truck.sensors for truck in self.fleet)
        self._stops = [spot.node for spot in self.survey.spots.values()] if can_clean else None
        self._heard: dict[str, bool] = {}
        self._cleared: list[Cleanup] = []
        self._cleanups = self.publisher(CLEANUPS)
        self.subscribe(CLEANUPS, self._on_cleanups, optional=True)
        self._server = Server(self.desk, own_token(Path(token_file)), *address(url))

    def _on_cleanups(self, message: msg.Cleanups) -> None:
        for cleanup in message.cleanups:
            if cleanup.id not in self._heard or cleanup.done > self._heard[cleanup.id]:
                self.desk.call_out(from_message(Cleanup, cleanup), self._stops)
                self._heard[cleanup.id] = cleanup.done

    def tick(self, now_s: float) -> None:
        """Pass on what has been cleared, since a person may have said so on the page."""
        if not self._server.is_running:
            raise JobError("the request server stopped")
        if self._heard and (cleared := self.desk.store.cleared(MOST_CLEARED)) != self._cleared:
            self._cleared, cleanups = cleared, [to_message(cleanup) for cleanup in cleared]
            self._cleanups.publish(
                msg.Cleanups(stamp=stamp_of(now_s), issuer=ISSUER, cleanups=cleanups)
            )

    def health(self) -> Health:
        counts = self.desk.store.counts()
        text = f"{counts['open']} requests open, {counts['refused']} refused, at {self._server.url}"
        return WARN if counts["refused"] else OK, text

    def close(self) -> None:
        self._server.close()
        self.desk.database.close()


def main() -> None:
    host(["request_server"])
