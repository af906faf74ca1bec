"""Running the whole graph on a simulated mine."""

import json
import shutil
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
from haulage.report.outputs import write_table
from haulage.site.fleet import Truck
from haulage_msgs.msg import Production
from haulage_ros import graph, topics
from haulage_ros.convert import seconds_of
from haulage_ros.host import STOP_SIGNALS
from haulage_ros.supervisor import Supervisor


def write_inputs(
    folder: Path,
    site: str,
    model: str,
    fleet: Sequence[Truck],
    requests: Path | Sequence[Request],
    **settings: Any,
) -> Path:
    """Put all that the nodes read in `folder`, and return their parameter file."""
    folder.mkdir()
    shutil.copyfile(locate(model, "trucks"), folder / "truck.toml")
    rows = [(truck.name, "truck.toml", truck.start) for truck in fleet]
    write_table(folder / "fleet.csv", ("truck", "model", "start"), rows)
    if isinstance(requests, Path):
        shutil.copyfile(requests, folder / "requests.csv")
    else:
        work = [(r.id, r.source, r.target, r.tonnes, r.priority) for r in requests]
        write_table(folder / "requests.csv", ("id", "from", "to", "tonnes", "priority"), work)
    site_file = Path(shutil.copy(locate(site, "sites"), folder))
    files = {"site": site_file, "fleet": folder / "fleet.csv", "requests": folder / "requests.csv"}
    shared = {name: str(path.resolve()) for name, path in {**files, "out": folder.parent}.items()}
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
