"""The units that a table's headings and cells may state."""

import re
import unicodedata
from typing import NamedTuple


class Unit(NamedTuple):
    quantity: str
    size: float


_SIZES: dict[str, dict[float, str]] = {
    "mass": {
        1.0: "t te tonne tonnes metric_t metric_ton metric_tons metric_tonnes wmt wet_t wet_tonnes",
        1e3: "kt kilotonne kilotonnes 000_t 000t 1000_t 1000t",
        1e-3: "kg kilograms",
        0.90718474: "st short_ton short_tons us_ton us_tons",
        1.0160469088: "long_ton long_tons",
        0.45359237e-3: "lb lbs pounds",
    },
    "time": {
        1.0: "s sec secs second seconds",
        60.0: "min mins minute minutes",
        3600.0: "h hr hrs hour hours",
        86400.0: "d day days",
    },
    "length": {
        1.0: "m metre metres meter meters masl",
        1e3: "km",
        1e-2: "cm",
        1e-3: "mm",
        0.3048: "ft foot feet",
        1200 / 3937: "usft us_ft ftus",
    },
    "speed": {1.0: "kmh km_h kph kmph kmhr", 3.6: "ms m_s mps", 1.609344: "mph mih"},
    "rate": {
        1.0: "tph th t_h thr thour tonnesh tonneshr tonneshour tonnes_per_hour t_per_h",
        60.0: "tmin",
        1e3: "kth ktph",
        1 / 24: "tpd td tday",
        1e3 / 24: "ktpd ktd",
        0.90718474: "stph sth",
    },
    "volume": {1.0: "l litre litres liter liters"},
    "energy": {1.0: "kwh", 1e3: "mwh"},
    "ratio": {1.0: "fraction", 1e-2: "pct percent", 1e-6: "ppm gpt"},
    "ambiguous": {1.0: "ton tons mt dmt bcm lcm m3 yd3 gal gallons loads 000 000s x1000"},
}
UNITS = {
    word: Unit(quantity, size)
    for quantity, sizes in _SIZES.items()
    for size, words in sizes.items()
    for word in words.split()
}
UNSUFFIXED = {"tonnes": "t", "created": "s", "energy": "h"}
"""The unit of each column whose name does not end in it."""


def column_name(text: str) -> str:
    """`Speed (km/h)`, ` speed kmh` and `SPEED_KMH` are one name, as are `Cu %` and `cu_pct`."""
    text = unicodedata.normalize("NFKC", text).casefold()
    text = re.sub(r"(?<![a-z])g ?/ ?t\b", "gpt", text).replace("%", " pct ")
    return "_".join(re.findall(r"[^\W_]+", re.sub(r" ?/ ?", "", text)))


def stem_and_unit(column: str) -> tuple[str, str]:
    """Split `speed_kmh` into `speed` and `kmh`. The unit of a pure number or a text is empty."""
    stem, _, suffix = column.rpartition("_")
    return (stem, suffix) if stem and suffix in UNITS else (column, UNSUFFIXED.get(column, ""))


def factor(stated: str, wanted: str) -> float:
    """Return what takes a number in the `stated` unit to the `wanted`, or raise `ValueError`."""
    if stated == wanted:
        return 1.0
    given, needed = UNITS.get(stated), UNITS[wanted or "fraction"]
    if given is None or given.quantity != needed.quantity or given.quantity == "ambiguous":
        choices = [words.split()[0] for words in _SIZES[needed.quantity].values()]
        raise ValueError(f"give it in {', '.join(choices)}" if wanted else "it has no unit")
    return given.size / needed.size
