"""The dispatch leader's calls to a real request server, while it handles 75,000 requests."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any
from urllib.request import Request, urlopen

from haulage.dispatch.protocol import LEASE_S

ROWS = 75_000
PERIOD_S = 0.05


def measure() -> Iterator[dict[str, object]]:
    with tempfile.TemporaryDirectory() as folder:
        serve = ["requests", "serve", "dapai", "--store", f"{folder}/r.db", "--port", "0", "--json"]
        command = [sys.executable, "-m", "haulage", *serve]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
            try:
                assert server.stdout
                yield from _jobs(json.loads(server.stdout.readline()))
            finally:
                server.terminate()


def _jobs(server: dict[str, str]) -> Iterator[dict[str, object]]:
    def http(path: str, body: bytes | None = None) -> bytes:
        headers = {"Authorization": f"Bearer {server['token']}", "Content-Type": "application/json"}
        with urlopen(Request(f"{server['url']}/api/{path}", body, headers)) as answer:
            return bytes(answer.read())

    call: dict[str, Any] = {"truck": "leader"}

    def lead() -> float:
        started_s = time.monotonic()
        reply = json.loads(http("fleet/call", json.dumps(call).encode()))
        call["term"] = reply["term"]
        call["version"] = (reply["ledger"] or call)["version"]
        return time.monotonic() - started_s

    lead()
    rows = (f"r{number},LOAD1,DUMP3,60\n" for number in range(ROWS))
    table, results = f"id,from,to,tonnes\n{''.join(rows)}".encode(), dict[str, bytes]()
    for name, job in (
        ("upload", partial(http, "tables", table)),
        ("search", partial(http, "requests?search=r74999&sort=id")),
        ("export", partial(http, "requests.csv")),
        ("upload the export", lambda: http("tables", results["export"])),
    ):
        with ThreadPoolExecutor(1) as pool:
            started_s, running = time.monotonic(), pool.submit(job)
            calls_s = [lead()]
            while not running.done():
                time.sleep(PERIOD_S)
                calls_s.append(lead())
            results[name], took_s = running.result(), time.monotonic() - started_s
        calls_s.append(lead())
        yield {
            "job": name,
            "seconds": round(took_s, 2),
            "longest_call_s": round(max(calls_s), 2),
            "of_a_lease": round(max(calls_s) / LEASE_S, 2),
        }
