"""A request server with its control room, for tests without ROS or a browser."""

from unittest.mock import patch

from argon2 import PasswordHasher, profiles
from fastapi.testclient import TestClient

from haulage.dispatch.protocol import Call, Report
from haulage.dispatch.work import Decision, Grant
from haulage.messages import Load, Permit, TruckStatus
from haulage.messages.control import GateState
from haulage.server.accounts import Accounts, accounts_path
from haulage.server.app import create_app
from haulage.server.control.control_room import ControlRoom
from haulage.server.control.routes import control_routes
from haulage.server.intake import RequestIntake
from haulage.server.roles import Role
from haulage.site.fleet import Truck

TOKEN, PASSWORD = "a-token-for-the-tests", "the café's password"
QUICK_HASHER = PasswordHasher.from_parameters(profiles.CHEAPEST)


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


class Site:
    """A server on a store, with clocks that the test sets. `sent` has each announcement's stops."""

    def __init__(self, path, pit, model, stretches=dict, security=None):
        self.now_s, self.mine_s, self.sent = 0.0, 1000.0, []
        fleet = [Truck.standard("a", model, "B1"), Truck.standard("b", model, "B3")]
        self.intake = RequestIntake(path, pit, fleet, lambda: self.mine_s, lambda: self.now_s)
        self.room = ControlRoom(self.intake, stretches, steady=lambda: self.now_s)
        self.intake.actions.announce = lambda _: self.sent.append(self.intake.actions.orders("ab"))
        app = create_app(self.intake, TOKEN, routers=[control_routes(self.room)], security=security)
        app.user_middleware[0].kwargs["clock"] = iter(range(10**6)).__next__
        self.web = TestClient(app, "http://localhost", headers=bearer(TOKEN))
        self.close = self.intake.database.close
        self.accounts = Accounts(path and accounts_path(path))

    def person(self, name, role="operator"):
        """Add an account, and return the headers of its calls."""
        with patch("haulage.server.accounts.HASHER", QUICK_HASHER):
            self.accounts.add(name, Role(role), PASSWORD)
        return bearer(self.accounts.new_token(name))

    def ticket(self):
        return {"Haulage-Ticket": self.web.get("/api/session").json()["ticket"]}

    def holders(self):
        return [lock["operator"] for lock in self.picture()["locks"]]

    def act(self, action, status=201, headers=None, **more):
        order = {"action": action, "operator": "Ana", **more}
        answer = self.web.post("/api/control/actions", json=order, headers=headers)
        assert answer.status_code == status, answer.text
        return answer.json()

    def picture(self):
        return self.web.get("/api/control/picture").json()

    def doing(self):
        truck = self.picture()["trucks"][0]
        return f"{truck['state']}: {truck['why']}"

    def hear(self, *words):
        ears = {TruckStatus: "on_status", Permit: "on_permit", GateState: "on_gate"}
        for word in words:
            getattr(self.room, ears[type(word)])(word)

    def books(self, *loads, **deeds):
        """Call as the token's holder would, with these loads of ore for truck a."""
        grants = [Grant(Load(id_, "ore", "a", "L1", "D1", 60), 300) for id_ in loads]
        reports = [Report("a", **deeds), Report("b")]
        self.intake.answer(Call("a"))
        call = Call("a", 1, reports=reports, decision=Decision(grants))
        return self.intake.answer(call).ledger.books
