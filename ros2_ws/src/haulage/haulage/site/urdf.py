"""The fixed joints of a URDF file, as static transforms."""

import math
from pathlib import Path
from xml.etree import ElementTree

from haulage.errors import InputError, quoted
from haulage.files.text import read_text
from haulage.site.transforms import BASE_LINK, Link, Transform, TransformTree


def read_urdf(path: Path) -> list[Link]:
    """A joint that moves is left out, so a sensor beyond one has no pose."""
    try:
        robot = ElementTree.fromstring(read_text(path, 2**24).lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: not valid XML: {error}") from None
    if robot.tag != "robot":
        raise InputError(f"{path}: not a URDF: its root is {quoted(robot.tag)}, and not 'robot'")
    if any("xacro" in element.tag for element in robot.iter()):
        raise InputError(f"{path}: has xacro macros. Expand them first, with `xacro`")
    links: dict[str, Link] = {}
    for joint in robot.iterfind("joint[@type='fixed']"):
        link = _link(joint, place := f"{path}: joint {quoted(joint.get('name', ''))}")
        if links.setdefault(link.child, link) is not link:
            raise InputError(f"{place}: {quoted(link.child)} has a parent already")
    if not any(BASE_LINK in link[:2] for link in links.values()):
        raise InputError(f"{path}: has no fixed joint to or from {BASE_LINK}")
    try:
        tree = TransformTree(links.values())
        for frame in links:
            tree.root(frame)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return list(links.values())


def _link(joint: ElementTree.Element, place: str) -> Link:
    def frame(tag: str) -> str:
        if (element := joint.find(tag)) is None or not (name := element.get("link", "").strip()):
            raise InputError(f"{place}: names no {tag} link")
        return name

    def triple(name: str) -> list[float]:
        text = "0 0 0" if (origin := joint.find("origin")) is None else origin.get(name, "0 0 0")
        try:
            numbers = [float(word) for word in text.split()]
        except ValueError:
            numbers = []
        if len(numbers) != 3 or not math.isfinite(sum(numbers)):
            raise InputError(f"{place}: {name} is {quoted(text)}, and not three numbers")
        return numbers

    return Link(frame("parent"), frame("child"), Transform(*triple("xyz"), *triple("rpy")))
