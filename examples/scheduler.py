"""A scheduler: loaded trucks have the right of way, and then whoever has waited longest.

./run simulate dapai --scheduler examples.scheduler:LoadedFirst
./run schedule bottleneck benchmarks/missions/bottleneck_spr_4.csv \\
    --scheduler examples.scheduler:LoadedFirst
"""

from collections.abc import Sequence

from haulage.interfaces import Scheduler, WaitingTruck


class LoadedFirst(Scheduler):
    """Of trucks that have waited equally long, the one with the longest drive goes first."""

    def order(self, trucks: Sequence[WaitingTruck]) -> list[WaitingTruck]:
        return sorted(trucks, key=lambda truck: (not truck.loaded, -truck.waited_s, -truck.to_go_s))
