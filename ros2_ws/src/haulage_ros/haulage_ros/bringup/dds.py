"""The Fast DDS profile of a process that the supervisor starts."""

import os
from pathlib import Path
from xml.etree import ElementTree

from haulage.files.durable import write_durably
from haulage.files.shipped import CONFIG

NAMESPACE = "http://www.eprosima.com"
USUAL_PEERS = 32
"""On localhost, discovery probes the ports of only this many participants."""
VISITORS = 8
"""Spare participants, for rviz2 and the `ros2` command."""


def write_profile(folder: Path, processes: int, sends_clouds: bool) -> Path:
    """Start from the shipped profile, and add the ports of a graph that has many processes."""
    ElementTree.register_namespace("", NAMESPACE)
    tree = ElementTree.parse(CONFIG / "dds" / "large_clouds.xml")
    (rtps,) = tree.iter(f"{{{NAMESPACE}}}rtps")
    if not sends_clouds:
        rtps.clear()
    first_port = 7410 + 250 * int(os.environ.get("ROS_DOMAIN_ID") or 0)
    peers = "".join(
        f"<locator><udpv4><address>127.0.0.1</address><port>{first_port + 2 * number}</port>"
        "</udpv4></locator>"
        for number in range(USUAL_PEERS, processes + VISITORS)
    )
    if peers:
        builtin = f"<initialPeersList>{peers}</initialPeersList>"
        rtps.append(ElementTree.fromstring(f'<builtin xmlns="{NAMESPACE}">{builtin}</builtin>'))
    path = folder / ("dds_large_clouds.xml" if sends_clouds else "dds.xml")
    write_durably(path, ElementTree.tostring(tree.getroot(), "utf-8", xml_declaration=True))
    return path
