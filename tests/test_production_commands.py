"""`haulage cycle`, and `simulate`'s options for production, as a user gives them."""

import csv
import json

import pytest
from typer.testing import CliRunner

import haulage
from haulage.cli.main import make_app
from haulage.errors import InputError

ROUTE = "graded_pit", "--model", "930e", "--from", "shovel_high", "--to", "CRUSHER"


@pytest.fixture(scope="module")
def cycle():
    return json.loads(CliRunner().invoke(make_app(), ["cycle", *ROUTE, "--json"]).stdout)


def one_load(folder, **options):
    (folder / "fleet.csv").write_text("truck,model,start\nt,930E,CRUSHER\n")
    (folder / "requests.csv").write_text("id,from,to,tonnes\nr,SHOVEL_HIGH,CRUSHER,290\n")
    (folder / "stations.csv").write_text(
        "node,bucket_t,pass_s,spot_s,dump_s\nSHOVEL_HIGH,75,30,70,\nCRUSHER,,,70,40\n"
    )
    tables = {name: folder / f"{name}.csv" for name in ("fleet", "requests", "stations")}
    result = haulage.simulate("graded_pit", hours=0.5, **tables, **options)
    with (result.save(folder / "run") / "loads.csv").open() as file:
        (row,) = csv.DictReader(file)
    return result.summary, {key: float(row[key]) for key in row if key.endswith(("_s", "_l"))}


def test_a_cycles_roads_add_up(cycle):
    for leg in ("haul", "return"):
        times_s = [each["time_s"] for each in cycle["segments"] if each["leg"] == leg]
        assert sum(times_s) == pytest.approx(cycle[f"{leg}_s"], abs=0.05)
    assert cycle["haul_s"] > 1.5 * cycle["return_s"]
    assert "to haul" in CliRunner().invoke(make_app(), ["cycle", *ROUTE]).stdout


def test_a_shift_on_a_site_with_heights_takes_the_cycles_times(cycle, tmp_path):
    summary, load = one_load(tmp_path)
    assert summary["motion"] == "truck"
    assert (load["haul_s"], load["return_s"]) == pytest.approx(
        (cycle["haul_s"], cycle["return_s"]), rel=0.005
    )
    assert (load["load_s"], load["dump_s"]) == pytest.approx((190, 110), abs=0.1)
    assert cycle["fuel_l"] < load["fuel_l"] < 1.1 * cycle["fuel_l"]


def test_constant_motion_keeps_the_stated_speeds(cycle, tmp_path):
    summary, load = one_load(tmp_path, motion="constant")
    assert summary["motion"] == "constant"
    assert load["haul_s"] < 0.7 * cycle["haul_s"]
    with pytest.raises(InputError, match="--motion constant is for --fidelity cycle"):
        haulage.simulate("graded_pit", motion="constant", fidelity="vehicle")
