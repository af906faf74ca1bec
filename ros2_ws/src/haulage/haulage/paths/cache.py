"""Surveys kept on disk, since one takes seconds to make and every node needs the same one."""

import contextlib
import hashlib
import json
import os
import pathlib
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from haulage.errors import JobError
from haulage.files.durable import write_durably
from haulage.paths.survey import Spot, Stretch, Survey
from haulage.site.model import Site
from haulage.site.path import Path
from haulage.site.truck import TruckModel

Value = TypeVar("Value")


def surveyed(site: Site, model: TruckModel, places: Mapping[str, int] | None = None) -> Survey:
    """`places` has the stations that serve several trucks at once."""

    def make() -> dict[str, Any]:
        from haulage.paths.surveyor import survey  # Only this needs the compiler.

        return _encoded(survey(site, model, places))

    key = f"{site.digest} {model!r} {sorted((places or {}).items())}".encode()
    return cached("survey", key, make, lambda document: _decoded(document, site, model))


def cached(kind: str, key: bytes, make: Callable[[], Any], read: Callable[[Any], Value]) -> Value:
    """Read a JSON document from the cache. One that is missing or damaged is made again.

    The file's name hashes the `key` and this folder's code, so an entry is never stale.
    """
    digest = hashlib.sha256(key)
    for source in sorted(pathlib.Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    home = os.environ.get("XDG_CACHE_HOME") or pathlib.Path.home() / ".cache"
    file = pathlib.Path(home, "haulage", f"{kind}-{digest.hexdigest()[:20]}.json")
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        return read(json.loads(file.read_text()))
    text = json.dumps(make(), default=np.ndarray.tolist)
    with contextlib.suppress(JobError):
        write_durably(file, text.encode())
    return read(json.loads(text))


def _encoded(survey: Survey) -> dict[str, Any]:
    return {
        "spots": {name: [spot.node, spot.pose] for name, spot in survey.spots.items()},
        "stretches": [
            [s.name, s.source, s.target, s.walk, s.marks, s.path.poses, s.height_m]
            for s in survey.stretches.values()
        ],
    }


def _decoded(document: dict[str, Any], site: Site, model: TruckModel) -> Survey:
    spots = {name: Spot(node, tuple(pose)) for name, (node, pose) in document["spots"].items()}
    stretches = {
        name: Stretch(
            name,
            source,
            target,
            tuple(walk),
            tuple((node, at_m) for node, at_m in marks),
            Path(np.array(poses)),
            np.array(height_m),
        )
        for name, source, target, walk, marks, poses, height_m in document["stretches"]
    }
    return Survey(site, model, spots, stretches)
