"""The dispatch node: requests and statuses in, a load for each truck out."""

from pathlib import Path

from haulage.dispatch.dispatcher import Dispatcher
from haulage.dispatch.request import Arrivals, read_requests
from haulage.messages import TruckStatus
from haulage.paths.blocks import surveyed_network
from haulage_msgs import msg
from haulage_ros import topics
from haulage_ros.convert import from_message, stamp_of, to_message
from haulage_ros.host import host
from haulage_ros.node import OK, WARN, Health, TickingNode


class Dispatch(TickingNode):
    def __init__(self) -> None:
        super().__init__("dispatch")
        table = self.setting("requests", "", "The table of haul requests.", required=True)
        self._arrivals = Arrivals(read_requests(Path(table), self.site))
        self._dispatcher = Dispatcher(self.fleet, surveyed_network(self.survey))
        self._start_s: float | None = None
        self._assignments = self.publisher(topics.ASSIGNMENTS)
        for truck in self.fleet:
            self.subscribe(topics.STATUS.of(truck.name), self._on_status)

    def _on_status(self, message: msg.TruckStatus) -> None:
        self._dispatcher.report(from_message(TruckStatus, message))

    def tick(self, now_s: float) -> None:
        if self._start_s is None:
            self._start_s = now_s
        dispatcher, shift_s = self._dispatcher, now_s - self._start_s
        for request in self._arrivals.due(shift_s):
            dispatcher.submit(request)
        dispatcher.update(shift_s)
        message = msg.Assignments(
            stamp=stamp_of(now_s),
            loads=[to_message(load) for load in dispatcher.loads.values()],
            open_requests=dispatcher.open_requests,
            refused=[msg.Refusal(id=id_, reason=why) for id_, why in dispatcher.refused.items()],
        )
        self._assignments.publish(message)

    def health(self) -> Health:
        open_, refused = self._dispatcher.open_requests, len(self._dispatcher.refused)
        return WARN if refused else OK, f"{open_} requests open, {refused} refused"


def main() -> None:
    host(["dispatch"])
