"""`haulage requests serve`, and its page in a real browser the size of a phone."""

import json
import signal

import pytest
from browser import new_page
from playwright.sync_api import expect

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def page():
    with new_page(viewport={"width": 360, "height": 740}, is_mobile=True) as (page, _):
        page.on("dialog", lambda dialog: dialog.accept())
        yield page


def test_a_person_asks_follows_cancels_and_uploads(start, quarry, page, tmp_path):
    (tmp_path / "fleet.csv").write_text("truck,model,start,energy\nHT-1,xg90g,BAY1,8\n")
    files = "--store", tmp_path / "requests.db", "--fleet", tmp_path / "fleet.csv"
    server = start("requests", "serve", quarry, *files, "--port", 0, "--json")
    found = json.loads(server.stdout.readline())
    page.goto(found["url"])
    expect(page.get_by_text("You can only look")).to_be_visible()

    page.goto(found["link"])
    expect(page.get_by_text("You can only look")).to_be_hidden()
    assert found["token"] not in page.url
    page.get_by_label("Tonnes", exact=True).fill("120")
    page.get_by_label("Name").fill(MARKUP)
    page.get_by_role("button", name="Send").click()
    card = page.locator("#requests li", has_text=MARKUP)
    expect(card).to_contain_text("120 t from LOAD to DUMP")
    card.get_by_role("button", name="Cancel").click()
    expect(card).to_contain_text("cancelled")

    table = tmp_path / "today.csv"
    for rows, told in (
        ("ore,LOAD,DUMB,1,", "today.csv, row 2: to:"),
        ("ore,LOAD,DUMP,900,\nscan,LOAD,DUMP,1,sonar", "1 new, 1 refused, of 2 rows"),
    ):
        table.write_text(f"id,from,to,tonnes,needs\n{rows}\n")
        page.locator("[type=file]").set_input_files(table)
        page.get_by_role("button", name="Upload", exact=True).click()
        expect(page.locator("#upload output")).to_contain_text(told)
    expect(page.locator("#requests li").first).to_contain_text("no truck has sonar")
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.screenshot(path=tmp_path / "phone.png", full_page=True)

    server.send_signal(signal.SIGTERM)
    assert (server.communicate(timeout=60)[1], server.returncode) == ("", 0)
    expect(page.get_by_text("The server does not answer")).to_be_visible()
