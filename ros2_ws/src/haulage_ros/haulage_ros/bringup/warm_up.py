"""Compiling the trucks' kernels once, during the survey, and not in each truck's processes."""

import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def compiling(model: str) -> Iterator[None]:
    """Fill numba's cache from a child process. If that fails, the nodes compile."""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, model], stdout=sys.stderr
    ) as child:
        try:
            yield
        except BaseException:
            child.kill()
            raise


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    import shapely

    from haulage.driving.gate.gate import Gate
    from haulage.paths.evolution.planner import warm_up
    from haulage.sim.sensors import road_scanners
    from haulage.site.truck import load_model

    make = load_model(sys.argv[1])
    Gate(make, shapely.box(0, 0, 1, 1)).warm_up()
    warm_up(make)
    road_scanners.warm_up()
