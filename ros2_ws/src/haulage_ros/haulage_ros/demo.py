"""Running the whole graph on a simulated mine."""

import json
import signal
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import rclpy
from rclpy.experimental import EventsExecutor
from rclpy.signals import SignalHandlerOptions

from haulage.cli.terminal import progress
from haulage.dispatch.request import Request
from haulage.errors import JobError
from haulage.files.shipped import locate
from haulage.report.outputs import table_text
from haulage.site.fleet import Truck
from haulage_msgs.msg import Production
from haulage_ros import graph, topics
from haulage_ros.convert import seconds_of
from haulage_ros.host import STOP_SIGNALS
from haulage_ros.supervisor import Supervisor


def input_files(
    site: str, model: str, fleet: Sequence[Truck], requests: Path | Sequence[Request]
) -> dict[str, tuple[str, bytes]]:
    """Return the name and contents of each file that the nodes read, by what it is."""
    if isinstance(requests, Path):
        work = requests.read_bytes()
    else:
        rows = [(r.id, r.source, r.target, r.tonnes, r.priority) for r in requests]
        work = table_text(("id", "from", "to", "tonnes", "priority"), rows).encode()
    crew = table_text(("truck", "model", "start"), [(t.name, "truck.toml", t.start) for t in fleet])
    site_file = locate(site, "sites")
    return {
        "site": (f"{site_file.stem}.geojson", site_file.read_bytes()),
        "model": ("truck.toml", locate(model, "trucks").read_bytes()),
        "fleet": ("fleet.csv", crew.encode()),
        "requests": ("requests.csv", work),
    }


def write_inputs(
    out: Path, files: dict[str, tuple[str, bytes]], fleet: Sequence[Truck], **settings: Any
) -> Path:
    """Put the nodes' files beside the results, and return their parameter file."""
    folder = out.resolve() / "ros_graph"
    folder.mkdir()
    for name, contents in files.values():
        (folder / name).write_bytes(contents)
    shared = {key: str(folder / files[key][0]) for key in ("site", "fleet", "requests")}
    shared["out"] = str(folder.parent)
    nodes = {
        "/**": {**shared, **settings, "use_sim_time": True},
        "/simulator": {"use_sim_time": False},
        **{f"/{topics.namespace(truck.name)}/*": {"truck": truck.name} for truck in fleet},
    }
    document = {name: {"ros__parameters": parameters} for name, parameters in nodes.items()}
    # JSON is YAML, and quotes any path.
    (folder / "params.yaml").write_text(json.dumps(document, indent=2, ensure_ascii=False), "utf-8")
    return folder / "params.yaml"


def run_graph(fleet: Sequence[Truck], parameters: Path, seconds: float) -> None:
    """Run until the simulator is done or a signal comes. Any other end is a failure."""
    signals: list[int] = []
    for number in STOP_SIGNALS:
        signal.signal(number, lambda received, _: signals.append(received))
    processes = [graph.SIMULATOR, graph.RECORDER, *graph.stack([truck.name for truck in fleet])]
    with Supervisor(processes, parameters, parameters.parent / "log") as supervisor:
        rclpy.init(
            args=["--ros-args", "--disable-external-lib-logs"],
            signal_handler_options=SignalHandlerOptions.NO,
        )
        node, executor = rclpy.create_node("demo"), EventsExecutor()
        with progress(seconds) as show:

            def on_score(score: Production) -> None:
                show(seconds_of(score.stamp), score.loads, score.tonnes)

            topic = topics.PRODUCTION
            node.create_subscription(topic.type, topic.name, on_score, topic.qos(1))
            executor.add_node(node)
            while not signals and not supervisor.ended:
                executor.spin_once(timeout_sec=0.2)
        early = {process for process in supervisor.ended if process != graph.SIMULATOR}
        executor.shutdown()
        node.destroy_node()
        rclpy.shutdown()
    for process, status in supervisor.ended.items():
        if status or (process in early and not signals):
            raise JobError(f"the {process} process ended early, with status {status}")
