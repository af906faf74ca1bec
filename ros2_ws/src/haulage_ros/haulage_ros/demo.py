"""Running the whole graph on a simulated mine."""

import json
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from haulage.dispatch.request import Request
from haulage.errors import JobError
from haulage.files.shipped import locate
from haulage.report.outputs import table_text
from haulage.site.fleet import Truck
from haulage_ros import graph, roadside, topics
from haulage_ros.host import catch_stop_signals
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
    folder.mkdir(exist_ok=True)
    for name, contents in files.values():
        (folder / name).write_bytes(contents)
    shared = {key: str(folder / files[key][0]) for key in ("site", "fleet", "requests")}
    shared["out"] = str(folder.parent)
    nodes: dict[str, dict[str, Any]] = {
        "/**": {**shared, **settings, "use_sim_time": True},
        "/simulator": {"use_sim_time": False},
        **{f"/{topics.namespace(truck.name)}/*": {"truck": truck.name} for truck in fleet},
    }
    if settings.get("whole_stack"):
        nodes["/traffic"] = {"journal": str(folder / "traffic.db"), "revise": True}
        for name in (topics.namespace(truck.name) for truck in fleet):
            nodes[f"/{name}/executor"] = {"journal": str(folder / f"{name}.custody")}
        for name, more in roadside.node_parameters(folder, fleet).items():
            nodes[name] = nodes.get(name, {}) | more
    document = {name: {"ros__parameters": parameters} for name, parameters in nodes.items()}
    # JSON is YAML, and quotes any path.
    (folder / "params.yaml").write_text(json.dumps(document, indent=2, ensure_ascii=False), "utf-8")
    return folder / "params.yaml"


def run_graph(fleet: Sequence[Truck], parameters: Path, whole: bool = False) -> None:
    """Run until the simulator is done or a signal comes. Any other end is a failure."""
    signals = catch_stop_signals()
    processes = [
        graph.SIMULATOR,
        graph.RECORDER,
        *graph.stack([truck.name for truck in fleet], whole),
    ]
    with Supervisor(processes, parameters, parameters.parent / "log") as supervisor:
        while not signals and not supervisor.ended:
            time.sleep(0.1)
        early = {process for process in supervisor.ended if process != graph.SIMULATOR}
    for process, status in supervisor.ended.items():
        if status or (process in early and not signals):
            raise JobError(f"the {process} process ended early, with status {status}")
