"""The control room with 100 trucks and 20 open pages: the picture's age, and a stop's delay.

The server and the stopped truck's gate are real nodes. The other trucks are played. One page is
in Chromium, and the rest poll as it does, since real ones would draw on other computers.
"""

import gzip
import os
import re
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from playwright.sync_api import Page, sync_playwright

from benchmarks.site._played_fleet import PROBE, PlayedFleet, write_site
from benchmarks.site._usage import sample
from haulage.errors import JobError
from haulage.paths.cache import surveyed
from haulage.server.access import Access
from haulage.server.accounts import Accounts, accounts_path
from haulage.server.client import connection
from haulage.server.roles import Role
from haulage.site.geojson import load_site
from haulage.site.truck import load_model
from haulage_ros.bringup.supervisor import keep_dds_on_this_host
from haulage_ros.topics.control import GATE_STATE

TRUCKS, PAGES, STOPS, POLL_S = 100, 20, 15, 0.4
REAL = "real"
STAMP = r"stops it: (\d+\.\d+)"
WATCH_THE_AGE = f"""() => {{
    const text = document.querySelector('#trucks [data-key="{PROBE}"] .text');
    let shownS = null;
    window.ages = [];
    new MutationObserver(() => requestAnimationFrame(() => {{
        if (shownS) ages.push(Date.now() / 1000 - shownS);
        shownS = +text.textContent.match(/{STAMP}/)[1];
    }})).observe(text, {{ childList: true }});
    addEventListener("click", (event) => (window.clickedS = (performance.timeOrigin + event.timeStamp) / 1000));
}}"""  # noqa: E501


def measure(out: Path) -> Iterator[dict[str, object]]:
    """A picture's age is taken at its oldest, just as the next one replaces it."""
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        raise JobError("this benchmark needs chromium or google-chrome")
    out.mkdir(parents=True, exist_ok=True)
    for old in out.glob("requests.db*"):
        old.unlink()
    played = [f"T{n}" for n in range(TRUCKS - 2)]
    rows = [f"{name},xg90g,J{n}" for n, name in enumerate([REAL, PROBE, *played])]
    (out / "fleet.csv").write_text("\n".join(["truck,model,start", *rows]))
    write_site(out / "site.geojson")
    survey = surveyed(load_site(out / "site.geojson"), load_model("xg90g"))
    access, accounts = Access.create(out), Accounts(accounts_path(out / "requests.db"))
    accounts.add("benchmark", Role.OPERATOR, access.token)
    with ExitStack() as stack:
        rclpy.init(domain_id=int(keep_dds_on_this_host()))
        stack.callback(rclpy.shutdown)
        server = _start("request_server", access, stack)
        _start("gate", access, stack)
        fleet = stack.enter_context(
            closing(PlayedFleet(rclpy.create_node("fleet"), survey, played))
        )
        listener, topic, states = rclpy.create_node("listener"), GATE_STATE.of(REAL), list[Any]()
        listener.create_subscription(topic.type, topic.name, states.append, topic.qos(9))

        def until_held(is_held: bool) -> float:
            deadline_s = time.monotonic() + 240
            while not states or states[-1].held != is_held:
                rclpy.spin_once(listener, timeout_sec=0.1)
                if time.monotonic() > deadline_s:
                    raise JobError("the gate does not answer")
            return time.time()

        until_held(False)
        browser = stack.enter_context(sync_playwright()).chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        _open(page, access.url, accounts.new_token("benchmark"))
        done, ages_s, delays_s = threading.Event(), list[float](), []
        stack.callback(done.set)
        for n in range(PAGES - 1):
            arguments = access.url, accounts.new_token("benchmark"), n / PAGES, done, ages_s
            threading.Thread(target=_poll, args=arguments).start()
        first, messages = sample(time.monotonic(), "server", server.pid), fleet.messages
        page.evaluate(WATCH_THE_AGE)
        truck = page.locator(f'#trucks [data-key="{REAL}"]')
        for _ in range(STOPS):
            truck.get_by_role("button", name="Stop", exact=True).click()
            delays_s.append(until_held(True) - page.evaluate("clickedS"))
            truck.get_by_role("button", name="Release").click()
            page.locator("dialog .main").click()
            until_held(False)
        last, messages = sample(time.monotonic(), "server", server.pid), fleet.messages - messages
        if not (first and last):
            raise JobError("the server has ended")
        page.screenshot(path=out / "page.png")
        yield {
            "trucks": TRUCKS,
            "pages": PAGES,
            "messages_a_second": round(messages / (last.wall_s - first.wall_s)),
            "server_cores": round((last.cpu_s - first.cpu_s) / (last.wall_s - first.wall_s), 2),
            "machine_load": round(last.load, 1),
        }
        yield _row("picture's age, in Chromium", page.evaluate("ages"), 1.0)
        yield _row("picture's age, at the other pages", ages_s, 1.0)
        yield _row("click on Stop to the gate's confirmation", delays_s, 0.5)


def _start(node: str, access: Access, stack: ExitStack) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-m", "haulage_ros.host", node, "--ros-args"]
    files = {"site": "site.geojson", "fleet": "fleet.csv", "truck": REAL}
    for name, value in (files | access.parameters).items():
        command += ["-p", f"{name}:={value}"]
    environment = {**os.environ, "ROS_LOG_DIR": str(access.folder)}
    process = subprocess.Popen(
        command, cwd=access.folder, env=environment, stdout=sys.stderr, start_new_session=True
    )
    stack.enter_context(process)
    stack.callback(process.kill)
    return process


def _open(page: Page, url: str, token: str) -> None:
    """Wait for the whole fleet to be shown, and close a road, which is work for each picture."""
    page.set_default_timeout(240_000)
    for _ in range(240):
        try:
            with closing(connection(url, None, 60.0)) as line:
                line.connect()
            break
        except ConnectionError:
            time.sleep(1.0)
    page.goto(f"{url}/control#token={token}")
    page.locator('#trucks [data-tone="driving empty"]').nth(TRUCKS - 3).wait_for()
    page.get_by_role("button", name="Close a road").click()
    page.get_by_label("Road").select_option(index=60)
    page.locator("dialog .main").click()
    page.locator("#roads li").wait_for()


def _poll(url: str, token: str, phase: float, done: threading.Event, ages_s: list[float]) -> None:
    headers = {"Authorization": f"Bearer {token}", "Accept-Encoding": "gzip"}
    shown_s = None
    with closing(connection(url, None, 60.0)) as line:
        while not done.wait((phase * POLL_S - time.monotonic()) % POLL_S):
            line.request("GET", "/api/control/picture?max_age_s=0.2", headers=headers)
            picture = gzip.decompress(line.getresponse().read()).decode()
            ages_s += [time.time() - shown_s] if shown_s else []
            shown_s = float(re.findall(STAMP, picture)[0])


def _row(what: str, seconds: list[float], limit_s: float) -> dict[str, object]:
    return {
        "what": what,
        "samples": len(seconds),
        "median_s": round(float(np.median(seconds)), 3),
        "worst_s": round(max(seconds), 3),
        "passed": max(seconds) < limit_s,
    }
