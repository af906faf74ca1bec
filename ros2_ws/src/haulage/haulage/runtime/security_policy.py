"""The SROS2 access control policy of a site, from the wiring table.

Each process has an enclave of its own. Whatever the policy does not allow is denied.
"""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from haulage.runtime import stack, topics
from haulage.runtime.stack import WIRING, Process
from haulage.runtime.topics import Topic

VERSION = "0.2.0"
OPERATOR = "/operator"
EVERYTHING = "/*"
NOT_ON_DDS = (topics.TRUE_OBSTACLES, topics.TRUE_HAZARDS)
READS_EVERY_TRUCK = ("dispatch",)
"""Any other component on a truck reads only that truck's topics."""
FROM_PEOPLE = (topics.STOP, topics.SPOTTING, topics.TARGETS)
"""Any other topic of a truck that no component writes is a sensor's."""

# These topics exist only on ROS, and so are not in the wiring table.
EVERY_NODE_WRITES = ("/rosout", "/parameter_events")
EVERY_NODE_READS = ("/clock", "/parameter_events")
OUR_NODES_WRITE = (topics.DIAGNOSTICS.name, "/heartbeat")
MORE_SENSORS = (Topic("heading"), Topic("heading2"))
MORE_READS = {"localiser": MORE_SENSORS, "simulator": (Topic("/heartbeat"),)}
MORE_WRITES = {
    "recorder": (topics.RELAYED_STOPS.name,),
    "viewer": ("/tf", topics.TF_STATIC.name, "/site_markers", "/view/*"),
    "simulator": (
        *("/clock", "/production", "/site_markers", "/truck_markers", topics.TF_STATIC.name),
        *("/*/radar", "/*/camera/depth", "/*/camera/semantic", "/*/camera/image"),
    ),
}
TOOLS = ("_ros2cli*", "rviz*", "transform_listener*")
"""The nodes of an operator's tools. An enclave's nodes all share its rights."""


class Profile(NamedTuple):
    """What a node may do. Names are whole, and may hold `*`. It may also serve its own services."""

    namespace: str
    node: str
    writes: Sequence[str]
    reads: Sequence[str] = ()


def enclave_of(process: Process) -> str:
    row = WIRING.get(process.nodes[0])
    name = row.process if row else process.nodes[0]
    return f"/trucks{process.namespace}/{name}" if process.truck else f"/site/{name}"


def enclave_variables(process: Process) -> dict[str, str]:
    """Return what puts a process in its enclave, if the keystore has it and none is chosen."""
    keystore, enclave = os.environ.get("ROS_SECURITY_KEYSTORE"), enclave_of(process)
    if not keystore or os.environ.get("ROS_SECURITY_ENCLAVE_OVERRIDE"):
        return {}
    has_keys = Path(keystore, "enclaves", enclave.lstrip("/")).is_dir()
    return {"ROS_SECURITY_ENCLAVE_OVERRIDE": enclave} if has_keys else {}


def enclaves(trucks: Sequence[str], simulator: bool = False) -> dict[str, list[Profile]]:
    processes = [*stack.stack(trucks, whole=True, vehicle=True), stack.VIEWER, stack.WATCHERS]
    found = {
        enclave_of(process): [_profile(node, process, trucks) for node in process.nodes]
        for process in processes + [stack.SIMULATOR] * simulator
    }
    inputs = _outside_inputs()
    sensors = [t for t in inputs if t.name[0] != "/" and t not in FROM_PEOPLE]
    sensors += [topics.TF_STATIC, *MORE_SENSORS]
    for truck in trucks:
        space = f"/{topics.namespace(truck)}"
        for name, written in (("sensors", sensors), ("stop_button", [topics.STOP])):
            writes = [topic.of(truck) for topic in (*written, topics.DIAGNOSTICS)]
            found[f"/trucks{space}/{name}"] = [Profile(space, "*", writes)]
    orders = [*(t for t in inputs if t not in sensors), topics.RESTRICTIONS, topics.CLEANUPS]
    found[OPERATOR] = [Profile("/", "fleet_stop", _names(orders, trucks), [EVERYTHING])]
    found[OPERATOR] += [Profile("/", tool, []) for tool in TOOLS]
    return dict(sorted(found.items()))


def policy_xml(policy: dict[str, list[Profile]]) -> bytes:
    add = ElementTree.SubElement
    root = ElementTree.Element("policy", version=VERSION)
    listed = add(root, "enclaves")
    for path, profiles in policy.items():
        parent = add(add(listed, "enclave", path=path), "profiles")
        for each in profiles:
            profile = add(parent, "profile", ns=each.namespace, node=each.node)
            for kind, verb, names in (
                ("topic", "publish", (*EVERY_NODE_WRITES, *each.writes)),
                ("topic", "subscribe", (*EVERY_NODE_READS, *each.reads)),
                ("service", "reply", ["~/*"]),
            ):
                rule = add(profile, f"{kind}s", {verb: "ALLOW"})
                for name in sorted(set(names)):
                    add(rule, kind).text = name
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"


def _profile(node: str, process: Process, trucks: Sequence[str]) -> Profile:
    writes, reads = [*OUR_NODES_WRITE, *MORE_WRITES.get(node, ())], [EVERYTHING]
    if row := WIRING.get(node):
        # The driver's row has `drive_command` for a truck without a gate. Here each has one.
        written = (t for t in row.writes if t != topics.DRIVE_COMMAND or node == "gate")
        writes += _names(written, [process.truck] if process.truck else trucks)
        is_own = process.truck and node not in READS_EVERY_TRUCK
        reads = [
            topic.of(process.truck) if is_own or topic.name[0] == "/" else f"/*/{topic.name}"
            for topic in (*row.reads, *row.optional, *MORE_READS.get(node, ()))
            if topic not in NOT_ON_DDS
        ]
    return Profile(process.namespace or "/", node, writes, reads)


def _outside_inputs() -> list[Topic]:
    """Return the topics that components read, and that only sensors and people write."""
    rows = [row for name, row in WIRING.items() if name not in stack.SIMULATOR.nodes]
    read = {topic for row in rows for topic in (*row.reads, *row.optional)}
    return sorted(read.difference(*(row.writes for row in rows), NOT_ON_DDS, [topics.DIAGNOSTICS]))


def _names(wired: Iterable[Topic], trucks: Sequence[str]) -> list[str]:
    return [topic.of(truck) for topic in wired if topic not in NOT_ON_DDS for truck in trucks]
