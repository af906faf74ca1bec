"""Interpreting a feature's properties, as OpenStreetMap, QGIS or a site file names them."""

import re
from typing import Any

from haulage.site.importing.sketch import Traits
from haulage.site.model import Kind
from haulage.site.schema import resistance_fraction

Tags = dict[str, str]

NOT_DRIVEN = re.compile(
    "footway|path|cycleway|steps|pedestrian|bridleway|corridor|platform|elevator|via_ferrata"
    "|proposed|planned|construction|abandoned|disused|razed|bus_stop|street_lamp|no"
)
OTHER_THINGS = (
    *("waterway", "railway", "aerialway", "aeroway", "power", "barrier", "building", "natural"),
    *("landuse", "boundary", "man_made", "leisure", "amenity", "contour"),
)
OTHER_WORDS = re.compile(
    r"(fence|pipe(line)?|power ?line|conveyor|contour|boundary|river|creek|stream|drain|rail(way)?"
    r"|crest|toe|berm)s?"
)
"""As the whole of a `type`, `kind`, `class` or `layer`."""
KIND_WORDS = {
    Kind.LOAD: re.compile(r"load(ing|er)?|shovel|excavator|digger|face|drawpoint"),
    Kind.DUMP: re.compile(r"dump(ing)?|tip|crusher|unload(ing)?|orepass"),
    Kind.BAY: re.compile(r"bay|parking|passing"),
    Kind.JUNCTION: re.compile(r"junction"),
}
FUEL_WORDS = re.compile(r"(re)?fuel(l?ing)?|diesel|bowser|charg(er|ing)")
WEAK_KIND_WORDS = {
    Kind.BAY: re.compile(rf"{FUEL_WORDS.pattern}|park|workshop|queue"),
    Kind.DUMP: re.compile(r"stock(pile)?|rom|hopper|leach|botadero|chancadora?|acopio"),
    Kind.LOAD: re.compile(r"pala"),
}
"""They count only where no other word does: a `stockpile loader` is a load point."""
MEASURE_WORDS = frozenset(("rl", "el", "elev", "ch", "km", "kmh", "grade", "scale", "max", "min"))
UNITS = {
    "speed": {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344},
    "length": {"": 1.0, "m": 1.0, "ft": 0.3048, "'": 0.3048},
    "count": {"": 1.0},
}
FORWARDS = ("yes", "true", "1", "1.0", "y", "f", "ft", "forward")
BACKWARDS = ("-1", "-1.0", "reverse", "t", "tf", "backward")
"""F, T and B are how shapefiles of OpenStreetMap spell forwards, backwards and both."""
BOTH_WAYS = ("", "no", "false", "0", "0.0", "n", "b", "both", "reversible", "alternating")


def tags_of(properties: Any) -> Tags:
    """Overpass nests the tags, and QGIS packs the rarer ones into `other_tags`."""
    if not isinstance(properties, dict):
        return {}
    nested = properties.get("tags")
    packed = re.findall(r'"([^"]+)"=>"([^"]*)"', str(properties.get("other_tags")))
    pairs = (*packed, *properties.items(), *(nested.items() if isinstance(nested, dict) else ()))
    plain = (
        (key, str(value).strip()) for key, value in pairs if isinstance(value, str | int | float)
    )
    return {key.strip().lower(): text for key, text in plain if text}


def highway(tags: Tags) -> str:
    return tags.get("highway", tags.get("fclass", "")).lower()


def is_from_osm(tags: Tags) -> bool:
    return bool({"@id", "osm_id", "highway"} & tags.keys()) or tags.get("id", "").startswith(
        ("way/", "node/", "relation/")
    )


def other_thing(tags: Tags) -> str:
    """Return what a line is, if it is no road."""
    if way := highway(tags):
        is_area = tags.get("area", "").lower() == "yes"
        return f"highway={way}" if NOT_DRIVEN.fullmatch(way) or is_area else ""
    if key := next((key for key in OTHER_THINGS if key in tags), ""):
        return key
    words = (tags.get(key, "").lower() for key in ("type", "kind", "class", "layer"))
    found = next((word for word in words if OTHER_WORDS.fullmatch(word)), "")
    return found or ("no highway tag" if is_from_osm(tags) else "")


def direction(tags: Tags, unread: list[str]) -> int:
    """Return 1 for one way as drawn, -1 for against that, and 0 for both."""
    given = tags.get("oneway", tags.get("one_way", "")).lower()
    if not given:
        return int(
            tags.get("junction") in ("roundabout", "circular") or highway(tags) == "motorway"
        )
    if given not in (*FORWARDS, *BACKWARDS, *BOTH_WAYS):
        unread.append(f"oneway={given[:20]}")
    return (given in FORWARDS) - (given in BACKWARDS)


def traits_of(tags: Tags, unread: list[str]) -> Traits:
    """Values that make no sense are added to `unread`."""

    def number(keys: tuple[str, ...], unit: str, least: float, most: float) -> float | None:
        if not (key := next((key for key in keys if key in tags), "")):
            return None
        found = re.fullmatch(r"(\d+(?:[.,]\d+)?)\s*([^;\d]*)(;.*)?", tags[key].lower())
        if found and found[2] in UNITS[unit]:
            value = float(found[1].replace(",", ".")) * UNITS[unit][found[2]]
            if least <= value <= most or value == 0:  # Tables have 0 for "not known".
                return round(value, 2) or None
        unread.append(f"{key}={tags[key][:20]}")
        return None

    resistance = None
    if key := next((key for key in ("rolling_resistance", "rolling_re", "rr") if key in tags), ""):
        try:  # A Shapefile cuts a name to ten letters.
            resistance = resistance_fraction(tags[key]) or None
        except ValueError:
            unread.append(f"{key}={tags[key][:20]}")
    lanes = number(("lanes",), "count", 1, 20)
    return Traits(
        min(int(lanes), 2) if lanes else None,
        number(("width_m", "width", "est_width"), "length", 1, 1000),
        number(("empty_kmh",), "speed", 0.1, 200),
        number(("loaded_kmh",), "speed", 0.1, 200),
        number(("maxspeed", "speed_kmh", "speed_limit", "speed"), "speed", 0.1, 200),
        resistance,
    )


def words_in(text: str) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200]).lower())


def kind_in(text: str) -> Kind | None:
    words = [word for each in words_in(text) for word in (each, each.removesuffix("s"))]
    patterns = (*KIND_WORDS.items(), *WEAK_KIND_WORDS.items())
    return next((kind for kind, word in patterns if any(map(word.fullmatch, words))), None)


def has_fuel(text: str) -> bool:
    return any(map(FUEL_WORDS.fullmatch, words_in(text)))


def names_a_place(text: str) -> bool:
    """Whether a drawing's text could be a name, and is no level, grade or remark."""
    words = text.split()
    is_measure = "%" in text or bool(MEASURE_WORDS & set(words_in(text))) or not text[:1].isalpha()
    return 0 < len(words) <= 5 and (bool(kind_in(text)) or not is_measure)
