"""The one table reader, through the three tables that use it."""

import pytest
from sketches import sketch

from haulage.dispatch.request import Request, read_requests
from haulage.errors import InputError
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
