"""A process that runs nodes: `python -m haulage_ros.host NODE... --ros-args ...`."""

import signal
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from importlib import import_module
from itertools import takewhile
from typing import Any

from haulage.errors import exit_on_error

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
LEAVING_S = 10
"""Fast DDS can spin for ever on its way out, when its peers leave at the same moment. So once the
nodes are closed and nothing can be lost, SIGALRM ends a process that takes longer than this."""


def catch_stop_signals() -> list[int]:
    """Return a list that each such signal is added to, in place of its usual effect."""
    signals: list[int] = []
    for number in STOP_SIGNALS:
        signal.signal(number, lambda received, _: signals.append(received))
    return signals


def host(names: Sequence[str]) -> None:
    """Run the nodes of these names until one is done or a signal comes, then close them all."""
    signals = catch_stop_signals()
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)

    import rclpy
    from rclpy.experimental import EventsExecutor
    from rclpy.signals import SignalHandlerOptions
    from rclpy.task import Future

    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    with exit_on_error(), ExitStack() as leaving, ExitStack() as closing:
        leaving.callback(rclpy.shutdown)
        closing.callback(signal.alarm, LEAVING_S)
        executor, nodes = EventsExecutor(), []
        for name in names:
            nodes.append(
                getattr(import_module(f"haulage_ros.nodes.{name}"), name.title().replace("_", ""))()
            )
            leaving.callback(nodes[-1].destroy_node)
            closing.callback(nodes[-1].close)
            _share_clock(nodes[0], nodes[-1])
            executor.add_node(nodes[-1])
        leaving.callback(executor.shutdown)
        ending = Future()

        def look_for_an_end() -> None:
            if signals or any(node.is_done for node in nodes):
                ending.set_result(True)

        nodes[0].wall_timer(0.1, look_for_an_end)
        while not ending.done():  # Without a timeout, this executor locks up on an empty queue.
            executor.spin_until_future_complete(ending, timeout_sec=60.0)


def _share_clock(first: Any, node: Any) -> None:
    """Let one subscription to /clock serve the whole process. rclpy has no public way to."""
    if node is not first and all(
        each.get_parameter("use_sim_time").value for each in (first, node)
    ):
        node._time_source.detach_node()
        first._time_source.attach_clock(node.get_clock())


def main() -> None:
    host(list(takewhile(lambda argument: not argument.startswith("-"), sys.argv[1:])))


if __name__ == "__main__":
    main()
