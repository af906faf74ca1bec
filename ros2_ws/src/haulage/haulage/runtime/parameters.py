"""The nodes' parameters: those of `config/params`, then a run's, then the user's own."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from haulage.errors import InputError, quoted, suggestion
from haulage.files.durable import write_durably
from haulage.files.shipped import shipped
from haulage.files.text import read_text
from haulage.runtime import stack

Sections = dict[str, dict[str, Any]]
"""Parameters, by a node's full name or by a pattern of names."""

KEY = "ros__parameters"
EVERY_NODE = "/**"


def layered(
    processes: Iterable[stack.Process],
    state: Path | None,
    settings: Mapping[str, Any],
    *layers: Sections,
) -> Sections:
    """`settings` are for every node. They win over the shipped files, and later `layers` over them.

    ROS would let an earlier file's node win over a later file's pattern, so it is settled here.
    Without a folder for their `state`, the nodes do without the shipped files.
    """
    usual = [read_sections(file) for file in shipped("params").values() if state]
    sections = {EVERY_NODE: dict(settings)}
    for process in processes:
        variables = {"state": str(state), "name": process.namespace.lstrip("/")}
        for node in process.full_names:
            values = {k: v for k, v in _of(node, usual, variables).items() if k not in settings}
            values |= {"truck": process.truck} if process.truck else {}
            sections[node] = values | _of(node, layers, variables)
    return {name: values for name, values in sections.items() if values}


def write_sections(path: Path, sections: Sections) -> Path:
    """JSON is YAML, and quotes any path."""
    document = {name: {KEY: values} for name, values in sections.items()}
    write_durably(path, json.dumps(document, indent=2, ensure_ascii=False).encode())
    return path


def read_sections(path: Path) -> Sections:
    """Read a ROS parameter file, whose namespaces may be nested."""
    try:
        document = yaml.load(read_text(path, 2**20), _Loader)
    except (yaml.YAMLError, RecursionError) as error:
        mark, cause = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        place = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(f"{place}: not valid YAML: {cause}") from None
    sections: Sections = {}
    for pattern, values in _sections(document or {}, "", path):
        sections.setdefault(pattern, {}).update(values)
    return sections


def own_sections(path: Path | None, trucks: Iterable[str]) -> Sections:
    """Read a user's file. ROS would pass over a misspelt node in silence."""
    sections = read_sections(path) if path else {}
    processes = stack.simulation(list(trucks), vehicle=True)
    nodes = [node for process in processes for node in process.full_names]
    for pattern in sections:
        if not any(_matches(pattern, node) for node in nodes):
            raise InputError(f"{path}: {quoted(pattern)} names no node{suggestion(pattern, nodes)}")
    return sections


class _Loader(yaml.SafeLoader):
    """ROS reads 1e-3 as a number, and YAML 1.1 as text."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)


def _sections(tree: object, prefix: str, path: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    if not isinstance(tree, dict) or prefix.count("/") > 8:
        place = f"{path}: {quoted(prefix)}" if prefix else path
        raise InputError(f"{place}: a parameter belongs under a node's name, and then {KEY}")
    for key, branch in tree.items():
        if key != KEY:
            yield from _sections(branch, f"{prefix}/{str(key).strip('/')}", path)
        elif not prefix or not isinstance(branch, dict):
            raise InputError(f"{path}: {KEY} needs a node's name above it, and names below it")
        else:
            for name, value in branch.items():
                if not isinstance(name, str) or not isinstance(value, str | int | float):
                    raise InputError(f"{path}: {prefix}: {name} must be text, a number or a bool")
            yield prefix, branch


def _matches(pattern: str, node: str) -> bool:
    wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
    parts = (wildcards.get(part, re.escape(f"/{part}")) for part in pattern.split("/")[1:])
    return bool(re.fullmatch("".join(parts), node))


def _of(node: str, layers: Iterable[Sections], variables: Mapping[str, str]) -> dict[str, Any]:
    def filled(value: Any) -> Any:
        if isinstance(value, str):
            return re.sub(r"\$\(var (state|name)\)", lambda found: variables[found[1]], value)
        return value

    return {
        name: filled(value)
        for layer in layers
        for pattern, values in layer.items()
        if _matches(pattern, node)
        for name, value in values.items()
    }
