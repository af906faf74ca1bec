"""The requests page's forms and search, in a real browser against `haulage requests serve`."""

import json
import os

import openpyxl
import pytest
from browser import new_page
from playwright.sync_api import expect

HEADER = "id,from,to,tonnes,needs\n"


@pytest.fixture(scope="module")
def browser_page(start, quarry, tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    (folder / "fleet.csv").write_text("truck,model,start,sensors\nHT-1,xg90g,BAY1,radar\n")
    files = "--store", folder / "requests.db", "--fleet", folder / "fleet.csv"
    server = start("requests", "serve", quarry, *files, "--port", 0, "--json")
    with new_page(viewport={"width": 1024, "height": 768}) as (page, _):
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(json.loads(server.stdout.readline())["link"])
        yield page
    server.terminate()


@pytest.fixture
def page(browser_page):
    browser_page.reload()
    expect(browser_page.locator("#ask [name=from]")).to_have_value("LOAD")
    return browser_page


def send(page, **typed):
    """Return what the page then says."""
    for name, text in typed.items():
        page.locator(f"#ask [name={name}]").fill(text)
    page.get_by_role("button", name="Send").click()
    expect(page.get_by_role("button", name="Send")).to_be_enabled()
    return page.locator("#ask output")


def upload(page, path=None):
    if path:
        page.locator("[type=file]").set_input_files(path)
    page.get_by_role("button", name="Upload", exact=True).click()
    expect(page.get_by_role("button", name="Upload", exact=True)).to_be_enabled()
    return page.locator("#upload output")


def card(page, id_):
    return page.locator(f"#requests li[data-name='{id_}']")


def stored(page, search):
    path = f"/api/requests?search={search}&sort=oldest"
    return page.evaluate("path => fetch(path).then(r => r.json())", path)["requests"]


def test_a_haul_is_shown_as_it_was_asked_and_the_form_is_reset(page, tmp_path):
    page.locator("#ask [name=priority]").select_option("Urgent")
    typed = {"tonnes": "12,5", "needs": "radar", "material": "oxide"}
    told = send(page, name="shown", grades="Cu 0,85%; Au 1.2 g/t", **typed)
    expect(told).to_have_text("shown is stored, and waiting.")
    expect(card(page, "shown")).to_contain_text("12.5 t of oxide from LOAD to DUMP")
    expect(card(page, "shown")).to_contain_text(
        "Urgent priority · needs radar · Au 1.2 g/t · Cu 0.85%"
    )
    fields = page.locator("#ask input, #ask [name=priority]").all()
    assert {field.input_value() for field in fields} == {"", "0"}
    page.screenshot(path=tmp_path / "asked.png")


def test_a_number_is_read_as_it_was_meant_or_refused(page):
    for text in ("1 200", "1.200,5", "1,200.5", "0,125", "60 t"):
        expect(send(page, tonnes=text, material="numbers")).to_contain_text("is stored")
    for text, cause in (
        ("1,200", "could be 1.2 or 1200"),
        ("1.200", "could be 1.2 or 1200"),
        ("12,5,0", "is not a number"),
        ("0", "Tonnes: must be above 0"),
    ):
        expect(send(page, tonnes=text, material="numbers")).to_contain_text(cause)
    expect(send(page, tonnes="1", grades="Cu 0.8")).to_contain_text("needs a substance and a unit")
    assert [r["tonnes"] for r in stored(page, "numbers")] == [1200, 1200.5, 1200.5, 0.125, 60]


def test_a_finished_name_adds_nothing_and_says_so(page):
    send(page, name="over", tonnes="60")
    card(page, "over").get_by_role("button", name="Cancel").click()
    expect(card(page, "over")).to_contain_text("cancelled")
    told = send(page, name="over", tonnes="60")
    expect(told).to_contain_text("Nothing was added: over is already cancelled")


def test_a_lost_reply_neither_doubles_a_haul_nor_blocks_the_next(page):
    def lose(route):
        route.fetch()
        route.abort()

    page.route("**/api/requests", lose, times=1)
    expect(send(page, tonnes="71", material="lost")).to_contain_text("The answer was lost, but")
    expect(send(page, tonnes="72")).to_contain_text("is stored, and waiting")
    expect(send(page, tonnes="71", material="lost")).to_contain_text("Nothing was added")
    page.route("**/api/requests", lambda route: route.abort(), times=1)
    expect(send(page, tonnes="73", material="lost")).to_contain_text("it is not known whether")
    expect(send(page)).to_contain_text("is stored, and waiting")
    assert [request["tonnes"] for request in stored(page, "lost")] == [71, 72, 73]


def test_a_refused_row_is_counted_as_refused_and_corrected_under_its_name(page, tmp_path):
    table = tmp_path / "refused.csv"
    table.write_text("id,from,to,tonnes,needs,priority,cu_pct\nscan,LOAD,DUMP,1.125,sonar,7,0.5")
    told = upload(page, table)
    expect(told).to_contain_text("refused.csv: 1 refused, of 1 row. No haul was added.")
    expect(told).to_contain_text("row 2: 'scan' was refused: no truck has sonar")
    card(page, "scan").get_by_role("button", name="Correct").click()
    page.screenshot(path=tmp_path / "refused.png")
    expect(send(page, needs="radar")).to_have_text("scan is corrected, and waiting.")
    (r,) = stored(page, "scan")
    assert (r["tonnes"], r["priority"], r["grades"]) == (1.125, 7, {"cu_pct": 0.5})


def test_a_mended_file_is_asked_for_again_and_not_blamed_on_the_server(page, tmp_path):
    table = tmp_path / "mended.csv"
    table.write_text(HEADER + "m1,LOAD,DUMB,1,\nm2,LOAD,DUMP,none,")
    os.utime(table, (1e9, 1e9))
    expect(upload(page, table).locator("p")).to_contain_text(["row 2: to:", "row 3: tonnes:"])
    table.write_text(HEADER + "m1,LOAD,DUMP,1,\nm2,LOAD,DUMP,2,")
    expect(upload(page)).to_contain_text("mended.csv has changed or moved since you chose it")
    expect(upload(page, table)).to_have_text("mended.csv: 2 new, of 2 rows.")


def test_one_of_500_in_a_workbook_is_found_at_once_and_its_export_adds_nothing(page, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["ID", "From", "To", "Tonnes (t)", "Created", "Blast"])
    for number in range(1, 501):
        book.active.append([f"+plan {number}", "LOAD", "DUMP", number, 3600 * (number > 400), "B7"])
    book.save(tmp_path / "plan.xlsx")
    told = upload(page, tmp_path / "plan.xlsx")
    expect(told).to_contain_text("plan.xlsx: 500 new, of 500 rows.")
    expect(told).to_contain_text("column 'Blast' is not used")

    names = page.locator("#requests li strong")
    page.get_by_label("Search").fill("PLAN 137")
    expect(names).to_have_text(["+plan 137"])
    page.get_by_label("Search").fill("plan 9")
    page.get_by_label("State").select_option("Scheduled")
    page.get_by_label("Sort by").select_option("A to Z")
    expect(page.locator("#counts")).to_contain_text("19 found")
    expect(names.first).to_have_text("+plan 409")
    page.screenshot(path=tmp_path / "found.png")
    with page.expect_download() as download:
        page.get_by_role("link", name="Export those found").click()
    download.value.save_as(tmp_path / "export.csv")
    expect(upload(page, tmp_path / "export.csv")).to_contain_text("19 already stored, of 19 rows")
