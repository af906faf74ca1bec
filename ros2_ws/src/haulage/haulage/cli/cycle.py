"""`haulage cycle`."""

import json
from dataclasses import replace
from typing import Annotated, Any, Literal

import typer

from haulage.cli.options import Json, Model, SiteArgument, finite, positive
from haulage.files.shipped import DEFAULT_MODEL


def cycle(
    site: SiteArgument,
    source: Annotated[str, typer.Option("--from", help="The node where the truck is loaded.")],
    target: Annotated[str, typer.Option("--to", help="The node where it dumps.")],
    model: Model = DEFAULT_MODEL,
    payload: Annotated[
        float | None,
        typer.Option(min=0, max=1000, callback=finite, help="Tonnes.", show_default="the model's"),
    ] = None,
    efficiency: Annotated[
        float, typer.Option(min=0.01, callback=positive, help="At 0.9, it is 90% as fast.")
    ] = 1.0,
    motion: Annotated[
        Literal["truck", "constant"],
        typer.Option(help="The truck's physics, or each road's stated speed."),
    ] = "truck",
    as_json: Json = False,
) -> None:
    """Time one truck's haul and return on empty roads, and give its fuel."""
    from haulage.site.fleet import Truck
    from haulage.site.geojson import load_site
    from haulage.site.haul_cycle import haul_cycle
    from haulage.site.speed_model import MotionRule
    from haulage.site.truck import load_model

    mine, truck = load_site(site), Truck.standard("truck", load_model(model), source)
    tonnes = truck.capacity_t if payload is None else payload
    truck = replace(truck, capacity_t=tonnes, efficiency=efficiency)
    document = haul_cycle(mine, truck, source, target, MotionRule(motion))
    if as_json:
        print(json.dumps(document))
    else:
        _show(document, is_electric=bool(truck.model.battery_kwh))


def _show(document: dict[str, Any], is_electric: bool) -> None:
    key, unit = ("battery_kwh", "kWh") if is_electric else ("fuel_l", "L")
    roads = [f"{each['from']} to {each['to']}" for each in document["segments"]]
    width = max(map(len, roads))
    print(f"{'':6}  {'Road':{width}}  Length m  Grade %  Time s   km/h  {unit:>6}")
    for road, each in zip(roads, document["segments"], strict=True):
        print(
            f"{each['leg']:6}  {road:{width}}  {each['length_m']:8.0f}  {each['grade_pct']:7.1f}  "
            f"{each['time_s']:6.0f}  {each['mean_kmh']:5.1f}  {each[key]:6.1f}"
        )
    print(
        f"{document['model']} with {document['payload_t']:g} t: {document['haul_s']:,.0f} s to "
        f"haul, {document['return_s']:,.0f} s to return, and {document[key]:,.1f} {unit}.\n"
        f"Turning round takes {document['turn_round_s']:.0f} s more, besides loading and dumping."
    )
