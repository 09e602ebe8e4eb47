import io
import json
import zipfile

import openpyxl
import pytest

from pathloom.network.codec import traffic_from_dict, traffic_to_dict
from pathloom.network.load import parse_traffic
from pathloom.network.model import Network, Node, duplex
from pathloom.network.readers import tables
from tests.network.support import assert_refused

NETWORK = Network(
    "n", (Node("Zürich"), Node("no"), Node("010")), (*duplex("Zürich", "no"), *duplex("no", "010"))
)
DEMANDS = [("Zürich", "no", 2.5e6), ("no", "010", 1500e6), ("010", "Zürich", 1.125e6)]
CLEAN = "source,destination,bandwidth\nZürich,no,2.5M\nno,010,1500M\n010,Zürich,1.125M\n"


def demands(data):
    return list(parse_traffic(data, NETWORK)[0].demands())


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


FORMS = {
    "clean": CLEAN,
    "no header": CLEAN.partition("\n")[2],
    "unicode text from Excel": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "European": CLEAN.replace(",", ";").replace(".", ",").encode("cp1252"),
    "declared delimiter": "sep=|\n" + CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "a rate in the title": "The 100 Gbps core\n" + CLEAN.replace("1500M", "1500000000"),
    "upper case": CLEAN.upper(),
    "title and gaps": "Busy hour, week 3, all sites\n\n,,\n"
    + CLEAN.replace("\n", "\n\n")
    + "# end\nTotal,,1503M\n",
    "synonyms": "Rate_Mbps, dst , Src Node,Comment\n2.5,no,Zürich,x\n1500,010,no\n1125k,Zürich,010,\n",
    "unit in the header": 'From,To,Bandwidth (Mbps)\nZürich,no,2.5\nno,010,"1,500"\n010,Zürich,1.125\n',
    "grouping points": "src;dst;Mbit/s\nZürich;no;2,5\nno;010;1.500\n010;Zürich;1,125\n",
    "square": ",Zürich,no,010\nZürich,0,2.5M,\nno,0,-,1.5G\n010,1.125M,0,x\n",
    "square with a unit": "Mbps,010,no,Zürich,Total\nno,1500,0,0,1500\nZürich,0,2.5\n010,0,0,1.125\n",
    "square without a corner": "Zürich,no,010\nZürich,0,2.5M,0\nno,0,0,1.5G\n010,1.125M,0,0\n",
    "square under a title": "Demands in Mbps\n,,Zürich,no,010\n,Zürich,,2.5\n,no,,,1500\n,010,1.125\n",
    "a year in the title": "Matrix 2024, Mbit/s\nZürich,no,2.5\nno,010,1500\n010,Zürich,1.125\n",
    "carrier's words": "A End,Z End,Peak Traffic Demand Mb\nZürich,no,2.5\nno,010,1500\n010,Zürich,1.125\n",
    "a column of units": "src,dst,bw (peak),Unit\nZürich,no,2.5,Mbps\nno,010,1.5,G\n010,Zürich,1125000\n",
    "a row of units": "src,dst,bw\n,,[Mbps]\nZürich,no,2.5\nno,010,1500\n010,Zürich,1.125\n",
    "transposed square": "To\\From (M),Zürich,no,010\nZürich,,,1.125\nno,2.5\n010,,1500\n",
    "REPETITA": "DEMANDS 3\nlabel src dest bw\nd0 0 1 2500\nd1 1 2 1500000\nd2 2 0 1125\n",
    "workbook": workbook(
        About=[["Exported on Monday"]],
        Matrix=[
            ["Peak (Mbps)"],
            [],
            [None, "Zürich", "no", "010"],
            ["Zürich", 0, "2,5"],
            ["no", None, None, 1500],
            ["010", "1125k"],
        ],
    ),
    "workbook list": workbook(
        Sheet=[["src", "dst", "Mbps"], ["Zürich", "no", 2.5], ["no", "010", 1500.0], ["010", "Zürich", 1.125]]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_matrix(form):
    assert demands(FORMS[form]) == DEMANDS


def test_rules_that_were_applied_are_reported():
    traffic, warnings = parse_traffic("src;dst;bw;owner\nno;010;1,500\nno;010;0,5\nno;no;9\n", NETWORK)
    assert list(traffic.demands()) == [("no", "010", 2.0)]
    assert warnings == (
        "traffic.csv:1: columns not read: 'owner'",
        "traffic.csv:2: read '1,500' with a decimal comma, like the other numbers in the file",
        "traffic.csv:3: no to 010 is also on line 2; repeated pairs (1) are added up",
    )


def test_a_matrix_that_has_lost_its_unit_is_doubted():
    network = Network("n", NETWORK.nodes[1:], duplex("no", "010", capacity_bps=10e9))
    (warning,) = parse_traffic("src,dst,bw\nno,010,6000", network)[1]
    assert "only 6 kbit/s" in warning
    assert parse_traffic("src,dst,kbps\nno,010,6", network)[1] == ()


def test_all_faults_come_at_once():
    rows = ["Zurich,no,1G", "no,010,-5", "no,010,inf", "no,010,n/a", 'no,010,"1,500"', "no,010,1,5", "no,,1"]
    assert_refused(
        lambda: demands("\n".join(["source,destination,bandwidth", *rows])),
        (2, "unknown node 'Zurich'; did you mean 'Zürich'?"),
        (3, "negative"),
        (4, "not finite"),
        (5, "expected a rate"),
        (6, "ambiguous"),
        (7, "needs quotes"),
        (8, "no destination"),
    )


@pytest.mark.parametrize(
    ("data", "line", "cause"),
    [
        ("", 1, "empty"),
        ("a,b,c\nx,y,1\n", 1, "expected the header"),
        ("von,nach,Mbps\nno,010,1\n", 1, "expected the header"),
        ("src,dst,bandwith\nno,010,1\n", 1, "did you mean 'bandwidth'?"),
        ("source,destinaton,bandwidth (Mbps)\nno,010,1\n", 1, "did you mean 'destination'?"),
        ("src,dst,Bandwidth (MB/s)\nno,010,1\n", 1, "bytes"),
        ("src,dst,Bandwidth (pps)\nno,010,1\n", 1, "not a unit of rate"),
        ("src,dst,rate,load\nno,010,1,2\n", 1, "are both the bandwidth"),
        (",no,010,mars\nno,0,1,1\n", 1, "unknown node 'mars'"),
        (",no,010\nno,0,1\nmars,1,1\n", 3, "unknown node 'mars'"),
        ("DEMANDS 2\nlabel src dest bw\nd0 0 1 5\n", 1, "announces '2' lines, and 1 follow"),
        ("DEMANDS 1\nlabel src dest bw\nd0 0 3 5\n", 3, "from 0 to 2"),
        ("DEMANDS 1\nlabel src dest bw\nd0 0 1 nan\n", 3, "expected a number"),
        (b"PK\3\4 cut short", None, "not a readable .xlsx"),
        (b"\xd0\xcf\x11\xe0", None, "save it as .xlsx"),
        pytest.param(workbook(S=[[None, "no", "010"], ["no", 0, "=2*3"]]), 2, "'=2*3'", id="formula"),
    ],
)
def test_refusals(data, line, cause):
    assert_refused(lambda: demands(data), (line, cause))


def test_a_workbook_that_unpacks_too_far_is_refused(monkeypatch):
    monkeypatch.setattr(tables, "MAX_UNPACKED_BYTES", 2**20)
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2**21))
    assert_refused(lambda: demands(data.getvalue()), (None, "unpacks to more than"))


def test_traffic_between_islands_is_refused():
    split = NETWORK.without(circuits=["no-010"])
    assert_refused(lambda: parse_traffic("no,010,1G\nno,Zürich,1G", split), (None, "no to 010"))


def test_the_codec_loses_nothing():
    stored = json.dumps(traffic_to_dict(parse_traffic(CLEAN, NETWORK)[0]))
    assert list(traffic_from_dict(json.loads(stored)).demands()) == DEMANDS
