"""A plot of the training curves."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from haulage.driving.fusion.architecture import CONTROLS


def plot_curves(path: Path, rows: Sequence[Mapping[str, float]]) -> None:
    figure = Figure(figsize=(11, 7), layout="constrained")
    (loss, steering), (pedals, weights) = panels = figure.subplots(2, 2, sharex=True)
    column = {name: [row[name] for row in rows] for name in rows[0]}
    steps, marker = column["step"], "." if len(rows) < 20 else ""
    loss.plot(steps, column["loss"], marker=marker, label="training, augmented")
    loss.plot(steps, column["held_out_loss"], marker=marker, label="held out")
    for number, control in enumerate(CONTROLS):
        style = {"color": f"C{number}", "marker": marker}
        axes = pedals if number else steering
        axes.plot(steps, column[f"{control}_error"], label=control, **style)
        axes.plot(
            steps, column[f"{control}_error_no_gnss"], "--", label=f"{control}, no GNSS", **style
        )
        weights.plot(steps, column[f"{control}_weight"], label=control, **style)
    loss.set(title="Loss")
    steering.set(title="Held-out error of the steering", ylabel="share of full lock", yscale="log")
    pedals.set(title="Held-out error of the pedals", ylabel="share of travel", xlabel="step")
    weights.set(title="Learned task weights", xlabel="step")
    for axes in panels.flat:
        axes.grid(alpha=0.3, which="both")
        axes.legend(frameon=False, fontsize="small")
    figure.savefig(path, dpi=100)
