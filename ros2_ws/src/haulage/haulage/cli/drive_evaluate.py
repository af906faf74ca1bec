"""`haulage drive evaluate`."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from haulage.cli.options import Json, Lidar, Model, Seed, SiteArgument, Weather, Weights, finite
from haulage.cli.terminal import counted, meter, note
from haulage.errors import InputError
from haulage.files.shipped import DEFAULT_MODEL


class Task(StrEnum):
    LANE = "lane"
    RECOVERY = "recovery"
    NAVIGATION = "navigation"


class Turn(StrEnum):
    STRAIGHT = "straight"
    LEFT = "left"
    RIGHT = "right"


class Fusion(StrEnum):
    INSTANTANEOUS = "instantaneous"
    UNIFORM = "uniform"
    EVIDENTIAL = "evidential"


def evaluate(
    site: SiteArgument,
    task: Annotated[Task, typer.Option(help="The MiningNav task.")] = Task.LANE,
    episodes: Annotated[int, typer.Option(min=1, help="How many episodes to drive.")] = 4,
    seed: Seed = 0,
    gnss_loss: Annotated[
        float,
        typer.Option(min=0, max=1, callback=finite, help="The share of scans with no GNSS fix."),
    ] = 0.0,
    no_lidar: Annotated[bool, typer.Option("--no-lidar", help="Give the network no scan.")] = False,
    leeway: Annotated[
        float,
        typer.Option(min=0, max=20, callback=finite, help="Extra offset allowed, in metres."),
    ] = 0.0,
    bend: Annotated[
        Turn | None, typer.Option(help="Where to recover.", show_default="each in turn")
    ] = None,
    fusion: Annotated[Fusion, typer.Option(help="How predictions are fused.")] = Fusion.EVIDENTIAL,
    driver: Annotated[
        str, typer.Option(help="fusion, tracker (the baseline), MODULE:CLASS or an entry point.")
    ] = "fusion",
    weights: Weights = None,
    lidar: Lidar = "haul16",
    weather: Weather = "clear",
    model: Model = DEFAULT_MODEL,
    plot: Annotated[
        Path | None, typer.Option(help="A PNG of the tracks.", show_default="a new one in runs/")
    ] = None,
    as_json: Json = False,
) -> None:
    """Score a driver on MiningNav. An intervention by the gate or the tracker fails an episode."""
    from haulage.driving.fusion.fast import FastNetwork
    from haulage.driving.fusion.history import Mode
    from haulage.driving.fusion.weights import SHIPPED, mismatch, read_weights
    from haulage.paths.cache import surveyed
    from haulage.report.episode_plot import plot_episodes
    from haulage.runtime.truck.driver import driver_class
    from haulage.sim.mining_nav import courses
    from haulage.sim.mining_nav.episode import Handicaps
    from haulage.sim.mining_nav.evaluation import Evaluation, scores, scores_by_kind
    from haulage.sim.sensors import weather as air
    from haulage.sim.sensors.profiles import lidar_profile
    from haulage.sim.sensors.suite import Conditions
    from haulage.site.fit import check_fit
    from haulage.site.geojson import load_site
    from haulage.site.truck import load_model

    if bend and task is not Task.RECOVERY:
        raise InputError("--bend is for --task recovery")
    if driver != "fusion" and (weights or gnss_loss or no_lidar):
        raise InputError("--weights, --gnss-loss and --no-lidar are for --driver fusion")
    if plot and (plot.is_dir() or not plot.parent.is_dir()):
        raise InputError(f"{plot}: --plot must name a file, in a folder that is there")
    kind = driver_class("tracker" if driver == "fusion" else driver)
    mine, make, network = load_site(site), load_model(model), None
    check_fit(mine, make)
    conditions = Conditions(lidar_profile(lidar), air.weather(weather))
    if driver == "fusion":
        network = FastNetwork(learned := read_weights(weights or SHIPPED))
        if warning := mismatch(learned, make):
            note(f"warning: {warning}")
    where = courses.Bend(bend) if bend else None
    evaluation, results = Evaluation(surveyed(mine, make), courses.Task(task), seed, where), []
    handicaps = Handicaps(conditions, gnss_loss, not no_lidar, leeway)
    with meter(episodes) as show:
        for result in evaluation.results(episodes, network, Mode(fusion), handicaps, kind):
            results.append(result)
            show(len(results), f"{len(results)} of {counted(episodes, 'episode')}")
    asked_m = {Task.LANE: courses.LANE_M, Task.NAVIGATION: courses.NAVIGATION_M}.get(task, 0.0)
    shortest_m = min(result.course.goal_m - result.course.start_m for result in results)
    if shortest_m < asked_m - 1:
        note(
            f"warning: the task asks for {asked_m:,.0f} m, and a course here has {shortest_m:,.0f}"
        )
    total = scores(results)
    title = f"{mine.name}, {task}: {total['successes']} of {counted(episodes, 'episode')} passed"
    title += f" with a leeway of {leeway:g} m" if leeway else ""
    total |= {"leeway_m": leeway, "kinds": scores_by_kind(results)}
    if not as_json:
        _print(title, total)
    else:
        print(json.dumps(total))
    plot_episodes(plot := plot or _new_picture(task), mine, results, title)
    note(f"Tracks: {plot.resolve()}")


def _new_picture(task: str) -> Path:
    from itertools import count

    try:
        Path("runs").mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"runs/ cannot be made here: {error.strerror}; name a --plot") from None
    return next(file for n in count(1) if not (file := Path("runs", f"{task}-{n}.png")).exists())


def _print(title: str, total: dict[str, Any]) -> None:
    low, high = total["interval"]
    print(f"{title} (95% interval {low:.2f} to {high:.2f}).")
    for kind, score in total["kinds"].items():
        print(f"  {kind}: {score['successes']} of {score['episodes']}")
    print(
        f"{total['km']:.2f} km, {counted(total['interventions'], 'intervention')}, "
        f"{counted(total['collisions'], 'collision')}. Off the line by "
        f"{total['mean_offset_m']:.2f} m on average, and {total['largest_offset_m']:.2f} m at most."
    )
    for reason, times in total["failures"].items():
        print(f"  {times} x {reason}")
