"""A process that runs nodes: `python -m haulage_ros.host NODE... --ros-args ...`."""

import gc
import signal
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from importlib import import_module
from itertools import takewhile
from pathlib import Path
from typing import Any

from haulage.errors import STOP_SIGNALS, InputError, catch_stop_signals, exit_on_error
from haulage_ros.bringup.watchdog import Heartbeat
from haulage_ros.parameter_check import warn_of_misspelt_parameters

LEAVING_S = 10
"""Fast DDS can spin forever during shutdown if its peers exit at the same moment. So once the nodes
are closed and nothing can be lost, SIGALRM ends a process that takes longer than this."""
REWIND_S = 1.0
"""A smaller backward jump is jitter, as when a bag player and its bag both publish a clock."""


def node_class(name: str) -> Any:
    return getattr(import_module(f"haulage_ros.nodes.{name}"), name.title().replace("_", ""))


def host(names: Sequence[str]) -> None:
    """Run the named nodes until one is done or a stop signal arrives, then close them all.

    When a simulated clock jumps back, as when a bag loops, the nodes' state is no longer valid.
    They are then closed and created again, so no node needs its own reset logic.
    """
    gc.disable()  # Start-up makes little garbage, and `_run` enables it again.
    signals, heartbeat = catch_stop_signals(), Heartbeat()
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)

    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from haulage_ros.node import SiteNode

    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    with exit_on_error(), ExitStack() as teardown:
        teardown.callback(rclpy.shutdown)
        while _run(names, signals, heartbeat):
            signal.alarm(0)
            SiteNode.start_over()


def _run(names: Sequence[str], signals: list[int], heartbeat: Heartbeat) -> bool:
    """Return whether the nodes must be created again."""
    from rclpy.clock import JumpThreshold
    from rclpy.duration import Duration
    from rclpy.experimental import EventsExecutor
    from rclpy.task import Future

    with ExitStack() as teardown, ExitStack() as closing:
        closing.callback(signal.alarm, LEAVING_S)
        executor, nodes = EventsExecutor(), []
        for name in names:
            nodes.append(node_class(name)())
            teardown.callback(nodes[-1].destroy_node)
            closing.callback(nodes[-1].close)
            warn_of_misspelt_parameters(nodes[-1])
            _share_clock(nodes[0], nodes[-1])
            executor.add_node(nodes[-1])
        teardown.callback(executor.shutdown)
        gc.freeze()  # Collections skip all that exists by now, which keeps their pauses short.
        gc.enable()
        teardown.callback(gc.unfreeze)
        first, ending = nodes[0], Future()
        closing.callback(heartbeat.pause)

        def check_for_stop() -> None:
            heartbeat.beat()
            if not ending.done() and (signals or any(node.is_done for node in nodes)):
                ending.set_result(False)

        def rewind(_: object) -> None:
            if not ending.done():
                first.get_logger().info("the clock has jumped back, so the nodes start over")
                for node in nodes:
                    node.is_outdated = True
                ending.set_result(True)

        first.wall_timer(0.1, check_for_stop)
        if first.get_parameter("use_sim_time").value and all(node.STARTS_OVER for node in nodes):
            back = Duration(seconds=-REWIND_S)
            jump = JumpThreshold(min_forward=None, min_backward=back, on_clock_change=False)
            teardown.enter_context(
                first.get_clock().create_jump_callback(jump, post_callback=rewind)
            )
        while not ending.done():  # Without a timeout, this executor locks up on an empty queue.
            executor.spin_until_future_complete(ending, timeout_sec=60.0)
    return bool(ending.result()) and not signals


def _share_clock(first: Any, node: Any) -> None:
    """Let one subscription to /clock serve the whole process. rclpy has no public API for it."""
    if node is not first and all(
        each.get_parameter("use_sim_time").value for each in (first, node)
    ):
        node._time_source.detach_node()
        first._time_source.attach_clock(node.get_clock())


def main() -> None:
    names = list(takewhile(lambda argument: not argument.startswith("-"), sys.argv[1:]))
    known = sorted(file.stem for file in Path(__file__).parent.glob("nodes/[a-z]*.py"))
    with exit_on_error():
        if not names or not set(names) <= set(known):
            raise InputError(f"host: name one or more of the nodes {', '.join(known)}")
    host(names)


if __name__ == "__main__":
    main()
