"""The control room's orders between a real request server and a real gate, each killed in turn."""

import subprocess
import sys
import time
from contextlib import suppress

import httpx
import rclpy

from haulage.server.access import Access
from haulage_ros.topics.control import GATE_STATE
from haulage_ros.topics.traffic import RESTRICTIONS


def test_a_stop_and_a_closure_outlive_the_server_and_the_gate(ros, quarry, tmp_path, request):
    (tmp_path / "fleet.csv").write_text("truck,model,start\nHT,xg90g,LOAD\n")
    access, node, heard = Access.create(tmp_path), rclpy.create_node("listener"), {}
    parameters = {"site": quarry, "fleet": "fleet.csv", "truck": "HT", "hold_file": "HT.hold"}
    headers = {"Authorization": f"Bearer {access.token}"}
    web = httpx.Client(
        base_url=f"{access.url}/api/control", headers=headers, trust_env=False, timeout=60
    )

    def start(name):
        command = [sys.executable, "-m", "haulage_ros.host", name, "--ros-args"]
        for key, value in (parameters | access.parameters).items():
            command += ["-p", f"{key}:={value}"]
        process = subprocess.Popen(command, cwd=tmp_path)
        request.addfinalizer(process.kill)
        return process

    def listen(topic):
        def keep(message):
            heard.setdefault(topic.type, message)

        heard.pop(topic.type, None)
        subscription = node.create_subscription(topic.type, topic.name, keep, topic.qos(9))
        until(lambda: topic.type in heard)
        node.destroy_subscription(subscription)
        return heard[topic.type]

    def until(is_so):
        deadline_s = time.monotonic() + 240
        while True:
            with suppress(httpx.ConnectError):
                if is_so():
                    return
            assert time.monotonic() < deadline_s
            rclpy.spin_once(node, timeout_sec=0.1)

    def state():
        return web.get("picture").json()["trucks"][0]["state"]

    def act(action, **more):
        web.post("actions", json={"action": action, "operator": "Ana", **more}).raise_for_status()

    server, gate = start("request_server"), start("gate")
    until(lambda: state() == "fault")  # It has no pose, which is all that it lacks for this test.
    act("stop", truck="HT")
    act("close", road=["J1", "J2"])
    until(lambda: state() == "stopping")
    for process in (server, gate):
        process.kill()
        process.wait()

    start("gate")
    assert listen(GATE_STATE.of("HT")).held
    start("request_server")
    until(lambda: state() == "stopping")
    assert [(r.source, r.closed) for r in listen(RESTRICTIONS).restrictions] == [("J1", True)]
    act("release", truck="HT")
    until(lambda: state() == "fault")
    node.destroy_node()
