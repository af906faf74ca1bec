"""The command line of `haulage replay`. It imports ROS only when it runs."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from haulage.cli.options import Json, Out, positive
from haulage.cli.terminal import counted, note
from haulage.errors import InputError
from haulage_ros.installation import enter_ros

RECORDED = "the recorded run's"
Several = list[str] | None


def replay(
    bag: Annotated[
        Path, typer.Argument(metavar="BAG", help="A bag's folder, or an .mcap or .db3 file.")
    ],
    out: Out = None,
    as_json: Json = False,
    remap: Annotated[
        Several,
        typer.Option(metavar="FROM:=TO", help="Feed a topic to an input, or with no TO to none."),
    ] = None,
    site: Annotated[
        str | None, typer.Option(help="A file, or a shipped site.", show_default=RECORDED)
    ] = None,
    model: Annotated[
        str | None, typer.Option(help="A TOML file, or a shipped model.", show_default=RECORDED)
    ] = None,
    truck: Annotated[Several, typer.Option(help="A truck to replay.", show_default="all")] = None,
    node: Annotated[
        Several, typer.Option(help="A node to run.", show_default="from the sensors to the gate")
    ] = None,
    driver: Annotated[
        str | None,
        typer.Option(
            help="fusion, tracker, MODULE:CLASS or an entry point.", show_default=RECORDED
        ),
    ] = None,
    weights: Annotated[Path | None, typer.Option(help="The network's weights.")] = None,
    param: Annotated[
        Several, typer.Option(metavar="NAME:=VALUE", help="Set a parameter of the nodes.")
    ] = None,
    watch: Annotated[
        bool, typer.Option("--watch", help="Play in real time, and show it to rviz2 under /replay.")
    ] = False,
    rate: Annotated[
        float, typer.Option(min=0.01, callback=positive, help="Playback speed, with --watch.")
    ] = 1.0,
    loop: Annotated[bool, typer.Option("--loop", help="With --watch, play until Ctrl-C.")] = False,
) -> None:
    """Run a bag through the truck's nodes. Their output cannot reach a real truck."""
    if (loop or rate != 1) and not watch:
        raise InputError("--rate and --loop are for --watch")
    enter_ros()
    from haulage_ros.replay.job import run_replay
    from haulage_ros.replay.plan import Choices

    choices = Choices(
        site=site or "",
        model=model or "",
        trucks=truck or (),
        nodes=node or (),
        driver=driver or "",
        weights=weights,
        remaps=remap or (),
        parameters=param or (),
    )
    report, folder = run_replay(bag, choices, out, rate if watch else None, loop)
    for warning in report["warnings"]:
        note(f"warning: {warning}")
    if as_json:
        print(json.dumps(report))
    else:
        print("\n".join(_lines(report)))
        print(f"Results: {folder.resolve()}")


def _lines(report: dict[str, Any]) -> Iterator[str]:
    early = ", stopped early" if report["interrupted"] else ""
    yield f"{counted(report['messages'], 'message')} in {report['duration_s']:,g} s{early}"
    topics = {name: topic for name, topic in report["topics"].items() if topic["messages"]}
    width = max(map(len, topics), default=0)
    for name, topic in topics.items():
        use = "" if topic["known_type"] else "  (unknown type)"
        if fed_to := topic["fed_to"]:
            use = "  (fed)" if fed_to == [name] else f"  -> {', '.join(fed_to)}"
        yield f"  {name:{width}} {topic['messages']:9,}  {topic['type']}{use}"
    yield from (f"Assumed: {text}" for text in report["assumed"])
    for name, truck in report["trucks"].items():
        yield f"{name}, on {report['site']} with the {report['driver']} driver:"
        yield from (f"  {line}" for line in _truck_lines(truck))


def _truck_lines(truck: dict[str, Any]) -> Iterator[str]:
    for name, sensor in truck["sensors"].items():
        medians = f"; median {_figures(sensor['median'])}" if sensor["median"] else ""
        yield f"{name}: {sensor['usable']:,} of {sensor['messages']:,} usable{medians}"
    if truck["last_pose"]:
        yield f"travelled {truck['distance_m'] or 0:,.0f} m, to {_figures(truck['last_pose'])}"
    if truck["last_driver_command"]:
        yield f"the driver's last command: {_figures(truck['last_driver_command'])}"
    for verdict, commands in truck["gate"].items():
        yield f"gate, for {counted(commands, 'command')}: {verdict}"
    for name, node in truck["nodes"].items():
        dropped = f"; dropped {counted(node['dropped'], 'message')}" if node["dropped"] else ""
        yield f"{name}, at the end: {node['says']}{dropped}"
    for name, gaps in truck["against_recording"].items():
        yield f"{name} differs from the recording by at most {_figures(gaps['most'])}"


def _figures(values: dict[str, float | None]) -> str:
    return ", ".join(f"{n} {'?' if v is None else f'{round(v, 3):,g}'}" for n, v in values.items())
