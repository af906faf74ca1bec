"""Traffic controllers by the name of their scheduler."""

from collections.abc import Sequence

from haulage.plugins import load_plugin
from haulage.site.fleet import Truck
from haulage.site.network import Network
from haulage.traffic.base_controller import BaseController
from haulage.traffic.baseline.controller import PaperController
from haulage.traffic.controller import TrafficController
from haulage.traffic.execution.journal import Journal
from haulage.traffic.scheduler import Scheduler


def make_controller(
    scheduler: str,
    network: Network,
    fleet: Sequence[Truck],
    revise: bool,
    silence_s: float,
    journal: Journal | None = None,
    seed: int = 0,
) -> BaseController:
    """`scheduler` is "default", "paper", `MODULE:CLASS` or the name of an entry point."""
    if scheduler == "paper":
        return PaperController(network, fleet, silence_s, seed, journal)
    if scheduler != "default":
        load_plugin(scheduler, Scheduler, "haulage.schedulers", "default", "paper")
    return TrafficController(network, fleet, revise, silence_s, journal, seed)
