import re

import pytest

from ieqframe.errors import InputError
from ieqframe.io.tables import read_table

VALUES = [[0.5, 1.0, 20.0], [-1.25, 0.003, 1500.0]]


@pytest.fixture
def table(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "table.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "p,Z\n0.5,-1.25\n1,0.003\n20,1500",
        "p, Z\r\n0.5, -1.25\r\n1, 3e-3\r\n20, 1.5E+03\r\n",
        '\ufeff"p","Z"\n"0.5","-1.25"\n"1","0.003"\n"20","1,500.0"',
        "p;Z\n0,5;-1,25\n1;0,003\n20;1.500,0",
        "sep=;\np;Z;;\n0,5;−1,25;;\n;;;\n1;3,0E-3;;\n20;1 500;;",
        'p,Z\n"0,5","-1,25"\n1,"0,003"\n20,1500',
        "p\tZ\n0,5\t-1,25\n\n1\t0,003\n20\t1500",
        "  p      Z\n 0.5D0  -1.25d+00\n 1.  0.3-002\n 20\t 1.5*^3",
        "p Z\n0,5 -1,25\n1,0 0,003\n20,0 1500",
        "| p | Z |\n|---|---|\n| .5 | -1.25 |\n| +1 | 3×10⁻³ |\n| 20 | 1500 |",
        "# run 12\n#\n# p [GeV]   Z\n0.5 -1.25 # first\n# more\n1 0.003\n20 1500",
        "% Syntax: p [GeV], Z\n% Cutoff in GeV: 97., 0.79\n0.5\t-1.25\n1\t0.003\n20\t1500",
        "Gluon data, run 3\nExported,2024\n\np,Z\n0.5,-1.25\n1,0.003\n20,1500\n\nSource: our run",
        "Run 12\np Z\n0.5 -1.25\n1 0.003\n20 1500\nEnd of the run",
        "p,Z\nGeV,-\n0.5,-1.25\n1,0.003\np,Z\n20,1500",
        '"p\n(GeV)",Z\n0.5,-1.25\n1,0.003\n20,1500',
        ",p,Z\n0,0.5,-1.25\n1,1,0.003\n2,20,1500",
        ",,\n,p,Z\n,0.5,-1.25\n,1,0.003\n,20,1500",
    ],
)
def test_a_table_is_the_same_however_it_was_saved(table, text):
    columns = table(text).columns
    assert [column.name for column in columns] == ["p", "Z"]
    assert [list(column.values) for column in columns] == VALUES


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8"])
def test_headings_become_names(table, encoding):
    read = table("p² [GeV²];Intensité max;x;x\n1;2;3;4\n5;6;7;8", encoding)
    assert [column.name for column in read.columns] == ["p2", "Intensité_max", "x_3", "x_4"]
    assert read.column("p² [GeV²]") is read.column("p2") is read.column("1")


def test_a_table_without_a_header_loses_no_row(table):
    text = "0.5,-1.25\n1,0.003\n20,1500"
    assert {c.name: list(c.values) for c in table(text).columns} == {
        "column1": VALUES[0],
        "column2": VALUES[1],
    }
    assert list(table(text, names=["p", "Z"]).column("Z").values) == VALUES[1]


@pytest.mark.parametrize(
    "text", ["p;Z\n1,250;2\n3,500;4", "p;Z\n1.250;2\n3.500;4", "p\tZ\n1,250\t2\n3,500\t4"]
)
def test_a_doubtful_decimal_mark_is_asked_for(table, text):
    with pytest.raises(InputError, match=r"line 2: .* could be .* 'decimal'"):
        table(text)
    firsts = {table(text, decimal=mark).columns[0].values[0] for mark in ".,"}
    assert firsts == {1.25, 1250}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("p,Z\n1,abc\n2,3\n4,5", "line 2: The column 'Z' holds 'abc'"),
        ("p,Z\n1,2\n2,3\n4,O.5", "line 4: The column 'Z' holds 'O.5'"),
        ("p Z\n1 2\n2 3\n4", "line 4: This has 1 cell"),
        ("p,Z\n1,2\nabc,def\n4,5", "line 3"),
        ("p,Z\n1,2\n2,\n4,5", "line 3: The column 'Z' is empty"),
        ("p,Z\n1,2\n2,NaN\n4,5", "line 3"),
        ("p,Z\n1,2\n2,3\nNaN,NaN", "line 4"),
        ("p,Z\n1,2\n2,1e999\n4,5", "line 3"),
        ("p,Z\n1,2\n2,10²\n4,5", "line 3"),
        ("p,Z\n1,2\n2,3\nTotal,5", "line 4"),
        ("p,Z\n1,2\n2,3,5\n4,5", "line 3: This has 3 cell"),
        ("p Z dZ\n1 2 3\n2 3\n4 5 6", "line 3: This has 2 cell"),
        ("p,Z\n0,5,1,5\n1,5,2,5", "Decimal commas need semicolons"),
        ("p;Z\n0,5;1\n1.5;2", "another decimal mark"),
        ("p,Z\n", "no row of numbers"),
        ("", "no row of numbers"),
        ("PK\x03\x04", "Save it as CSV"),
    ],
)
def test_a_damaged_row_is_named_and_never_skipped(table, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        [column.values for column in table(text).columns]
