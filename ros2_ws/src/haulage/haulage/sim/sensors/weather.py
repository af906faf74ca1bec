"""The effect of weather on optical sensors. The figures are assumed, not measured."""

import math
from typing import NamedTuple

from haulage.errors import InputError, quoted


class Weather(NamedTuple):
    extinction_per_m: float = 0.0
    false_share: float = 0.0
    """The share of beams that return from particles in the air."""
    false_range_m: float = 6.0
    """The mean range of those returns."""
    noise_m: float = 0.0


WEATHERS = {
    "clear": Weather(),
    "dust": Weather(0.025, 0.03, 6.0, 0.01),
    "rain": Weather(0.008, 0.005, 3.0, 0.02),
    "snow": Weather(0.015, 0.02, 5.0, 0.01),
}


def weather(text: str) -> Weather:
    """Read a name, or a name and a strength: `dust:3` is three times as thick as `dust`."""
    name, _, number = text.lower().partition(":")
    try:
        usual, strength = WEATHERS[name], float(number or 1)
    except (KeyError, ValueError):
        strength = math.nan
    if not 0 <= strength <= 30:
        raise InputError(
            f"weather {quoted(text)} is not one of {', '.join(WEATHERS)}, "
            "or one of those with a strength of up to 30, as in dust:3"
        )
    thicker = strength * usual.extinction_per_m, strength * usual.false_share
    return Weather(*thicker, usual.false_range_m, usual.noise_m)
