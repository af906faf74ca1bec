"""Accounts, roles, trucks' credentials, TLS and metrics."""

import re
import sqlite3
import time
from contextlib import closing
from unittest.mock import Mock

import pytest
import trustme
from control_site import PASSWORD, QUICK_HASHER, TOKEN, Site, bearer
from prometheus_client.parser import text_string_to_metric_families
from typer.testing import CliRunner

from haulage.cli.accounts import app as commands
from haulage.dispatch.agent import Agent
from haulage.dispatch.protocol import Call
from haulage.dispatch.request import Request
from haulage.errors import InputError
from haulage.server.access import Security, read_token, write_token
from haulage.server.accounts import SESSION_S, Accounts, accounts_path
from haulage.server.client import Client
from haulage.server.middleware import BURST
from haulage.server.serving import Server
from haulage.server.session_routes import TRIES, WAIT_S

SUPERVISORS = {"supervisor", "shared token"}
OPERATORS = SUPERVISORS | {"operator"}
DISPATCHERS = OPERATORS | {"dispatcher"}
READERS = DISPATCHERS | {"viewer"}
ANYONE = READERS | {"truck", "stranger", "wrong token"}
ALLOWED = {
    "GET /": ANYONE,
    "GET /control": ANYONE,
    "GET /page/{name}": ANYONE,
    "GET /api/session": ANYONE,
    "POST /api/session": set(),  # It takes a password, and no token.
    "DELETE /api/session": READERS | {"truck"},
    "GET /openapi.json": READERS,
    "GET /metrics": READERS,
    "GET /api/site": READERS,
    "GET /api/fleet": READERS,
    "GET /api/requests": READERS,
    "GET /api/requests.csv": READERS,
    "GET /api/requests/{id}": READERS,
    "GET /api/control/map": READERS,
    "GET /api/control/picture": READERS,
    "GET /api/control/actions.csv": READERS,
    "POST /api/requests": DISPATCHERS,
    "POST /api/tables": DISPATCHERS,
    "DELETE /api/requests/{id}": DISPATCHERS,
    "PUT /api/written-off/{load}": DISPATCHERS,
    "PUT /api/refuelled/{truck}": DISPATCHERS,
    "PUT /api/cleared/{id}": OPERATORS,
    "POST /api/control/actions": OPERATORS,
    "POST /api/fleet/call": {"truck", "shared token"},
}
"""With closed reading. Without it, anyone may also use each GET."""


@pytest.fixture
def site(tmp_path, pit, model, monkeypatch):
    monkeypatch.setattr("haulage.server.accounts.HASHER", QUICK_HASHER)
    with closing(Site(tmp_path / "requests.db", pit, model)) as site:
        yield site


@pytest.fixture
def accounts(site, tmp_path):
    """Run `haulage accounts` on the site's store."""

    def run(*words, password=PASSWORD):
        words = [*map(str, words), "--store", str(tmp_path / "requests.db")]
        answer = CliRunner().invoke(commands, words, f"{password}\r\n", catch_exceptions=False)
        assert answer.exit_code == 0, answer.output
        return answer.stdout.strip()

    return run


def routes_of(app):
    """Those in the API's description, and those that are left out of it."""
    paths = app.openapi()["paths"]
    found = {f"{verb.upper()} {path}" for path in paths for verb in paths[path]}
    hidden = [route for route in app.routes if not getattr(route, "include_in_schema", True)]
    return found | {f"{verb} {r.path}" for r in hidden for verb in r.methods - {"HEAD"}}


def truck_credential(site, truck):
    with site.accounts.new_truck_credential(truck) as credential:
        return credential


def sign_in(site, name, password=PASSWORD, status=201):
    answer = site.web.post("/api/session", auth=(name, password))
    assert answer.status_code == status, answer.text
    return bearer(answer.json().get("token"))


@pytest.mark.parametrize(
    "security", [Security(), Security(closed_reading=True, shared_token=False)]
)
def test_every_route_against_every_role(tmp_path, pit, model, security):
    with closing(Site(tmp_path / "requests.db", pit, model, security=security)) as site:
        callers = {role: site.person(role, role) for role in READERS - {"shared token"}}
        callers |= {"truck": bearer(truck_credential(site, "a")), "shared token": bearer(TOKEN)}
        callers |= {"stranger": {"Authorization": ""}, "wrong token": bearer("x" * 43)}
        unknown = {"stranger", "wrong token"} | (
            set() if security.shared_token else {"shared token"}
        )
        assert routes_of(site.web.app) == ALLOWED.keys()
        for route, allowed in ALLOWED.items():
            verb, path = re.sub(r"\{.*\}", "a", route).split()
            is_open = allowed == ANYONE or (verb == "GET" and not security.closed_reading)
            for caller, headers in callers.items():
                body = {"truck": "a"} if verb == "POST" else None
                status = site.web.request(verb, path, json=body, headers=headers).status_code
                if is_open or caller in allowed - unknown:
                    assert status in (200, 404, 422), (route, caller)
                else:
                    assert status == (401 if caller in unknown or not allowed else 403), route


def test_a_change_that_no_table_lists_needs_a_supervisor(site):
    site.web.app.put("/api/requests-of-my-own")(lambda: None)
    for role, status in (("operator", 403), ("supervisor", 200)):
        answer = site.web.put("/api/requests-of-my-own", headers=site.person(role, role))
        assert answer.status_code == status


def test_a_session_lasts_until_it_is_ended_and_follows_its_accounts_role(site, accounts):
    def status(session):
        order = {"action": "stop_all"}
        return site.web.post("/api/control/actions", json=order, headers=session).status_code

    accounts("add", "José Ñu", "--role", "Dispatcher")
    first, second = sign_in(site, "josé ñu"), sign_in(site, "Jose\u0301 Ñu ")
    assert status(first) == 403
    accounts("role", "José Ñu", "operator")
    site.web.delete("/api/session", headers=first)
    assert (status(first), status(second), site.holders()) == (401, 201, ["José Ñu"])
    for ending in ("sign-out", "password", "revoke"):
        credentials = sign_in(site, "José Ñu"), bearer(accounts("token", "José Ñu"))
        assert [*map(status, credentials)] == [201, 201]
        accounts(ending, "José Ñu")
        assert [*map(status, credentials)] == [401, 401]
    sign_in(site, "José Ñu", status=401)
    assert site.holders() == ["José Ñu"]


def test_a_session_expires_and_the_file_holds_no_secret(site, tmp_path):
    lasting, path = site.person("Ana"), accounts_path(tmp_path / "requests.db")
    tokens = [each["Authorization"].split()[1] for each in (sign_in(site, "Ana"), lasting)]
    later = Accounts(path, lambda: time.time() + SESSION_S)
    assert [later.caller(token).name for token in tokens] == ["", "Ana"]
    assert not any(secret.encode() in path.read_bytes() for secret in (*tokens, PASSWORD))
    assert path.stat().st_mode & 0o777 == 0o600


def test_wrong_passwords_slow_down_one_name(site):
    site.person("Ana"), site.person("Bo")
    for _ in range(TRIES):
        sign_in(site, "Ana", "a wrong guess", 401)
    sign_in(site, "Ana", status=429)
    sign_in(site, "Bo")
    site.now_s += WAIT_S
    sign_in(site, "Ana")


@pytest.mark.parametrize(
    ("words", "password", "message"),
    [
        (("add", "ANA", "--role", "viewer"), PASSWORD, "has an account 'ANA' already"),
        (("add", "Bo", "--role", "operater"), PASSWORD, "did you mean 'operator'"),
        (("add", "Bo", "--role", "truck"), PASSWORD, "must be viewer, dispatcher"),
        (("add", "a:b", "--role", "viewer"), PASSWORD, "with no colon"),
        (("add", "Bo", "--role", "viewer"), "short", "8 to 200"),
        (("revoke", "Anna"), "", "did you mean 'Ana'"),
        (("revoke", "Ana", "--truck"), "", "has no credential for 'Ana'"),
    ],
)
def test_a_bad_command_changes_no_account(site, accounts, words, password, message):
    site.person("Ana")
    before = accounts("list", "--json")
    with pytest.raises(InputError, match=message):
        accounts(*words, password=password)
    assert accounts("list", "--json") == before


def test_accounts_that_cannot_be_read_let_nobody_in(site, tmp_path):
    ana, path = site.person("Ana"), accounts_path(tmp_path / "requests.db")
    with closing(sqlite3.connect(path)) as sql:
        sql.execute("PRAGMA user_version = 2")
    assert "version 2 is newer" in site.act("stop_all", 503, ana)["detail"]
    path.write_text("Ana,operator\n" * 99)
    assert "not a database" in site.act("stop_all", 503, ana)["detail"]


def test_a_trucks_credential_speaks_only_for_that_truck(site, accounts, tmp_path):
    def call(truck, file):
        headers = bearer(read_token(tmp_path / file))
        return site.web.post("/api/fleet/call", json={"truck": truck}, headers=headers).status_code

    accounts("truck", "a", "--out", tmp_path / "old")
    with pytest.raises(InputError, match="File exists"):
        accounts("truck", "a", "--out", tmp_path / "old")
    assert (call("a", "old"), call("b", "old")) == (200, 403)
    accounts("truck", "a", "--out", tmp_path / "new")
    assert (call("a", "old"), call("a", "new")) == (401, 200)
    accounts("revoke", "a", "--truck")
    assert call("a", "new") == 401


def test_a_truck_calls_over_tls_and_only_a_server_that_it_can_verify(site, tmp_path):
    def call(url, ca_file):
        agent, replies, calls = Mock(spec=dir(Agent)), [], [Call("a", lease_s=60)]
        agent.answer, agent.call = lambda r, _: replies.append(r), lambda _: calls and calls.pop()
        client = Client(agent, url, tmp_path / "a.token", ca_file=ca_file)
        while not replies:
            client.pump(0.0)
            time.sleep(0.005)
        return client.trouble or replies[0].holder

    def serve(cert, key):
        return Server(site.intake, TOKEN, "127.0.0.1", 0, security=Security(cert, key))

    ca, (ours, theirs, cert, key, other_key) = trustme.CA(), (tmp_path / n for n in "abcde")
    issued = ca.issue_cert("127.0.0.1")
    pems = ca.cert_pem, trustme.CA().cert_pem, *issued.cert_chain_pems, issued.private_key_pem
    for pem, path in zip(
        (*pems, ca.private_key_pem), (ours, theirs, cert, key, other_key), strict=True
    ):
        pem.write_to_path(path)
    write_token(tmp_path / "a.token", truck_credential(site, "a"))
    with closing(serve(cert, key)) as server:
        assert call(server.url, ours) == "a"
        assert "CERTIFICATE_VERIFY_FAILED" in call(server.url, theirs)
        with pytest.raises(InputError, match="holds no certificate"):
            call(server.url, key)
    for files, message in (
        ((cert, other_key), "is not the key of"),
        ((cert, None), "not a certificate and its private key"),
        ((None, key), "needs its certificate"),
        ((tmp_path / "none", key), "cannot be read"),
    ):
        with pytest.raises(InputError, match=message):
            serve(*files)


def test_a_server_beyond_loopback_warns_of_each_protection_that_it_lacks(tmp_path):
    assert not Security().warning("::1")
    assert not Security(tmp_path, closed_reading=True).warning("0.0.0.0")
    assert re.findall("without [^,]+", Security().warning("0.0.0.0")) == [
        "without TLS",
        "without closed reading",
    ]
    assert "TLS" not in Security(tmp_path).warning("10.0.0.1")


def test_open_pages_cannot_use_up_the_allowance_of_a_stop(site):
    site.web.app.user_middleware[0].kwargs["clock"] = lambda: 0.0
    assert [site.web.get("/api/site").status_code for _ in range(int(BURST) + 1)][-1] == 429
    site.act("stop_all")


def test_the_metrics_give_the_sites_state(site):
    site.intake.submit([Request("ore", "L1", "D1", 600)])
    site.books("ore/1")
    site.books(serial=1, delivered="ore/1")
    site.act("stop", truck="a")
    families = text_string_to_metric_families(site.web.get("/metrics").text)
    values = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
    expected = {
        ("haulage_trucks", "stop not confirmed"): 1,
        ("haulage_trucks", "silent"): 1,
        ("haulage_locks", "stop"): 1,
        ("haulage_requests", "open"): 1,
        ("haulage_delivered_tonnes_total",): 60,
        ("haulage_http_responses_total", "201"): 1,
    }
    assert {key: values[key] for key in expected} == expected
