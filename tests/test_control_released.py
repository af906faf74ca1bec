"""The request store of a released demo, through the server's own routes."""

import csv
import shutil
from contextlib import closing

from fastapi.testclient import TestClient

from haulage.server.app import create_app
from haulage.server.control.control_room import ControlRoom
from haulage.server.control.routes import control_routes
from haulage.server.intake import RequestIntake
from haulage.site.fleet import read_fleet
from haulage.site.geojson import load_site

TOKEN = "a-token-for-the-tests"


def test_it_opens_with_its_requests_log_closure_and_stop(reference, tmp_path):
    released = reference("released/65e5b51")
    site, store = load_site(released / "dapai.geojson"), tmp_path / "requests.db"
    shutil.copyfile(released / "requests.db", store)
    intake = RequestIntake(store, site, read_fleet(released / "fleet.csv", site))
    app = create_app(intake, TOKEN, routers=[control_routes(ControlRoom(intake))])
    web = TestClient(app, "http://localhost/api", headers={"Authorization": f"Bearer {TOKEN}"})
    with closing(intake.database):
        assert len(web.get("requests").json()["requests"]) == 22
        log = csv.DictReader(web.get("control/actions.csv").text.splitlines())
        assert [(row["time"], row["operator"], row["action"]) for row in log] == [
            ("2026-12-24T18:54:17+00:00", "crew", "clear"),
            ("2026-12-24T18:54:26+00:00", "day shift", "close"),
            ("2026-12-24T18:54:26+00:00", "day shift", "stop"),
        ]
        locks = web.get("control/picture").json()["locks"]
        assert [(lock["subject"], lock["other"], lock["note"]) for lock in locks] == [
            ("J4", "J6", "grading"),
            ("truck3", "", "tyre check"),
        ]
        assert intake.actions.orders(["truck3"]).stopped == ("truck3",)
        release = {"action": "release", "truck": "truck3", "operator": "night shift", "undoing": 3}
        web.post("control/actions", json=release).raise_for_status()
        assert intake.actions.orders(["truck3"]).released == ("truck3",)
        assert [(rule.source, rule.target) for rule in intake.actions.closures()] == [("J4", "J6")]
