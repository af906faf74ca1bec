"""A study's results: means with confidence intervals, and what they say."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import sqrt
from pathlib import Path
from statistics import fmean, stdev
from typing import Any, NamedTuple

from scipy.special import stdtrit

from haulage.report.outputs import table_text, write_files
from haulage.studies.runs import Row

FORMAT = 1
ENOUGH = 1 / 1.05
"""A fleet is large enough if no other size moves over 5% more."""
MEASURES = ("tonnes", "fuel_l", "battery_kwh", "shovel_use", "cycle_s", "queue_s")
UNCLEAR = ", which is no clear difference"
TROUBLES = {
    "collisions": "had a collision",
    "deadlocks": "had a deadlock",
    "finished": "ran out of requests, and could have moved more",
    "refused": "had a request that no truck can serve",
    "alarms": "had an alarm",
}


class Estimate(NamedTuple):
    """A mean, and half the width of its 95% confidence interval, which one value does not have."""

    mean: float
    margin: float | None

    @classmethod
    def of(cls, values: Iterable[float | None]) -> "Estimate | None":
        """By Student's t. Values that are None are left out."""
        if len(known := [value for value in values if value is not None]) < 2:
            return cls(known[0], None) if known else None
        t = float(stdtrit(len(known) - 1, 0.975))
        return cls(fmean(known), t * stdev(known) / sqrt(len(known)))

    def text(self, digits: int = 0, sign: str = "") -> str:
        margin = "" if self.margin is None else f" ± {self.margin:,.{digits}f}"
        return f"{self.mean:{sign},.{digits}f}{margin}"


@dataclass(frozen=True)
class StudyResult:
    """`rows` are those of `study.csv`, one for each finished run of the `planned`.

    `options` are those that differ from the defaults. `failures` say why a run has no row, and
    `resumed` counts the rows that an earlier call had left in the folder.
    """

    rows: Sequence[Row]
    variants: Sequence[str]
    hours: float
    options: Mapping[str, str]
    planned: int
    resumed: int = 0
    failures: Sequence[str] = ()

    def runs(self, variant: str, trucks: int) -> list[Row]:
        return [row for row in self.rows if (row["variant"], row["trucks"]) == (variant, trucks)]

    def sizes(self, variant: str) -> list[int]:
        return sorted({row["trucks"] for row in self.rows if row["variant"] == variant})

    def estimate(self, variant: str, trucks: int, column: str = "tonnes") -> Estimate | None:
        return Estimate.of(row[column] for row in self.runs(variant, trucks))

    def gain(self, case: tuple[str, int], over: tuple[str, int]) -> Estimate | None:
        """Return the tonnes that one variant and fleet size adds to another, seed by seed."""
        before = {row["seed"]: row["tonnes"] for row in self.runs(*over)}
        paired = (row for row in self.runs(*case) if row["seed"] in before)
        return Estimate.of(row["tonnes"] - before[row["seed"]] for row in paired)

    def gains_a_truck(self, variant: str) -> dict[int, Estimate]:
        """Return, by fleet size, the tonnes that each truck adds since the size before."""
        return {
            more: Estimate(it.mean / (more - fewer), it.margin and it.margin / (more - fewer))
            for fewer, more in pairwise(self.sizes(variant))
            if (it := self.gain((variant, more), (variant, fewer)))
        }

    def enough_trucks(self, variant: str) -> int | None:
        """Return the smallest fleet that moves nearly the most tonnes, if any moves some."""
        means = {n: fmean(r["tonnes"] for r in self.runs(variant, n)) for n in self.sizes(variant)}
        return next((n for n, t in means.items() if t and t >= ENOUGH * max(means.values())), None)

    @property
    def findings(self) -> list[str]:
        """In words: how many trucks each variant needs, and what it adds to the first."""
        found = [*map(self._fleet_finding, self.variants)]
        return [text for text in (*found, *map(self._variant_finding, self.variants[1:])) if text]

    @property
    def cautions(self) -> list[str]:
        """What a reader must know before trusting the figures."""
        cautions = list(self.failures)
        if len(self.rows) < self.planned:
            cautions.append(f"Only {len(self.rows)} of {self.planned} runs are done.")
        cases = (self.estimate(name, size) for name in self.variants for size in self.sizes(name))
        if len({row["seed"] for row in self.rows}) == 1:
            cautions.append("One seed gives no confidence intervals.")
        elif any(case and case.margin == 0 for case in cases):
            cautions.append("± 0 t means only that the seeds gave the same number of whole loads.")
        for column, what in TROUBLES.items():
            if hit := [row for row in self.rows if row[column]]:
                first = run_name(hit[0]["variant"], hit[0]["trucks"], hit[0]["seed"])
                cautions.append(f"{len(hit)} of the runs {what}; the first is {first}.")
        return cautions

    @property
    def summary(self) -> dict[str, Any]:
        """As `study --json` prints it. Each of the `means` has its `_ci95`, or null."""
        means = []
        for variant in self.variants:
            for trucks in self.sizes(variant):
                entry = {
                    "variant": variant,
                    "trucks": trucks,
                    "runs": len(self.runs(variant, trucks)),
                }
                for column in MEASURES:
                    mean, margin = self.estimate(variant, trucks, column) or (None, None)
                    entry |= {column: mean, f"{column}_ci95": margin}
                means.append(entry)
        counts = {"planned": self.planned, "runs": len(self.rows), "resumed": self.resumed}
        words = {"findings": self.findings, "cautions": self.cautions}
        return {"format": FORMAT, "hours": self.hours, **counts, "means": means, **words}

    def save(self, folder: str | Path) -> Path:
        """Write `study.csv` and `study.html`."""
        from haulage.studies.page import study_html

        header = list(self.rows[0]) if self.rows else ["variant", "trucks", "seed", "tonnes"]
        rows = ([row[column] for column in header] for row in self.rows)
        files = {
            "study.csv": lambda: table_text(header, rows),
            "study.html": lambda: study_html(self),
        }
        write_files(Path(folder), files)
        return Path(folder)

    def _fleet_finding(self, variant: str) -> str:
        sizes, enough = self.sizes(variant), self.enough_trucks(variant)
        if enough is None or not (moved := self.estimate(variant, enough)):
            return f"{variant}: no load was delivered in {self.hours:g} h." if sizes else ""
        verb = "moves" if enough == 1 else "move"
        text = f"{variant}: {_trucks(enough)} {verb} {moved.text()} t in {self.hours:g} h"
        if any(row["finished"] for row in self.rows if row["variant"] == variant):
            return f"{text}. The requests ran out, so this is not the most that the site can move."
        if len(sizes) == 1:
            return f"{text}."
        if enough < sizes[-1]:
            fewer = " Fewer were not tried." * (enough == sizes[0])
            return f"{text}. No larger fleet, up to {sizes[-1]}, moves over 5% more.{fewer}"
        added = self.gains_a_truck(variant).get(enough)
        each = f": each truck after {sizes[-2]} adds {added.text()} t" if added else ""
        return f"{text}, and the tonnes still rise{each}."

    def _variant_finding(self, variant: str) -> str:
        first, parts, unclear = self.variants[0], [], 0
        for trucks in self.sizes(variant):
            gain, base = self.gain((variant, trucks), (first, trucks)), self.estimate(first, trucks)
            if gain and base:
                share = f" ({gain.mean / base.mean:+.1%})" if base.mean else ""
                is_unclear = gain.margin is not None and abs(gain.mean) <= gain.margin
                unclear += is_unclear
                parts.append(
                    f"{gain.text(sign='+')} t{share} with {_trucks(trucks)}{UNCLEAR * is_unclear}"
                )
        text = "; ".join(parts)
        if unclear == len(parts):
            text = f"no clear difference: {text.replace(UNCLEAR, '')}"
        return f"{variant}, against {first}: {text}." if parts else ""


def run_name(variant: str, trucks: int, seed: int) -> str:
    return f"{variant} with {_trucks(trucks)} and seed {seed}"


def _trucks(number: int) -> str:
    return f"{number} truck{'s' * (number != 1)}"
