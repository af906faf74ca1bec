import csv
import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from scipy import stats
from sketches import PIT

import haulage
from haulage.errors import InputError
from haulage.studies.api import PreparedStudy
from haulage.studies.results import Estimate, StudyResult
from haulage.studies.variants import with_second_lane

REQUESTS = "id,from,to,tonnes\nore,L1,D1,9000\n"


@pytest.fixture
def site(tmp_path):
    (tmp_path / "pit.geojson").write_text(json.dumps(PIT))
    return tmp_path / "pit.geojson"


def result(tonnes_by_variant):
    clean = {"fuel_l": 9.0, "battery_kwh": 0.0, "shovel_use": 0.5, "cycle_s": 600, "queue_s": None}
    clean |= dict.fromkeys(("finished", "alarms", "refused", "collisions", "deadlocks"), 0)
    rows = [
        {"variant": variant, "trucks": trucks, "seed": seed, "tonnes": tonnes, **clean}
        for variant, sizes in tonnes_by_variant.items()
        for trucks, by_seed in sizes.items()
        for seed, tonnes in enumerate(by_seed)
    ]
    return StudyResult(rows, list(tonnes_by_variant), 8.0, {}, len(rows))


def test_an_interval_is_that_of_students_t():
    values = [10.0, 12.0, 17.0, 11.0]
    mean, margin = Estimate.of(values)
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert (mean - margin, mean + margin) == pytest.approx(expected)
    assert Estimate.of([3.0, None]) == (3.0, None)


def test_the_findings_say_how_many_trucks_and_what_a_variant_adds(tmp_path):
    base = {4: [400, 500], 8: [780, 880], 12: [800, 900]}
    study = result({"pit": base, "<b>wide": {4: [410, 490], 8: [880, 980], 12: [1200, 1300]}})
    assert study.findings == [
        "pit: 8 trucks move 830 ± 635 t in 8 h. No larger fleet, up to 12, moves over 5% more.",
        "<b>wide: 12 trucks move 1,250 ± 635 t in 8 h, and the tonnes still rise: "
        "each truck after 8 adds 80 ± 0 t.",
        "<b>wide, against pit: +0 ± 127 t (+0.0%) with 4 trucks, which is no clear difference; "
        "+100 ± 0 t (+12.0%) with 8 trucks; +400 ± 0 t (+47.1%) with 12 trucks.",
    ]
    page = (study.save(tmp_path) / "study.html").read_text()
    assert "<b>" not in page
    assert page.count("<svg") == 6


def test_a_second_lane_changes_only_the_roads_that_are_named(pit):
    wide = with_second_lane(pit, "J3:J2")
    changed = [str(new) for old, new in zip(pit.roads, wide.roads, strict=True) if new is not old]
    assert (changed, wide.ways["J3", "J2"].lanes) == (["J2>J3"], 2)
    assert wide.outline.area > pit.outline.area
    for roads, cause in (("J1:J2", "two lanes already"), ("J2:J4", "did you mean 'J2:J3'")):
        with pytest.raises(InputError, match=cause):
            with_second_lane(pit, roads)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"trucks": [2, 99]}, "99"), ({"trucks": []}, "trucks"), ({"huors": 1}, "huors")],
)
def test_bad_input_is_refused_before_any_run(site, tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        haulage.study(site, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_killed_study_resumes_and_takes_no_run_of_other_inputs(site, table, tmp_path):
    out, requests = tmp_path / "out", table(REQUESTS)
    asked = "--trucks", "1-2", "--seeds", "500", "--hours", "1", "--jobs", "1"
    command = [sys.executable, "-m", "haulage", "study", site, *asked, "--requests", requests]
    with subprocess.Popen([*command, "--out", out], stderr=subprocess.DEVNULL) as process:
        while len(list(out.glob("runs/*.json"))) < 2:
            assert process.poll() is None
            time.sleep(0.02)
        workers = psutil.Process(process.pid).children()
        os.kill(process.pid, signal.SIGKILL)
    while any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in workers):
        time.sleep(0.02)
    options = {"trucks": [1, 2], "seeds": 1, "hours": 1, "requests": requests}
    assert haulage.study(site, out=out, **options).resumed == 2
    rows = list(csv.DictReader((out / "study.csv").read_text().splitlines()))
    alone = haulage.simulate(site, trucks=2, seed=0, hours=1, requests=requests).summary
    assert [(row["trucks"], row["seed"]) for row in rows] == [("1", "0"), ("2", "0")]
    assert float(rows[1]["tonnes"]) == alone["tonnes"] > float(rows[0]["tonnes"])
    assert float(rows[1]["fuel_l"]) > 0 < float(rows[1]["shovel_use"]) < 1

    def resumed(**changes):
        return PreparedStudy(site, **options | changes).run(out, lambda _: False).resumed

    assert resumed(delays=0.1) == 0
    table(REQUESTS.replace("L1", "L2"))
    assert resumed() == 0


def test_a_cluster_is_sent_the_files_and_gives_the_same_tonnes(site, table):
    distributed = pytest.importorskip("distributed")
    options = {"trucks": 2, "hours": 0.5, "requests": table(REQUESTS)}
    alone = haulage.simulate(site, seed=1, **options).summary
    shape = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp"}
    with distributed.LocalCluster(**shape, host="127.0.0.1", dashboard_address="127.0.0.1:0") as it:
        prepared = PreparedStudy(site, seeds=2, cluster=it.scheduler_address, **options)
        options["requests"].unlink()
        study = prepared.run()
    assert [row["seed"] for row in study.rows] == [0, 1]
    assert study.rows[1]["tonnes"] == alone["tonnes"] > 0
