"""The control room between a real request server, a real gate and real browsers."""

import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import httpx
import pytest
import rclpy
from browser import new_page
from playwright.sync_api import expect

from haulage.messages import Hazard, HazardKind
from haulage.server.access import Access
from haulage.server.accounts import Accounts, accounts_path
from haulage.server.roles import Role
from haulage_ros.conversions.messages import to_message
from haulage_ros.topics.control import GATE_STATE
from haulage_ros.topics.hazards import SITE_HAZARDS
from haulage_ros.topics.traffic import RESTRICTIONS

WRONG_CLOCK = "{ const now = Date.now; Date.now = () => now() + 86400000; }"
COUNT_TONES = """{ const start = OscillatorNode.prototype.start; window.tones = 0;
    OscillatorNode.prototype.start = function (at) { tones++; start.call(this, at); }; }"""


class Nodes:
    """The truck has no pose, so its gate is at "fault", or at "stopping" while it holds a stop."""

    def __init__(self, site, folder, closing):
        (folder / "fleet.csv").write_text("truck,model,start\nHT,xg90g,LOAD\n")
        self.access, self.node = Access.create(folder), rclpy.create_node("listener")
        closing.callback(self.node.destroy_node)
        self._closing = closing
        self._parameters = {"site": site, "fleet": "fleet.csv", "truck": "HT"}
        self._parameters |= {"hold_file": "HT.hold", **self.access.parameters}
        headers = {"Authorization": f"Bearer {self.access.token}"}
        self.web = httpx.Client(
            base_url=f"{self.access.url}/api/control", headers=headers, trust_env=False, timeout=60
        )

    def start(self, name):
        command = [sys.executable, "-m", "haulage_ros.host", name, "--ros-args"]
        for key, value in self._parameters.items():
            command += ["-p", f"{key}:={value}"]
        process = self._closing.enter_context(subprocess.Popen(command, cwd=self.access.folder))
        self._closing.callback(process.kill)
        return process

    def listen(self, topic):
        heard = []
        reader = self.node.create_subscription(topic.type, topic.name, heard.append, topic.qos(9))
        self.until(lambda: heard)
        self.node.destroy_subscription(reader)
        return heard[0]

    def until(self, is_so):
        deadline_s = time.monotonic() + 240
        while True:
            with suppress(httpx.ConnectError):
                if is_so():
                    return
            assert time.monotonic() < deadline_s
            rclpy.spin_once(self.node, timeout_sec=0.1)

    def until_state(self, state):
        self.until(lambda: self.web.get("picture").json()["trucks"][0]["state"] == state)

    def closed_roads(self):
        return [(r.source, r.target) for r in self.listen(RESTRICTIONS).restrictions if r.closed]

    def act(self, action, **more):
        order = {"action": action, "operator": "Ana", **more}
        self.web.post("actions", json=order).raise_for_status()


@pytest.fixture
def nodes(ros, quarry, tmp_path):
    with ExitStack() as closing:
        yield Nodes(quarry, tmp_path, closing)


def press(where, label):
    where.get_by_role("button", name=label, exact=True).click()


def test_a_stop_and_a_closure_outlive_the_server_and_the_gate(nodes):
    server, gate = nodes.start("request_server"), nodes.start("gate")
    nodes.until_state("fault")
    nodes.act("stop", truck="HT")
    nodes.act("close", road=["J1", "J2"])
    nodes.until_state("stopping")
    for process in (server, gate):
        process.kill()
        process.wait()

    nodes.start("gate")
    assert nodes.listen(GATE_STATE.of("HT")).held
    nodes.start("request_server")
    nodes.until_state("stopping")
    assert nodes.closed_roads() == [("J1", "J2")]
    nodes.act("release", truck="HT")
    nodes.until_state("fault")


def test_an_operator_and_a_supervisor_work_through_a_freeze_and_a_restart(nodes, tmp_path):
    accounts = Accounts(accounts_path(tmp_path / "requests.db"))
    accounts.add("Ana", Role.OPERATOR, "Ana's contraseña")
    accounts.add("Cy", Role.SUPERVISOR, "Cy's password")
    server, _ = nodes.start("request_server"), nodes.start("gate")
    nodes.until_state("fault")
    with new_page() as (ana, faults):
        ana.add_init_script(WRONG_CLOCK + COUNT_TONES)
        ana.goto(f"{nodes.access.url}/control")
        press(ana, "View only: sign in")
        ana.get_by_label("Your name").fill("ana")
        ana.get_by_label("Password").fill("Ana's contraseña")
        ana.keyboard.press("Enter")
        expect(ana.locator("#sign-in")).to_have_text("Ana, operator")
        cy = ana.context.browser.new_page()
        cy.on("pageerror", faults.append)
        cy.goto(f"{nodes.access.url}/control#token={accounts.new_token('Cy')}")
        both_close_a_road(nodes, ana, cy)
        cy.close()
        the_server_freezes(nodes, ana, server)
        a_rock_falls(nodes, ana, server)
        accounts.revoke("Ana")
        expect(ana.locator("#sign-in")).to_have_text("Token not valid: sign in")
        expect(ana.locator(".stop:visible")).to_have_count(0)


def both_close_a_road(nodes, ana, cy):
    press(ana, "Close a road")
    ana.get_by_label("Road").select_option(label="J1 \u2013 J2")
    ana.get_by_label("Note").fill("grader crew")
    press(ana, "Close the road")
    press(cy.locator("#roads"), "Add mine")
    press(cy, "Add my lock")
    expect(ana.locator("#roads .note")).to_contain_text("Cy, 20")
    press(cy.locator("#roads"), "Open")
    expect(cy.get_by_label("Lift the lock of Ana")).not_to_be_checked()
    press(cy, "Open the road")
    expect(ana.locator("#log")).to_contain_text("but the lock of Ana still stands")
    assert nodes.closed_roads() == [("J1", "J2")]

    press(cy.locator("#roads"), "Override")
    press(cy, "Open the road")
    expect(cy.locator("dialog")).to_contain_text("give a reason for lifting the lock of Ana")
    cy.get_by_label("Reason").fill("The crew has left")
    press(cy, "Open the road")
    expect(ana.locator("#log li").first).to_contain_text("The crew has left")
    assert nodes.closed_roads() == []


def the_server_freezes(nodes, page, server):
    truck, notices = page.locator("#trucks li"), page.locator("#failed")
    server.send_signal(signal.SIGSTOP)
    truck.get_by_role("button", name="Stop").dblclick()
    expect(notices).to_contain_text("Do not count on the stop of HT")
    server.send_signal(signal.SIGCONT)
    expect(truck).to_contain_text("has confirmed the stop")
    expect(notices).to_be_empty()
    expect(page.locator("#log li", has_text="Ana stopped HT")).to_have_count(1)

    def freeze(route):
        server.send_signal(signal.SIGSTOP)
        route.continue_()

    page.route("**/actions", freeze, times=1)
    press(truck, "Release")
    press(page.locator("dialog"), "Release")
    expect(notices).to_contain_text("it is not known whether the release of HT was done")
    server.send_signal(signal.SIGCONT)
    expect(notices).to_contain_text("Not done: the release of HT")
    assert nodes.listen(GATE_STATE.of("HT")).held

    press(truck, "Release")
    press(page.locator("dialog"), "Release")
    expect(truck).to_contain_text("Its safety gate stops it")


def a_rock_falls(nodes, page, server):
    topic, rock = SITE_HAZARDS, Hazard("1", HazardKind.ROCK, 90, 0, 1, 1, 0.5, road="J1>J2")
    base_station = nodes.node.create_publisher(topic.type, topic.name, topic.qos(1))
    base_station.publish(topic.type(hazards=[to_message(rock)]))
    alarm = page.locator("#alarms li", has_text="a rock 0.5 m high, between J1 and J2")
    expect(alarm).to_be_visible()
    page.wait_for_function("before => tones > before", arg=page.evaluate("tones"))
    press(alarm, "Acknowledge")
    expect(alarm).to_contain_text("acknowledged by Ana")

    server.kill()
    expect(page.locator("#lost")).to_be_visible()
    nodes.start("request_server")
    expect(page.locator("#lost")).to_be_hidden()
    expect(alarm).to_contain_text("acknowledged by Ana")
    expect(page.locator("#sign-in")).to_have_text("Ana, operator")
