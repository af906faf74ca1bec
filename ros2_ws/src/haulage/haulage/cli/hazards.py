"""`haulage hazards`."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from haulage.cli.options import Json, Model, Seed, SiteArgument, finite, positive
from haulage.cli.terminal import counted, meter, note
from haulage.errors import InputError
from haulage.files.shipped import DEFAULT_MODEL

app = typer.Typer(help="Road hazards.", no_args_is_help=True)

USUAL_ACTIVE, USUAL_BASES = 4, 3


class Sharing(StrEnum):
    PEER = "peer"
    BASE = "base"
    NONE = "none"


@app.command()
def evaluate(
    site: SiteArgument,
    trucks: Annotated[int, typer.Option(min=1, help="How many trucks.")] = 20,
    active: Annotated[
        int | None, typer.Option(min=0, help="How many have a scanner.", show_default="4, or all")
    ] = None,
    hours: Annotated[
        float, typer.Option(max=24, callback=positive, help="The shift's length.")
    ] = 1.0,
    seed: Seed = 0,
    policy: Annotated[
        Sharing, typer.Option(help="Share truck to truck, through base stations, or not at all.")
    ] = Sharing.PEER,
    bases: Annotated[
        int | None,
        typer.Option(min=0, max=100, help="Base stations.", show_default="3 for base, else 0"),
    ] = None,
    parked: Annotated[int, typer.Option(min=0, max=100, help="Parked radios.")] = 0,
    range_m: Annotated[float, typer.Option(callback=positive, help="A radio's range.")] = 300.0,
    loss: Annotated[
        float, typer.Option(min=0, max=1, callback=finite, help="Frame loss rate.")
    ] = 0.1,
    position_m: Annotated[
        float, typer.Option(min=0, max=24, callback=finite, help="95% bound of position error.")
    ] = 10.0,
    gnss: Annotated[
        bool, typer.Option(help="Without it, trucks dead-reckon between stops.")
    ] = True,
    model: Model = DEFAULT_MODEL,
    as_json: Json = False,
) -> None:
    """Place hazards in a simulated shift, and score how the fleet finds and shares them."""
    from haulage.hazards.sharing import Policy
    from haulage.radio.air import Channel
    from haulage.sim.scenarios.hazard_evaluation import Network, score
    from haulage.sim.scenarios.hazard_shift import HazardShift
    from haulage.site.geojson import load_site
    from haulage.site.truck import load_model

    active = min(USUAL_ACTIVE, trucks) if active is None else active
    bases = USUAL_BASES * (policy is Sharing.BASE) if bases is None else bases
    if active > trucks:
        raise InputError(f"--active is {active}, and there are only {counted(trucks, 'truck')}")
    if policy is Sharing.BASE and not bases:
        raise InputError("--policy base needs --bases 1 or more")
    shift = HazardShift(load_site(site), load_model(model), trucks, hours, seed, position_m, gnss)
    sharing = None if policy is Sharing.NONE else Policy(policy.value)
    network = Network(active, sharing, bases, parked, Channel(range_m, loss))
    with meter(shift.end_s) as show:
        scores = score(shift, network, lambda s: show(s, f"{s / 60:.0f} of {60 * hours:.0f} min"))
    if as_json:
        print(json.dumps({**scores, "trucks": trucks, "active": active, "policy": policy.value}))
        return
    recall, per_pass, warned = (
        "none" if scores[name] is None else f"{scores[name]:.1%}"
        for name in ("recall", "recall_per_pass", "warned_ahead")
    )
    print(
        f"{counted(scores['hazards'], 'hazard')} placed; {scores['scanned_km']} km were scanned.\n"
        f"Found: {recall} of those that an active truck passed, on {per_pass} of its passes.\n"
        f"False hazards: {scores['false_per_km'] or 0} a kilometre.\n"
        f"Warned 100 m ahead: {warned} of {scores['approaches']} later approaches by other trucks."
    )


@app.command()
def export(
    site: SiteArgument,
    beliefs: Annotated[list[Path], typer.Argument(help="Belief files. Several are merged.")],
    out: Annotated[Path | None, typer.Option(help="A file.", show_default="the screen")] = None,
) -> None:
    """Write the hazards that a truck or a base station believes in as GeoJSON."""
    from haulage.hazards.belief import Belief
    from haulage.hazards.export import geojson, properties
    from haulage.hazards.roads import RoadMap
    from haulage.hazards.store import load
    from haulage.site.geojson import load_site

    mine = load_site(site)
    belief = Belief(RoadMap(mine))
    for file in beliefs:
        for warning in load(belief, file, must_exist=True):
            note(f"warning: {warning}")
    text = geojson(mine, map(properties, belief.hazards))
    if out is None:
        print(text, end="")
        return
    if out.exists() and any(
        file.exists() and out.samefile(file) for file in (*beliefs, Path(site))
    ):
        raise InputError(f"{out}: is one of the inputs, and would be lost")
    try:
        out.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {(error.strerror or '').lower()}") from None
    note(f"Wrote {counted(len(belief.hazards), 'hazard')} to {out}")
