"""The variants of a site that a study compares."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import shapely

from haulage.errors import InputError, quoted, suggestion
from haulage.site.geojson import load_site
from haulage.site.model import ASSUMED_WIDTH_M, Road, Site

SiteLike = Site | str | Path


def named_variants(
    site: SiteLike, others: Sequence[SiteLike] | Mapping[str, SiteLike], second_lanes: Sequence[str]
) -> dict[str, Site]:
    """Return each site by its name, the first first. A file is named by its stem."""
    given = list(others.items()) if isinstance(others, Mapping) else [("", it) for it in others]
    sites: dict[str, Site] = {}

    def add(name: str, each: Site) -> None:
        names = (name if n == 1 else f"{name} ({n})" for n in range(1, len(sites) + 2))
        sites[next(free for free in names if free not in sites)] = each

    for name, each in [("", site), *given]:
        if isinstance(each, Site):
            add(name or each.name, each)
        else:
            add(name or Path(each).stem, load_site(each))
    first = next(iter(sites.values()))
    for roads in second_lanes:
        add(
            f"second lane on {'all roads' if roads == 'all' else roads}",
            with_second_lane(first, roads),
        )
    return sites


def with_second_lane(site: Site, roads: str) -> Site:
    """Give two lanes to `roads`, as in `A:B,B:C`, or to `all` where trucks meet on one."""
    if roads == "all":
        chosen = [road for road in site.roads if road.shares_its_lane]
        if not chosen:
            raise InputError(f"--second-lane: {site.name} has no two-way road of one lane")
    else:
        chosen = [_narrow_road(site, name.strip()) for name in roads.split(",")]
    wider = ASSUMED_WIDTH_M[2] / ASSUMED_WIDTH_M[1]
    widened = {
        road: replace(road, lanes=2, width_m=road.width_m and road.width_m * wider)
        for road in chosen
    }
    drivable = site.drivable and shapely.union_all(
        [site.drivable, replace(site, roads=tuple(widened.values()), drivable=None).outline]
    )
    return replace(site, roads=tuple(widened.get(r, r) for r in site.roads), drivable=drivable)


def _narrow_road(site: Site, name: str) -> Road:
    narrow = {f"{road.source}:{road.target}": road for road in site.roads if road.lanes == 1}
    for road in site.roads:
        if name in (f"{road.source}:{road.target}", f"{road.target}:{road.source}"):
            if road.lanes > 1:
                raise InputError(f"--second-lane: the road {name} has two lanes already")
            return road
    hint = suggestion(name, narrow) or f"; give all, or some of {quoted(', '.join(narrow), 200)}"
    raise InputError(f"--second-lane: {site.name} has no road {quoted(name)}{hint}")
