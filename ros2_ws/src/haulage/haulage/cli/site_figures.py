"""A site's sizes, grades and profiles, as the `site` commands print them."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from haulage.cli.terminal import counted

if TYPE_CHECKING:
    from haulage.site.model import Site
    from haulage.site.profile import Profile

MOST_ROWS = 12
Figures = dict[str, Any]


def sizes(site: "Site") -> Figures:
    return {"nodes": len(site.nodes), "roads": len(site.roads), "length_m": round(site.length_m, 2)}


def in_words(site: "Site") -> str:
    from haulage.site.model import Kind

    kinds = ", ".join(counted(len(site.of_kind(kind)), kind.value) for kind in Kind)
    fuel = f"; fuel at {', '.join(site.fuel_stops[:MOST_ROWS])}" if site.fuel_stops else ""
    return f"{counted(len(site.roads), 'road')}, {site.length_m:,.0f} m; {kinds}{fuel}"


def grade_figures(site: "Site") -> Figures:
    """Return the relief, the roads with the steepest first, and the hauls."""
    from haulage.site.profile import Profile, haul_profiles

    roads = sorted(
        (_figures(Profile([r])) for r in site.roads), key=lambda r: -abs(r["steepest_pct"])
    )
    return {
        "lowest_m": round(min(float(road.points[:, 2].min()) for road in site.roads), 2),
        "highest_m": round(max(float(road.points[:, 2].max()) for road in site.roads), 2),
        "steepest_pct": abs(roads[0]["steepest_pct"]),
        "roads": roads,
        "hauls": [_figures(profile) for profile in haul_profiles(site)],
    }


def profile_figures(profile: "Profile") -> Figures:
    from haulage.site.profile import Profile

    pairs = zip(profile.distance_m.round(2), profile.points[:, 2].round(2), strict=True)
    return {
        **_figures(profile),
        "roads": [_figures(Profile([road])) for road in profile.roads],
        "points": [[float(distance_m), float(height_m)] for distance_m, height_m in pairs],
    }


def grade_lines(grades: Figures) -> Iterator[str]:
    yield (
        f"Heights from {grades['lowest_m']:,.1f} to {grades['highest_m']:,.1f} m; "
        f"the steepest grade is {grades['steepest_pct']:.1f}%"
    )
    yield from _table("Graded roads", [r for r in grades["roads"] if r["steepest_pct"]], MOST_ROWS)
    yield from _table("Hauls", grades["hauls"], MOST_ROWS)


def profile_lines(profile: Figures) -> Iterator[str]:
    return _table("Profile", [*profile["roads"], {**profile, "name": "In all"}])


def _figures(profile: "Profile") -> Figures:
    return {
        "from": profile.roads[0].source,
        "to": profile.roads[-1].target,
        "length_m": round(profile.length_m, 2),
        "rise_m": round(profile.rise_m, 2),
        "fall_m": round(profile.fall_m, 2),
        "grade_pct": round(100 * profile.mean_grade, 2) + 0.0,
        "steepest_pct": round(100 * profile.steepest, 2) + 0.0,
    }


def _table(title: str, rows: Sequence[Figures], most: int | None = None) -> Iterator[str]:
    if not (names := [row.get("name") or f"{row['from']} to {row['to']}" for row in rows[:most]]):
        return
    width = max(map(len, (title, *names))) + 2
    yield f"\n{title:{width}}  length, m  rise, m  fall, m   grade  steepest"
    for name, row in zip(names, rows, strict=False):
        yield (
            f"{'  ' + name:{width}}{row['length_m']:11,.0f}{row['rise_m']:9.1f}{row['fall_m']:9.1f}"
            f"{row['grade_pct']:7.1f}%{row['steepest_pct']:9.1f}%"
        )
    if len(rows) > len(names):
        yield f"  and {len(rows) - len(names):,} more, which --json lists"
