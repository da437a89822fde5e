import csv
import datetime
import io
import random
import warnings
from contextlib import suppress
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from causal_pmar.errors import PmarError, PmarWarning
from causal_pmar.tables.columns.headers import match_columns
from causal_pmar.tables.files import read_table, write_table

pytestmark = pytest.mark.filterwarnings("error::causal_pmar.errors.PmarWarning")

CLEAN = "x,y,kind\n1.5,1200,a\n-2.25,,None\n3,40,b\n"
ROWS = [[1.5, 1200, "a"], [-2.25, None, "None"], [3, 40, "b"]]
SUFFIXES = ["csv", "tsv", "parquet", "xlsx"]


def rows(frame):
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for title, cells in sheets.items():
        sheet = book.create_sheet(title)
        for row in cells:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.strip(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\n\n,,\n"),
        CLEAN.replace(",,", ",#N/A,"),
        CLEAN.replace(",,", ", nan ,"),
        CLEAN.replace("1200", '"1,200"'),
        "sep=|\n" + CLEAN.replace(",", "|"),
        f"```csv\n{CLEAN}```\n",
        "Loans, all of them\n\n,,\n" + CLEAN,
        " X ;Y;KIND\n1,5;1.200;a\n-2,25;-;None\n3;40; b\n",
        "x;y;kind\n1,5;1\xa0200 €;a\n−2,25;;None\n3;40 €;b\n",
        'x, y, "kind"\n+1.5, "$1,200.00", "a"\n(2.25), , None\n3e0, $40, b\n',
        pytest.param(workbook(s=[["x", "y", "kind"], *ROWS]), id="xlsx"),
        pytest.param(
            workbook(
                notes=[["Read me"]],
                s=[["Title"], [], [None, "X", "y", "kind"], *([None, *row] for row in ROWS)],
            ),
            id="xlsx with a title",
        ),
    ],
)
def test_ways_to_save_one_table(read, content):
    assert rows(read(content, columns=["x", "y", "kind"])) == ROWS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "Total,1240,\n", "line 5 on: 'Total'"),
        (CLEAN + "\nMade by the bank\nSource: ours\n", "2 rows of totals or notes"),
        (CLEAN + "(3 rows)\n", "totals or notes"),
        (CLEAN.replace("kind\n", "kind\n-,-,\n"), "line 2, which has only dashes"),
        ("Loans\n" + CLEAN, "headers were taken from line 2"),
        (CLEAN.replace(",,", ",missing,"), "'missing' in line 3, which was read as a missing"),
        (CLEAN.replace("kind", "x"), r"now 'x \(column 3\)'"),
        (CLEAN.replace("kind", "größe").encode("cp1252"), "größe.*--encoding"),
    ],
)
def test_what_is_assumed_is_said(read, content, message):
    with pytest.warns(PmarWarning, match=message):
        assert rows(read(content)) == ROWS


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("x\n1\n\n3\n\n", {}, [[1], [None], [3]]),
        ("x\n1,5\n2,25\n", {}, [[1.5], [2.25]]),
        ("x,y\n1.234,a\n", {}, [[1.234, "a"]]),
        ("x;y\n1.234;a\n", {"decimal": ","}, [[1234, "a"]]),
        ("x;y\n1,234;a\n", {"decimal": ","}, [[1.234, "a"]]),
        ("x;y\n1,234;a\n", {"decimal": "."}, [[1234, "a"]]),
        ("x;y\n1.234;0.123\n", {}, [[1.234, 0.123]]),
        ("x;y\n12,5%;1'000\n50%;2\n", {}, [[0.125, 1000], [0.5, 2]]),
        ("x,y\n1,+\n2,-\n3,NA\n", {}, [[1, "+"], [2, "-"], [3, None]]),
        ("x,y\n1,0\n2,few\n3,many\n", {}, [[1, "0"], [2, "few"], [3, "many"]]),
        ("id,y\na,1\nb,2\nc,\n", {}, [["a", 1], ["b", 2], ["c", None]]),
        ('x,y\n1,"a\n""b"""\n2,5" nail\n', {}, [[1, 'a\n"b"'], [2, '5" nail']]),
        ("x,y\n2024-01-31,\n", {}, [[pd.Timestamp(2024, 1, 31), None]]),
        ("id,x,y\n007, 1,NA\n1e3,2, a\n", {"columns": "X"}, [["007", 1, "NA"], ["1e3", 2, " a"]]),
        ("id,x\n007,1\n", {"optional": ["x", "z"]}, [["007", 1]]),
        (",x\n0,5\n1,6\n", {}, [[0, 5], [1, 6]]),
    ],
)
def test_values(read, content, options, expected):
    assert rows(read(content, **options)) == expected


@pytest.mark.parametrize(
    ("content", "expected", "message"),
    [
        ("x,y\n1,NO\n2,NA\n", [[1, "NO"], [2, "NA"]], "'NA' in line 3.*code"),
        ("x,y,z\n1,2\n3,4,5\n", [[1, 2, None], [3, 4, 5]], "1 row had fewer, first line 2"),
    ],
)
def test_doubtful_values(read, content, expected, message):
    with pytest.warns(PmarWarning, match=message):
        assert rows(read(content)) == expected


def test_rows_above_a_second_header_are_not_dropped_unseen(read):
    with pytest.warns(PmarWarning, match="from line 3, passing over 2 rows"):
        assert rows(read("a,b\n1,2\nx,y\n3,4\n", columns=["x", "y"])) == [[3, 4]]


def test_dates_are_written_as_people_write_them(read, tmp_path):
    text = "day,x\n2024-01-31,1\n2024-02-01 10:30:00,2\n"
    write_table(read(text), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == text


def test_numbers_with_units_do_not_become_labels_unseen(read):
    with pytest.warns(PmarWarning, match="'50 kg' in line 2, and was read as labels"):
        read("x\n" + "".join(f"{i} kg\n" for i in range(50, 90)))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ('t\n\nx,y\n1,"a\nb"\n\n2,c\nabout 3,d\n', {"columns": "x"}, "'about 3' in line 8"),
        ("x,y\n1,a\n\n2,a\n0x1F,a\n", {}, "'0x1F' in line 5"),
        ('x,y\n"1,234",a\n', {}, "'1,234' in line 2.*--decimal"),
        ("x;y\n1.234;a\n", {}, "'1.234' in line 2.*--decimal"),
        ("x;y\n1.5;a\n2,5;b\n", {}, "'2,5' in line 3.*'1.5' in line 2"),
        ("x;y\n1.5;a\n", {"decimal": ","}, "'1.5' in line 2.*--decimal"),
        ("x,y\n5%,a\n0.1,b\n", {}, "one unit"),
        ("x,y\n$5,a\n€6,b\n", {}, "one unit"),
        ("x,y\n1,2\n3,4,5\n6,7\n", {}, "Line 3 has 3 cells, but the header has 2"),
        ('x,y\n1,"a\n2,b\n3,c\n', {}, "quotation in line 2 is not closed"),
        ('x,y\n1,"a\n2,"b"\n3,c\n', {}, "quotation in line 2 is not closed"),
        ("1,2\n3,4\n", {}, "add a row of column names"),
        (CLEAN, {"columns": "knid"}, "did you mean 'kind'"),
        ("x,x\n1,2\n", {"columns": "x"}, "2 columns in the table could be 'x'"),
        (CLEAN, {"decimal": ";"}, "decimal mark must be"),
        ("", {}, "empty"),
        ("x,y\n", {}, "no rows"),
        (b"\xd0\xcf\x11\xe0", {}, r"old \.xls"),
        (b"PK\x03\x04", {}, "damaged"),
        (b"PAR1\x15", {}, "damaged"),
    ],
)
def test_mistakes_are_named(read, content, options, message):
    with pytest.raises(PmarError, match=message):
        read(content, **options)


def test_sheets(read):
    book = workbook(old=[["x"], [1]], new=[["x"], [2]])
    with pytest.raises(PmarError, match=r"'old' or 'new'.*--sheet"):
        read(book, columns="x")
    assert rows(read(book, sheet="New")) == rows(read(book, sheet=3)) == [[2]]
    with pytest.raises(PmarError, match="did you mean 'new'"):
        read(book, sheet="neww")


def test_stored_numbers_are_not_read_again_with_the_decimal_mark_of_typed_ones(read):
    book = workbook(s=[["x", "day"], [1.234, datetime.date(2024, 1, 31)], ["2,5", "007"]])
    assert rows(read(book, columns="x")) == [[1.234, "2024-01-31"], [2.5, "007"]]


def test_a_formula_without_a_result_is_not_a_gap(read):
    with pytest.warns(PmarWarning, match="cell A3"), pytest.raises(PmarError, match="in row 3"):
        read(workbook(s=[["x"], [1], ["=A2+1"], [3]]))


def test_parquet_keeps_its_types(read):
    columns = {"x": [Decimal("1.5"), None], "big": pd.array([2**60 + 1, None]), "y": ["1", "NA"]}
    data = pd.DataFrame(columns, index=[7, 3]).to_parquet()
    assert rows(read(data, columns=["x", "y"])) == [[1.5, 2**60 + 1, 1], [None, None, None]]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_round_trip(tmp_path, suffix):
    frame = pd.DataFrame(
        {
            "=1+1": [0.125, np.nan, -1e-7, np.inf],
            "id": ["007", "12345678901234567890", "-1", "1.50"],
            'größe; "a"': ["=SUM(A1)", "'=quoted", '@a,"b"\nc', "#REF!"],
            "kind": pd.Categorical(["a", "None", None, "a"]),
        }
    )
    write_table(frame, path := tmp_path / f"t.{suffix}")
    again = read_table(path, columns=["=1+1", "kind"])
    assert (list(again), rows(again)) == (list(frame), rows(frame))


def test_formulas_stay_text_in_spreadsheets(tmp_path):
    frame = pd.DataFrame({"=1+1": ["=A1", "+x", "-2.5"], "n": ["1", "-2.5", ""]})
    write_table(frame, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "'=1+1,n\n'=A1,1\n'+x,-2.5\n-2.5,\n"
    write_table(frame, tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert [cell.value for cell in sheet["B"]] == ["n", 1, -2.5, None]


@pytest.mark.parametrize(
    ("name", "message"), [("t.xls", "end the name in"), ("t.xlsx", "control character")]
)
def test_what_cannot_be_written_leaves_no_file(tmp_path, name, message):
    with pytest.raises(PmarError, match=message):
        write_table(pd.DataFrame({"x": ["\x01"]}), tmp_path / name)
    assert not list(tmp_path.iterdir())


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.tuples(st.floats(allow_nan=False), st.text('ab ,;\t"\n1é')), min_size=1),
    st.sampled_from(",;\t"),
)
def test_reads_what_the_csv_module_writes(tmp_path_factory, records, delimiter):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    with path.open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream, delimiter=delimiter).writerows([("x", "text"), *records])
    assert rows(read_table(path, columns="x", decimal=".")) == list(map(list, records))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_damaged_files_give_a_table_or_a_pmar_error(read, tmp_path, suffix):
    write_table(read(CLEAN), tmp_path / f"t.{suffix}")
    data, rng = (tmp_path / f"t.{suffix}").read_bytes(), random.Random(0)
    for _ in range(100):
        at, noise = rng.randrange(len(data)), bytes(rng.choices(b'\0\xff\n",;.-+(%$1e ', k=3))
        with suppress(PmarError), warnings.catch_warnings(action="ignore"):
            assert len(read(data[:at] + noise + data[at + 3 :]))


@pytest.mark.parametrize(
    ("headers", "names", "expected"),
    [
        (["Credit  Score", 3], ["credit_score", "3"], ["Credit  Score", 3]),
        (["A\u0302GE", "pre.score"], ["âge", "pre-score"], ["A\u0302GE", "pre.score"]),
        (["x", "X"], ["X", "x"], ["X", "x"]),
        (["x1.1", "x11"], ["X11"], ["x11"]),
    ],
)
def test_match_columns(headers, names, expected):
    assert match_columns(headers, names, optional=["z"]) == dict(zip(names, expected, strict=True))


@pytest.mark.parametrize(
    ("headers", "names", "message"),
    [
        (["Age", "AGE"], ["age"], "2 columns in it could be 'age'"),
        (["AGE"], ["age", "Age"], "could be 'age' or 'Age'"),
        (["x"], ["x", "X"], "Unknown column 'X' in it"),
    ],
)
def test_no_column_is_guessed(headers, names, message):
    with pytest.raises(PmarError, match=message):
        match_columns(headers, names, where="in it")
