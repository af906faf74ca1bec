"""`study.html`: one file that needs no network and no script."""

import io
from collections.abc import Callable, Iterable
from html import escape
from operator import itemgetter
from typing import NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from haulage.studies.results import Estimate, StudyResult
from haulage.studies.runs import Row

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
MARKERS = "osD^v"
STYLE = """
body { max-width: 1180px; margin: 0 auto; padding: 16px; background: #f5f7fa; color: #1f2933;
  font: 15px/1.4 system-ui, sans-serif; font-variant-numeric: tabular-nums; }
h1 { margin: 0; font-size: 24px; } h2 { margin: 0 0 8px; font-size: 16px; }
h1, p, li { overflow-wrap: anywhere; } p { margin: 4px 0; color: #616e7c; }
ul { margin: 0; padding-left: 20px; } .cautions { color: #b91c1c; }
section { margin-top: 12px; padding: 12px; background: white; border: 1px solid #d9dee3;
  border-radius: 8px; overflow-x: auto; }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(420px, 100%), 1fr));
  gap: 0 12px; }
svg { display: block; width: 100%; height: auto; }
.key span { margin-right: 18px; } .key i { display: inline-block; width: 18px; height: 4px;
  margin: 0 6px 3px 0; }
table { width: 100%; border-collapse: collapse; font-size: 14px; }
th, td { padding: 3px 8px; border-bottom: 1px solid #d9dee3; text-align: right; }
th { color: #616e7c; font-weight: 500; } td { white-space: nowrap; }
th:first-child, td:first-child { text-align: left; white-space: normal; }
tr.enough { background: #e8f0fe; }
"""


class Measure(NamedTuple):
    title: str
    digits: int
    value: Callable[[Row], float | None]


def _a_tonne(column: str) -> Callable[[Row], float | None]:
    return lambda row: row[column] / row["tonnes"] if row["tonnes"] else None


def _minutes(column: str) -> Callable[[Row], float | None]:
    return lambda row: None if row[column] is None else row[column] / 60


def study_html(study: StudyResult) -> str:
    measures = [Measure("Tonnes", 0, lambda row: row["tonnes"])]
    measures.append(Measure("Shovel use, %", 1, lambda row: 100 * row["shovel_use"]))
    for column, name, unit in (("fuel_l", "Fuel", "L"), ("battery_kwh", "Battery use", "kWh")):
        if any(row[column] for row in study.rows):
            measures.append(Measure(f"{name}, {unit}", 0, itemgetter(column)))
            measures.append(Measure(f"{name}, {unit} a tonne", 3, _a_tonne(column)))
    measures.append(Measure("Cycle, min", 1, _minutes("cycle_s")))
    measures.append(Measure("Waiting in a cycle, min", 1, _minutes("queue_s")))
    title = f"Study of {escape(study.variants[0])}"
    seeds = len({row["seed"] for row in study.rows})
    about = [f"{len(study.rows)} runs of {study.hours:g} h, with {seeds} seed{'s' * (seeds != 1)}"]
    about += [f"{name} {value}" for name, value in study.options.items()]
    key = "".join(
        f'<span><i style="background: {COLOURS[n % len(COLOURS)]}"></i>{escape(variant)}</span>'
        for n, variant in enumerate(study.variants)
    )
    charts = "".join(
        f"<section><h2>{each.title}</h2>{_chart(study, each)}</section>" for each in measures
    )
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,"><style>{STYLE}</style></head>
<body><h1>{title}</h1><p>{escape("; ".join(about))}.</p>
<section><h2>Findings</h2><ul>{_items(study.findings)}</ul>
<ul class="cautions">{_items(study.cautions)}</ul></section>
<section><div class="key">{key}</div>
<p>Lines join the means, and dots are single runs. Each bar and each ± is a 95% confidence interval
of a mean. It covers the chance in a shift, and not errors in the model or its inputs.</p></section>
<div class="charts">{charts if study.rows else ""}</div>
<section><h2>Means</h2>{_table(study, measures)}
<p>A shaded row is the smallest fleet that no other size beats by over 5%.</p></section>
</body></html>
"""


def _items(texts: Iterable[str]) -> str:
    return "".join(f"<li>{escape(text)}</li>" for text in texts)


def _chart(study: StudyResult, measure: Measure) -> str:
    figure = Figure(figsize=(6.4, 3.2), layout="constrained")
    axes, sizes = figure.subplots(), sorted({row["trucks"] for row in study.rows}) or [1]
    apart = 0.012 * max(sizes[-1] - sizes[0], 1)
    for number, variant in enumerate(study.variants):
        colour, marker = COLOURS[number % len(COLOURS)], MARKERS[number % len(MARKERS)]
        shift, points = apart * (number - (len(study.variants) - 1) / 2), []
        for trucks in study.sizes(variant):
            values = [
                v for row in study.runs(variant, trucks) if (v := measure.value(row)) is not None
            ]
            if estimate := Estimate.of(values):
                points.append((trucks + shift, estimate.mean, estimate.margin or 0.0))
                axes.plot([trucks + shift] * len(values), values, ".", color=colour, alpha=0.3)
        if points:
            x, y, margins = zip(*points, strict=True)
            axes.errorbar(x, y, margins, color=colour, marker=marker, markersize=4, capsize=4)
    axes.set(xlabel="Trucks", xlim=(sizes[0] - 0.5 - 3 * apart, sizes[-1] + 0.5 + 3 * apart))
    axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
    if len(sizes) <= 15:
        axes.set_xticks(sizes)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.grid(color="#d9dee3")
    axes.spines[["top", "right"]].set_visible(False)
    text = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": measure.title}):
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    label = f'<svg role="img" aria-label="{measure.title}, by the number of trucks"'
    return label + text.getvalue().partition("<svg")[2]


def _table(study: StudyResult, measures: list[Measure]) -> str:
    first, has_variants = study.variants[0], len(study.variants) > 1
    heads = ["Site", "Trucks", "Runs", "Tonnes", "Tonnes for each added truck"]
    heads += [f"Tonnes over {first}"] * has_variants + [each.title for each in measures[1:]]
    lines = ["<tr>" + "".join(f"<th>{escape(head)}</th>" for head in heads) + "</tr>"]
    for variant in study.variants:
        added, enough = study.gains_a_truck(variant), study.enough_trucks(variant)
        for trucks in study.sizes(variant):
            runs = study.runs(variant, trucks)
            tonnes, *rest = (_text(Estimate.of(map(m.value, runs)), m.digits) for m in measures)
            over = study.gain((variant, trucks), (first, trucks)) if variant != first else None
            cells = [variant, str(trucks), str(len(runs)), tonnes, _text(added.get(trucks), 0, "+")]
            cells += [_text(over, 0, "+")] * has_variants + rest
            row = '<tr class="enough">' if trucks == enough else "<tr>"
            lines.append(row + "".join(f"<td>{escape(cell)}</td>" for cell in cells) + "</tr>")
    return f"<table>{''.join(lines)}</table>"


def _text(estimate: Estimate | None, digits: int, sign: str = "") -> str:
    return estimate.text(digits, sign) if estimate else ""
