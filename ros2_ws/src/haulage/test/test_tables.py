"""The one table reader, through the three tables that use it."""

import io
import zipfile
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest
from sketches import sketch

from haulage.dispatch.request import Request, read_requests
from haulage.errors import InputError, InputWarning
from haulage.files import table as tables
from haulage.site.fleet import read_fleet
from haulage.traffic.mission_table import read_missions

CLEAN = (
    "id,from,to,tonnes,created\nré1,L1,D1,60.5,2026-03-14 06:00\nr2,L2,D1,120,2026-03-14 06:30\n"
)
EXPECTED = [Request("ré1", "L1", "D1", 60.5), Request("r2", "L2", "D1", 120, created_s=1800)]
HEADER = "id,from,to,tonnes,created\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_any_usual_encoding_reads_the_same(table, pit, encoding):
    assert read_requests(table(CLEAN, encoding), pit) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(CLEAN.replace(",", ";").replace("60.5", "60,5"), id="decimal commas"),
        pytest.param(CLEAN.replace(",", "\t"), id="tabs"),
        pytest.param(CLEAN.replace("\n", "\r\n"), id="windows"),
        pytest.param(CLEAN.replace(HEADER, HEADER.upper()).replace("L1", "l1"), id="letter case"),
        pytest.param(CLEAN.replace(",", " , "), id="spaces"),
        pytest.param(CLEAN.replace("\n", "\n,,,,\n\n"), id="empty rows"),
        pytest.param("Day shift, north pit\n\n" + CLEAN, id="title"),
        pytest.param(CLEAN.replace("2026-03-14", "14.03.2026"), id="dotted dates"),
        pytest.param(CLEAN.replace("2026-03-14", "3/14/2026"), id="month first"),
        pytest.param(CLEAN.replace("2026-03-14", "14/03/2026"), id="day first"),
        pytest.param(CLEAN.replace("2026-03-14", "14 Mar 2026"), id="month name"),
        pytest.param(CLEAN.replace("-14 ", "-14T"), id="iso"),
    ],
)
def test_any_usual_spelling_reads_the_same(table, pit, text):
    assert read_requests(table(text), pit) == EXPECTED


def test_the_sites_names_decide_the_code_page(table, load):
    site = load(sketch({"Lзабой": (0, 0), "Dотвал": (99, 0)}, "Lзабой-Dотвал"))
    path = table("id,from,to,tonnes\nr,Lзабой,Dотвал,1\n", "cp1251")
    assert read_requests(path, site) == [Request("r", "Lзабой", "Dотвал", 1)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,L1,D1,1,\nb,L11,D1,1,", r"row 3: from: mine has no node 'L11' \(did you mean 'L1'"),
        ("a,L1,D1,1,\na,L1,D1,1,", "row 3: id 'a' is used twice"),
        ("a,D1,L1,1,", "row 2: from: D1 is of kind dump"),
        ("a,L1,D1,-1,", "row 2: tonnes must be above zero"),
        ("a,L1,D1,nan,", "row 2: tonnes"),
        ("a,L1,D1,,", "row 2: tonnes is empty"),
        ('a,L1,D1,"1,234",', "row 2: tonnes: '1,234'"),
        ("a,L1,D1,60,5,0", "row 2: has more cells than the header"),
        (
            "a,L1,D1,1,01/02/2026\nb,L1,D1,1,03/02/2026",
            "row 2: created: .* day first or month first",
        ),
        ("a,L1,D1,1,46000.25", "row 2: created: .* spreadsheet's day number"),
        ("", "has a header but no rows"),
    ],
)
def test_a_bad_row_is_named_with_its_cause(table, pit, rows, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read_requests(table(HEADER + rows), pit)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (b"", "empty"),
        (b"id,from,to,tonnes\n\x1b[2Ja,L1,D1,1", "row 2: id holds a control character"),
        ("id,from,to,tonnes\né,L1,D1,1\n".encode() + b"\xe9,L1,D1,1", "cannot tell its code page"),
        (b"PK\x03\x04", "workbook"),
        (b"id,from,to\na,L1,D1", "no column tonnes"),
        (b"id,from,to,tonnes,priorty\na,L1,D1,1,1", "did you mean 'priority'"),
        ("id,from,to,tonnes\nзаявка,L1,D1,1".encode("cp1251"), "line 2: cannot tell its code page"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(table, pit, contents, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read_requests(table(contents), pit)


def test_an_unreachable_node_is_named(table, load):
    site = load(sketch({"L": (0, 0), "D": (99, 0)}, "D>L"))
    with pytest.raises(InputError, match="row 2: D is unreachable from L"):
        read_requests(table(HEADER + "a,L,D,1,"), site)


def test_a_table_past_the_limits_is_refused(table, pit):
    with pytest.raises(InputError, match="limit of 100,000 rows"):
        read_requests(table(HEADER + "a,L1,D1,1,\n" * (tables.MAX_ROWS + 1)), pit)
    path = table(HEADER)
    with path.open("ab") as file:
        file.truncate(2**36)  # Sparse, and far too large to have been read.
    with pytest.raises(InputError, match="limit of 16 MB"):
        read_requests(path, pit)


def test_a_fleet_takes_its_defaults_from_the_model(table, pit):
    text = "Truck;Model;Start;Capacity (t);Speed (km/h);Sensors\n"
    text += "a;Komatsu 930E;B1\nb;xg90g;B2;55,5;18;LiDAR radar"
    a, b = read_fleet(table(text), pit)
    assert (a.capacity_t, a.sensors) == (290, frozenset())
    assert (b.capacity_t, b.top_speed_mps, b.sensors) == (55.5, 5.0, {"lidar", "radar"})


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,xg90g,B1\na,xg90g,B2", "row 3: truck 'a' is listed twice"),
        ("a,xg90g,B1\nb,xg90g,B1", "row 3: a also starts at B1"),
        ("a,tonka,B1", "row 2: model 'tonka'"),
        ("a,mine.toml,B1", "row 2: .*mine.toml: no such file"),
    ],
)
def test_a_bad_fleet_is_refused(table, pit, rows, message):
    with pytest.raises(InputError, match=message):
        read_fleet(table("truck,model,start\n" + rows), pit)


def test_priority_follows_loaded_unless_it_is_given(table, pit):
    text = "truck,start,goal,loaded,priority\na,L1,D1,TRUE,\nb,L2,B1,yes,no\nc,D1,L1,0,"
    assert [m.priority for m in read_missions(table(text), pit)["1"]] == [True, False, False]


def test_two_missions_cannot_share_a_goal(table, pit):
    with pytest.raises(InputError, match="row 3: goal 'D1' is also in row 2"):
        read_missions(table("truck,start,goal,loaded\na,L1,D1,no\nb,L2,D1,no"), pit)


def tonnes(path, site):
    return [request.tonnes for request in read_requests(path, site)]


@pytest.mark.parametrize(
    ("heading", "cell", "expected"),
    [
        ("Tonnes (t)", "60", 60),
        ("Tonnes [kt]", "1.5", 1500),
        ("tonnes_kg", "500", 0.5),
        ("Tonnes in short tons", "100", 90.718474),
        ("tonnes", "2 kt", 2000),
    ],
)
def test_a_stated_unit_is_converted(table, pit, heading, cell, expected):
    path = table(f"ID,From (shovel),To,{heading},Created (min)\na,L1,D1,{cell},90")
    (request,) = read_requests(path, pit)
    assert (request.tonnes, request.created_s) == (pytest.approx(expected), 5400)


@pytest.mark.parametrize(
    "rest",
    [
        "Tonnes (bcm)\na,L1,D1,5",
        "Tonnes (tons)\na,L1,D1,5",
        "Tonnes (Mt)\na,L1,D1,5",
        "Tonnes ('000)\na,L1,D1,5",
        "Tonnes (furlongs)\na,L1,D1,5",
        "Tonnes (t/h)\na,L1,D1,5",
        "Tonnes (t)\n,,,kt\na,L1,D1,5",
        "Tonnes\n,,,m³\na,L1,D1,5",
        "Tonnes\na,L1,D1,5 m",
    ],
)
@pytest.mark.filterwarnings("ignore::haulage.errors.InputWarning")
def test_a_unit_that_cannot_be_converted_is_refused(table, pit, rest):
    with pytest.raises(InputError, match=r"row [12]: .*(give it in t, kt|more than one unit)"):
        read_requests(table(f"id,from,to,{rest}"), pit)


def test_a_fleets_units_are_converted(table, pit):
    text = "truck,model,start,Speed (mph),Capacity (kg),Efficiency (%)\na,xg90g,B1,10,50000,1.5"
    (truck,) = read_fleet(table(text), pit)
    found = truck.top_speed_mps, truck.capacity_t, truck.efficiency
    assert found == pytest.approx((4.4704, 50, 0.015))


@pytest.mark.parametrize(
    ("rows", "expected", "note"),
    [
        ("-,-,-,(kt)\na,L1,D1,2", [2000], "row 2: passed over as a row of units"),
        ("a,L1,D1,2\nb,L1,D1,3\nTotal,,,5", [2, 3], "row 4: passed over as totals"),
        ("a,L1,D1,2\n,L1 subtotal,,2\nb,L2,D1,3\n,,Sum:,5", [2, 3], "rows 3, 5: passed over"),
        ("a,L1,D1,2\nb,L1,D1,3\n,,,5", [2, 3], "row 4: passed over as totals"),
    ],
)
def test_units_and_totals_are_passed_over_with_a_note(table, pit, rows, expected, note):
    with pytest.warns(InputWarning, match=note):
        assert tonnes(table(f"id,from,to,tonnes\n{rows}"), pit) == expected


def test_a_row_of_data_is_never_taken_for_totals(table, pit):
    assert tonnes(table(HEADER + "a,L1,D1,2\ntotal,L1,D1,2"), pit) == [2, 2]
    with pytest.raises(InputError, match="row 3: id is empty"):
        read_requests(table(HEADER + "a,L1,D1,2\n,,,7"), pit)


def test_unused_columns_are_named(table, pit):
    path = table("id,Crew,from,to,tonnes,Tonnes (moved)\na,B,L1,D1,2,1")
    with pytest.warns(InputWarning, match=r"columns 'Crew', 'Tonnes \(moved\)' are not used"):
        assert tonnes(path, pit) == [2]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def saved(book):
    book.save(data := io.BytesIO())
    return data.getvalue()


def test_a_workbook_reads_as_its_csv_does(table, pit):
    book = workbook(
        Trucks=[["truck", "model", "start"], [101, "xg90g", "B1"]],
        Plan=[
            ["Day shift"],
            [],
            ["ID", "From", "To", "Tonnes (t)", "Created"],
            ["ré1", "L1", "D1", 60.5, datetime(2026, 3, 14, 6)],
            ["r2", "L2", None, 120, datetime(2026, 3, 14, 6, 30)],
            ["Total", None, None, "=SUM(D4:D5)"],
        ],
    )
    book["Plan"].merge_cells("C4:C5")
    path = table(saved(book))
    with pytest.warns(InputWarning, match="sheet 'Plan', row 6: passed over as totals"):
        assert read_requests(path, pit) == EXPECTED
    assert [truck.name for truck in read_fleet(path, pit)] == ["101"]


def test_a_workbooks_numbers_are_read_as_they_are_shown():
    book = workbook(Ore=[["id", "Cu (%)", "Au", "crew"], [None, None, "g/t"], [7, 0.008, 1.234]])
    book["Ore"]["B3"].number_format = "0.0%"
    columns = tables.Columns(("id",), extra=lambda name: name.endswith(("_pct", "_gpt")))
    upload = tables.Table(Path("upload"), columns, data=saved(book))
    (row,) = upload
    assert (row.text("id"), row.number("cu_pct"), row.number("au_gpt")) == ("7", 0.8, 1.234)
    assert upload.warnings[-1] == "upload: column 'crew' is not used"


def test_a_formula_without_a_result_is_not_an_empty_cell(table, pit):
    book = workbook(Plan=[["id", "from", "to", "tonnes", "priority"], ["a", "L1", "D1", 1, "=1+1"]])
    with pytest.raises(InputError, match=r"row 2: priority: '=formula without a saved result'"):
        read_requests(table(saved(book)), pit)


def test_a_workbook_that_unpacks_past_the_limit_is_refused(table, pit):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        file.writestr("xl/sharedStrings.xml", bytes(33 * 2**20))
    with pytest.raises(InputError, match="unpacks to more than the limit of 32 MB"):
        read_requests(table(data.getvalue()), pit)
