"""Running a replay and writing its results."""

import json
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions

from haulage.bags import BagReader, open_bag
from haulage.cli.terminal import LOG_PERIOD_S, clock, note, open_folder
from haulage.errors import InputError, stop_signals
from haulage.report.outputs import table_text, write_files
from haulage.runtime import stack as graph
from haulage_ros.bag import Bag, our_definitions
from haulage_ros.bringup.supervisor import keep_dds_on_this_host
from haulage_ros.replay.findings import TRACK
from haulage_ros.replay.plan import Choices, ReplayPlan
from haulage_ros.replay.rviz_bridge import RvizBridge, apart
from haulage_ros.replay.session import Session
from haulage_ros.replay.stack import Seat
from haulage_ros.topics import DIAGNOSTICS, Topic
from haulage_ros.topics.driving import TF_STATIC

FORMAT = 1


def run_replay(
    path: Path, choices: Choices, out: Path | None, rate: float | None = None, loop: bool = False
) -> tuple[dict[str, Any], Path]:
    """Return the report and its folder. With a `rate`, the replay is published at that speed."""
    source = path.resolve()
    if out and (source == out.resolve() or source.is_relative_to((out / "bag").resolve())):
        raise InputError(f"{out}: holds the bag that is to be replayed; give another --out")
    with ExitStack() as stack:
        bag = stack.enter_context(open_bag(path, our_definitions()))
        scratch = Path(stack.enter_context(TemporaryDirectory()))
        plan = ReplayPlan(bag, path, choices, scratch)
        stack.enter_context(_ros(scratch, is_shown=bool(rate)))
        bridge = stack.enter_context(closing(RvizBridge(rate))) if rate else None
        viewers = [Seat(n, "", plan.seats[0].parameters) for n in graph.VIEWER.nodes if bridge]
        with _shown(Session(bag, plan, viewers), bridge) as session:
            folder = open_folder(out, f"replay-{source.stem}")
            signals = stack.enter_context(stop_signals())
            with closing(_recording(session, folder / "bag")):
                is_complete = session.play(_stop_check(session, signals))
            report = _report(bag, plan, session, is_complete)
        rows = [row for findings in session.findings.values() for row in findings.track]
        files = {
            "replay.json": lambda: f"{json.dumps(report, indent=2)}\n",
            "track.csv": lambda: table_text(TRACK, rows),
        }
        write_files(folder, files)
        while loop and session.played_s and not signals:
            with _shown(Session(bag, plan, viewers), bridge) as session:
                session.play(lambda: not signals)
    return report, folder


@contextmanager
def _ros(logs: Path, is_shown: bool) -> Iterator[None]:
    """rclpy always creates a DDS participant. Its discovery is off unless the replay is shown."""
    domain = keep_dds_on_this_host()
    if is_shown:
        note(f"Publishing under /replay, on this host, on ROS_DOMAIN_ID={domain}")
    else:
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "OFF"
    os.environ["ROS_LOG_DIR"] = str(logs)
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield
    finally:
        rclpy.shutdown()


def _shown(session: Session, bridge: RvizBridge | None) -> Session:
    if bridge:
        session.taps.append(bridge.show)
        session.wait = bridge.wait
    return session


def _recording(session: Session, path: Path) -> Bag:
    """Its topics are renamed, so that playing this bag cannot command a truck."""
    prefixes = (*(f"/{truck}/" for truck in session.findings), DIAGNOSTICS.name)
    kept = {n: apart(t) for n, t in session.bus.published.items() if n.startswith(prefixes)}
    bag = Bag(path, kept.values())

    def write(topic: Topic, message: Any, data: bytes | None) -> None:
        if data and topic.name in kept:
            bag.write(kept[topic.name].name, session.bus.now_ns, data)

    session.taps.append(write)
    return bag


def _stop_check(session: Session, signals: Sequence[int]) -> Callable[[], bool]:
    """Return a callback that says whether to continue, and logs the progress periodically."""
    logged_s = time.monotonic()

    def should_continue() -> bool:
        nonlocal logged_s
        if time.monotonic() - logged_s > LOG_PERIOD_S:
            logged_s = time.monotonic()
            note(f"{clock(session.played_s)} replayed")
        return not signals

    return should_continue


def _report(
    bag: BagReader, plan: ReplayPlan, session: Session, is_complete: bool
) -> dict[str, Any]:
    feed = session.feed
    unusable = [
        f"{topic}: {n:,} of its messages were unusable" for topic, n in feed.unusable.items()
    ]
    trucks = {truck: findings.report() for truck, findings in session.findings.items()}
    for truck, found in trucks.items():
        unusable += [
            f"{truck}: {each['sensor']} {each['symptom']}, from {each['first_s']:g} s"
            for each in found["sensor_faults"]
        ]
        unusable += [
            f"{truck}: {each['readings']:,} {sensor} readings were dropped for their stamps, "
            f"which were {each['cause']}"
            for sensor, each in found["dropped_for_stamps"].items()
        ]
    if not feed.lines:
        unusable.append("it has no topic that the truck reads; --remap can name one")
    return {
        "format": FORMAT,
        "messages": sum(topic.count for topic in bag.topics.values()),
        "duration_s": round((bag.end_ns - bag.start_ns) / 1e9, 3),
        "interrupted": not is_complete,
        "topics": {
            name: {
                "type": topic.type,
                "messages": topic.count,
                "known_type": bag.can_decode(name),
                "fed_to": [line.topic.name for line in feed.lines.get(name, ())]
                + [TF_STATIC.name] * (name == plan.wiring.sources.get(TF_STATIC)),
            }
            for name, topic in bag.topics.items()
        },
        "site": plan.site.name,
        "origin": plan.site.origin,
        "driver": plan.seats[0].parameters["driver"],
        "assumed": plan.notes,
        "warnings": [*bag.warnings, *unusable],
        "trucks": trucks,
    }
