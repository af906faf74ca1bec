"""Reading the fixes in an NMEA 0183 log."""

import re
from collections import Counter, defaultdict
from functools import reduce
from operator import xor
from typing import Any

import numpy as np
from pynmeagps import NMEAMessageError, NMEAParseError, NMEAReader, NMEATypeError

from haulage.errors import InputError
from haulage.site.model import Floats

SENTENCE = re.compile(r"\$([A-Z]{2}(GGA|GNS|RMC|GLL),[ -#%-)+-~]*)(\*[0-9A-Fa-f]{2})?")
"""Sentences with a position. A logger may put its own text round them."""
PREFERRED = ("GGA", "GNS", "RMC", "GLL")
"""The first two have heights."""
MEASURED = (1, 2, 3, 4, 5, 9)
"""Qualities of a GGA. The others are no fix, dead reckoning, typed in and simulated."""
DAY_S = 86400


def read_fixes(text: str, path: str) -> tuple[Floats, str]:
    """Return rows of longitude, latitude, height and seconds; and what became of the sentences."""
    found = SENTENCE.findall(text)
    has_checksums = any(checksum for _, _, checksum in found)
    fixes, lost, broken = defaultdict(list), Counter[str](), 0
    for body, kind, checksum in found:
        checksum = checksum.upper() if has_checksums else f"*{reduce(xor, body.encode()):02X}"
        try:
            fix = _fix(NMEAReader.parse(f"${body}{checksum}\r\n"), kind)
        except (NMEAMessageError, NMEAParseError, NMEATypeError, AttributeError, ValueError):
            broken += 1
            continue
        if fix:
            fixes[kind].append(fix)
        else:
            lost[kind] += 1
    most = max(map(len, fixes.values()), default=0)
    if not most:
        without = f"{lost.total():,} sentences have none, and {broken:,} are broken"
        raise InputError(f"{path}: has no fix: {without}")
    kind = next(kind for kind in PREFERRED if 2 * len(fixes[kind]) >= most)
    rows = np.array(fixes[kind])
    rows[:, 3] = np.unwrap(rows[:, 3], period=DAY_S)
    counts = (
        f"{len(rows):,} {kind} fixes, {lost[kind]:,} without a fix, {broken:,} broken sentences"
    )
    return rows, counts


def _fix(sentence: Any, kind: str) -> tuple[float, float, float, float] | None:
    if kind == "GGA":
        is_valid = sentence.quality in MEASURED
    elif kind == "GNS":
        is_valid = bool(set(sentence.posMode) & set("ADPRF"))
    else:
        is_valid = sentence.status == "A" and getattr(sentence, "posMode", "") not in ("E", "N")
    if not is_valid or "" in (sentence.lon, sentence.lat, sentence.time):
        return None
    if not (
        abs(sentence.lon) <= 180 and abs(sentence.lat) <= 90 and (sentence.lon or sentence.lat)
    ):
        return None
    time, height_m = sentence.time, getattr(sentence, "alt", "")
    seconds = time.hour * 3600 + time.minute * 60 + time.second + time.microsecond / 1e6
    # ROS gives heights above the ellipsoid, and NMEA above the sea.
    height_m = np.nan if height_m == "" else float(height_m) + float(sentence.sep or 0)
    return sentence.lon, sentence.lat, height_m if abs(height_m) < 9000 else np.nan, seconds
