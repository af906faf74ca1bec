"""Surveys kept on disk, since one takes seconds to make and every node needs the same one."""

import contextlib
import hashlib
import json
import os
import pathlib
import tempfile
from typing import Any

import numpy as np

from haulage.paths.survey import Spot, Stretch, Survey
from haulage.site.model import Site
from haulage.site.path import Path
from haulage.site.truck import TruckModel


def surveyed(site: Site, model: TruckModel) -> Survey:
    """Return the survey from the cache. One that is missing or damaged is made again."""
    file = _cache_file(site, model)
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        return _decoded(json.loads(file.read_text()), site, model)

    from haulage.paths.surveyor import survey  # Only this needs the compiler.

    result = survey(site, model)
    with contextlib.suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=file.parent, delete=False) as draft:
            json.dump(_encoded(result), draft, default=np.ndarray.tolist)
        pathlib.Path(draft.name).replace(file)
    return result


def _cache_file(site: Site, model: TruckModel) -> pathlib.Path:
    """The name hashes the site, the truck and the surveyor's code, so an entry is never stale."""
    digest = hashlib.sha256(f"{site.digest} {model!r}".encode())
    for source in sorted(pathlib.Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    home = os.environ.get("XDG_CACHE_HOME") or pathlib.Path.home() / ".cache"
    return pathlib.Path(home, "haulage", f"survey-{digest.hexdigest()[:20]}.json")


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
