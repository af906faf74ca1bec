"""The names of ore grades, which the requests and stations tables share."""

import re

UNITS = {
    **dict.fromkeys(("pct", "percent", "pc"), "pct"),
    **dict.fromkeys(("gpt", "gt", "g_t"), "gpt"),
    **dict.fromkeys(("opt", "ozt", "oz_t"), "opt"),
    "ppm": "ppm",
    "ppb": "ppb",
}
MOST = {"pct": 100.0, "gpt": 1e6, "ppm": 1e6, "ppb": 1e9, "opt": 32_151.0}
"""The grade of the pure substance, in each unit."""
GRADE = re.compile(rf"([a-z][a-z0-9_]{{0,30}}?)_({'|'.join(UNITS)})")
BOUND = re.compile(r"(?:^|_)(min|max)(?:imum)?(?=_|$)")


def grade_name(heading: str) -> str | None:
    """Return `cu_pct` for `cu_pct` or `Cu (%)`, and None for a heading that is no grade's.

    A grade is named by a substance and a unit, or just `grade`.
    """
    name = _plain(heading)
    if name == "grade":
        return name
    found = GRADE.fullmatch(name)
    return f"{found[1]}_{UNITS[found[2]]}" if found and not BOUND.search(name) else None


def grade_bound(heading: str) -> tuple[str, str] | None:
    """Return `("cu_pct", "min")` for `cu_pct_min`, `min_cu_pct` or `Cu min (%)`, or else None."""
    name = _plain(heading)
    if (bound := BOUND.search(name)) and (grade := grade_name(BOUND.sub("", name, count=1))):
        return grade, bound[1]
    return None


def grade_fault(name: str, value: float) -> str | None:
    """Return why a value cannot be a grade of this name, or None if it can."""
    most = MOST.get(name.rpartition("_")[2], 1e9)
    return None if 0 <= value <= most else f"{name} must be from 0 to {most:,.0f}, not {value:g}"


def _plain(heading: str) -> str:
    text = heading.casefold().replace("%", " pct ").replace("/", "")
    return "_".join(re.findall(r"[^\W_]+", text))
