"""A real browser for the pages' tests."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright
from support import needed

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
PATIENCE_MS = 60_000


@contextmanager
def new_page(**options):
    """Yield a page and its list of faults, which must stay empty. A script's error is one."""
    program = shutil.which("chromium") or shutil.which("google-chrome")
    needed(program, "neither chromium nor google-chrome is installed")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        page, faults = browser.new_page(**options), []
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: faults.append(error))
        yield page, faults
        browser.close()
    assert faults == []


def pinch(page, x, y, factor):
    """Spread two fingers evenly about a point."""
    touch = page.context.new_cdp_session(page)
    for kind, share in (("Start", 0), ("Move", 0.25), ("Move", 0.5), ("Move", 1), ("End", None)):
        sides = [] if share is None else [-1, 1]
        points = [{"x": x + 20 * side * factor**share, "y": y, "id": side + 1} for side in sides]
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
