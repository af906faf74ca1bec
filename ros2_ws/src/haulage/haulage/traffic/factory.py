"""Traffic controllers by the name of their scheduler."""

from collections.abc import Sequence

from haulage.site.fleet import Truck
from haulage.site.network import Network
from haulage.traffic.base_controller import BaseController
from haulage.traffic.baseline.controller import PaperController
from haulage.traffic.controller import TrafficController
from haulage.traffic.execution.journal import Journal
from haulage.traffic.scheduler import PaperScheduler, Scheduler, load_scheduler


def make_controller(
    scheduler: str | Scheduler,
    network: Network,
    fleet: Sequence[Truck],
    revise: bool,
    silence_s: float,
    journal: Journal | None = None,
    seed: int = 0,
) -> BaseController:
    """`scheduler` is "default", "paper", `MODULE:CLASS`, an entry point's name, or an instance."""
    chosen = load_scheduler(scheduler)
    if isinstance(chosen, PaperScheduler):
        return PaperController(network, fleet, silence_s, seed, journal)
    return TrafficController(network, fleet, revise, silence_s, journal, seed, scheduler=chosen)
