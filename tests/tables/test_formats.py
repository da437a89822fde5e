import bz2
import datetime
import gzip
import io
import lzma
import pickle
import random
import sqlite3
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt

from causal_pmar.errors import PmarError, PmarWarning
from causal_pmar.tables.columns.schema import decide
from causal_pmar.tables.files import read_table, write_table
from causal_pmar.tables.readers import archives
from tests.tables.test_files import CLEAN, ROWS, rows, workbook

pytestmark = pytest.mark.filterwarnings("error::causal_pmar.errors.PmarWarning")

SAMPLES = Path(__file__).with_name("samples")
FRAME = pd.DataFrame(ROWS, columns=["x", "y", "kind"])
DAYS = [pd.Timestamp(2024, 1, 13), None, pd.Timestamp(2024, 2, 1)]


def zipped(**files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def saved(write, **options):
    write(stream := io.BytesIO(), **options)
    return stream.getvalue()


def xls():
    book = xlwt.Workbook()
    book.add_sheet("notes").write(0, 0, "Read me")
    sheet = book.add_sheet("data")
    for i, row in enumerate([["Title"], [], list(FRAME), *ROWS]):
        for j, value in enumerate(row):
            sheet.write(i, j + 1, value)
    return saved(book.save)


WRITERS = {
    "gzip": lambda: gzip.compress(CLEAN.encode()),
    "bz2": lambda: bz2.compress(CLEAN.encode()),
    "xz": lambda: lzma.compress(FRAME.to_parquet()),
    "zip": lambda: zipped(**{"a/t.csv": CLEAN, "README": "Hello", "__MACOSX/a/._t.csv": "?"}),
    "zipped xlsx": lambda: zipped(**{"t.xlsx": workbook(s=[list(FRAME), *ROWS])}),
    "zip with a codebook": lambda: zipped(**{"t.dat": CLEAN, "Codebook.pdf": "%PDF-"}),
    "guarded for Excel": lambda: CLEAN.replace("1200", '="1200"').replace("40", '"=""40"""'),
    "wide digits": lambda: CLEAN.replace("-2.25", "－２．２５"),
    "feather": lambda: saved(FRAME.to_feather),
    "xls": xls,
    "ods": lambda: saved(FRAME.to_excel, engine="odf", index=False),
    "old Stata": lambda: saved(FRAME.to_stata, version=114, write_index=False),
    "aligned": lambda: "   x    y kind\n 1.5 1200    a \n-2.25  NA None\n   3   40    b\n",
    "Stata's gaps": lambda: CLEAN.replace(",,", ",.a,"),
    "Qualtrics": lambda: CLEAN.replace(
        "kind\n", 'kind\n"Your\nage?",Pay,Sort\n' + ",".join(['"{""ImportId"":""Q""}"'] * 3) + "\n"
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_same_table(read, name):
    assert rows(read(WRITERS[name](), columns=list(FRAME))) == ROWS


@pytest.mark.parametrize("suffix", ["txt", "dta", "sav", "rds", "rda", "xpt", "sas7bdat.gz"])
def test_files_that_r_wrote(suffix):
    table = read_table(
        SAMPLES / f"table.{suffix}", columns=["x", "day"], optional=["region", "age"]
    )
    assert rows(table[["x", "day", "id"]].T) == [[1.5, -2.25, 3], DAYS, ["007", "008", "a b"]]
    if suffix != "txt":
        labelled = suffix in ("dta", "sav", "rds", "rda")
        regions = ["north", "süd", "north"] if labelled else [1, 2, 1]
        assert rows(table[["region", "age"]].T) == [regions, [30, None, None]]


def test_a_workspace_with_a_model_a_function_and_odd_columns():
    table = read_table(SAMPLES / "workspace.rda")
    assert dict(zip(table, rows(table.T), strict=True)) == {
        "f": ["b", None, "a"],
        "scaled": [-1, 0, 1],
        "pair.u": [1, 2, 3],
        "pair.v": [4, 5, 6],
        "notes": ["1", "2, 3", None],
        "sj": ["yes", "no", "yes"],
        "foreign": ["yes", "no", "yes"],
        "named": [1, 2, None],
        "clock": DAYS,
    }


def test_a_backslash_escapes_a_quote_only_where_csv_cannot_be_meant(read):
    assert list(read_table(SAMPLES / "quotes.txt").id) == ['a "b" c', "d"]
    assert rows(read('"a","b"\n"C:\\","x"\n')) == [["C:\\", "x"]]


@pytest.mark.parametrize(
    ("suffix", "form", "count", "expected"),
    [
        ("dta", "%tdDD/NN/CCYY", 23406, "2024-01-31"),
        ("dta", "%tcCCYY-NN-DD_HH", 23406.5 * 86_400_000, "2024-01-31 12:00"),
        ("dta", "%tm", 769, "2024-02-01"),
        ("dta", "%tq", -1, "1959-10-01"),
        ("dta", "%ty", 2024, None),
        ("dta", "%td", 20240131, None),
        ("sav", "ADATE10", 161_181 * 86_400, "2024-01-31"),
        ("sav", "TIME8", 100_000, None),
        ("xport", "WORDDATE18", 23406, "2024-01-31"),
        ("xport", "DATETIME20", 23406.5 * 86_400, "2024-01-31 12:00"),
    ],
)
def test_a_count_is_a_date_if_its_format_says_so(tmp_path, suffix, form, count, expected):
    frame, path = pd.DataFrame({"d": [count, np.nan], "x": 1.0}), tmp_path / "t"
    getattr(pyreadstat, f"write_{suffix}")(frame, path, variable_format={"d": form})
    assert rows(read_table(path)) == [[pd.Timestamp(expected) if expected else count, 1], [None, 1]]


def test_numerals_that_stata_encoded_are_read_and_not_their_codes(tmp_path):
    labels, path = {"n": {1: "1", 2: "2", 3: "30"}}, tmp_path / "t.dta"
    pyreadstat.write_dta(pd.DataFrame({"n": [3, 1, 2]}), path, variable_value_labels=labels)
    schema, columns = decide(dict(read_table(path).items()), {"n": "count"})
    assert list(columns["n"]) == list(schema.read("n", pd.Series([30, 1, 2]))) == [30, 1, 2]


def test_a_file_that_is_cut_short_does_not_lose_rows_or_labels_in_silence(read, tmp_path):
    pyreadstat.write_xport(pd.DataFrame(np.ones((40, 3)), columns=list("abc")), tmp_path / "t")
    whole, stata = (tmp_path / "t").read_bytes(), (SAMPLES / "table.dta").read_bytes()
    assert len(read(whole)) == 40
    for data in (whole[:-24], whole[:-80], stata[: stata.rindex(b"<lbl>")]):
        with pytest.raises(PmarError, match=r"incomplete|damaged"):
            read(data)


def test_the_headers_of_joined_files_are_left_out_and_that_is_said(read):
    with pytest.warns(PmarWarning, match="repeat the headers"):
        assert rows(read(f"{CLEAN}\ufeff{CLEAN}")) == ROWS + ROWS


def test_the_part_of_a_file_can_be_chosen(read):
    with pytest.raises(PmarError, match=r"'table' or 'cars'.*--sheet"):
        read_table(SAMPLES / "table.rda")
    assert read_table(SAMPLES / "table.rda", sheet="cars").dist.sum() == 2149
    both = zipped(**{"a.csv": "x\n1\n", "d/b.csv": "x\n2\n"})
    with pytest.raises(PmarError, match=r"'a.csv' and 'd/b.csv'.*--sheet"):
        read(both)
    assert rows(read(both, sheet="b.csv")) == [[2]]


def test_rows_of_questions_and_unquoted_row_names_are_said(read):
    body = "".join(f"{i},{i * i}\n" for i in range(5))
    with pytest.warns(PmarWarning, match="1 row of text below the headers.*'Your age'"):
        assert read(f"a,b\nYour age,Your pay\n{body}").b.sum() == 30
    with pytest.warns(PmarWarning, match="taken as a row name"):
        assert rows(read("a\tb\n1\t5\t6\n2\t7\t8\n4\t9\t9\n")[["a"]]) == [[5], [7], [9]]
    with pytest.raises(PmarError, match="Line 2 has 3 cells"):
        read("a,b\n7,5,6\n2,7,8\n4,9,9\n")
    assert rows(read("full name\nAnn Lee\nBo Wu\n")) == [["Ann Lee"], ["Bo Wu"]]


def sqlite():
    (base := sqlite3.connect(":memory:")).execute("create table t (x)")
    return base.serialize()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (FRAME.to_json(orient="records"), "JSON"),
        (FRAME.to_html(), "HTML"),
        (pickle.dumps(FRAME), "pickle"),
        (saved(np.save, arr=np.eye(2)), "NumPy"),
        (sqlite(), "SQLite"),
        ("% A table\n@relation t\n", "ARFF"),
        (zipped(**{"word/document.xml": "", "[Content_Types].xml": ""}), "Word"),
    ],
    ids=range(7),
)
def test_other_formats_are_named(read, content, name):
    with pytest.raises(PmarError, match=f"This file is .*{name}"):
        read(content)


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, lambda data: zipped(t=data), lambda data: zipped(**{"content.xml": data})],
)
def test_an_archive_past_the_limit_is_refused(read, monkeypatch, pack):
    monkeypatch.setattr(archives, "_ALWAYS", 10**6)
    with pytest.raises(PmarError, match="unpacks to more than 1 MB"):
        read(pack(b"x\n" + b"1\n" * 10**6))


def test_a_stream_is_refused_as_soon_as_its_start_is_packed_too_tightly(read, monkeypatch):
    monkeypatch.setattr(archives, "_ALWAYS", 10**6)
    with pytest.raises(PmarError, match=r"unpacks to more than \d MB"):
        read(bz2.compress(bytes(10**6)) * 2000)


@pytest.mark.parametrize(
    "form",
    [
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d.%m.%Y %H:%M:%S",
        "%d%b%Y:%H:%M:%S",
        "%Y/%m/%d %I:%M:%S\u202f%p EST",
        "%a %b %d %Y %H:%M:%S GMT+0 (Coordinated Universal Time)",
        "%d-%b-%y %H:%M",
        "%a, %d %B %Y %H:%M GMT",
        "%B %d, %Y %H:%M",
        "%Y/%m/%d %H:%M",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M%z",
    ],
)
def test_dates_as_strftime_spells_them(read, form):
    rng, zone = random.Random(0), datetime.timezone(datetime.timedelta(hours=-3.5))
    start = datetime.datetime(1995, 1, 1, tzinfo=zone if "%z" in form else datetime.UTC)
    times = [start + datetime.timedelta(minutes=rng.randrange(10**7)) for _ in range(200)]
    table = read("t\tx\n" + "".join(f"{time:{form}}\t1\n" for time in times))
    assert table.t.dt.tz_localize("UTC").tolist() == times


def test_day_and_month_that_could_be_swapped(read):
    text = "t,u\n01/02/2024,{}\n03/04/2024,\n"
    with pytest.warns(PmarWarning, match="'01/02/2024' in line 2.*--date-order"):
        assert read(text.format("")).t[0] == "01/02/2024"
    assert read(text.format(""), date_order="mdy").t[0].month == 1
    assert read(text.format("31/01/2024")).t[0].month == 2
    with pytest.raises(PmarError, match=r"'13/02/2024' in line 2.*'02/13/2024' in line 3"):
        read("t\n13/02/2024\n02/13/2024\n")
    with pytest.raises(PmarError, match="'30/02/2024' in line 3, which is no date"):
        read("t\n13/02/2024\n30/02/2024\n")


def test_declarations(read):
    text = "a;b;c;d\n1;1,065-;20240131;-99\n3+;-99,0;99999999;7\n01;refused;20240201;8\n"
    missing = ["c=99999999", {"B": [-99, "Refused"]}]
    table = read(text, categorical="a", dates="c", na_values=missing, decimal=",")
    days = [pd.Timestamp(2024, 1, 31), None, DAYS[2]]
    assert rows(table.T) == [["1", "3+", "01"], [-1.065, None, None], days, [-99, 7, 8]]
    with pytest.raises(PmarError, match="Unknown column 'e' in --na-values"):
        read(text, na_values={"e": 1})


def test_what_pandas_keeps_beside_a_parquet_file(read, tmp_path):
    frame = pd.DataFrame(
        {"site": pd.Categorical([3, 7]), "month": pd.period_range("2024-01", periods=2, freq="M")},
        index=pd.RangeIndex(10, 20, 5, name="loan"),
    )
    table = read(frame.to_parquet(), columns="site")
    assert table.site.dtype == "category"
    write_table(table, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "loan,site,month\n10,3,2024-01\n15,7,2024-02\n"


def test_characters_that_xml_cannot_hold(tmp_path):
    write_table(pd.DataFrame({"a\ufffe": ["b\uffffc"]}), path := tmp_path / "t.xlsx")
    assert openpyxl.load_workbook(path).active.max_row == 2
    assert read_table(path).to_dict("list") == {"a\ufffe": ["b\uffffc"]}


def test_random_text_gives_a_table_or_a_pmar_error(read):
    rng = random.Random(0)
    bits = [*'\n\n\n,,;\t "-.%$/:é(e', "1", "13", "2024", "01/02/2024", "Jan", "NA", ".a", "9" * 20]
    tables = 0
    for _ in range(200):
        text = "x" + rng.choice(", ;") + "y\n" + "".join(rng.choices(bits, k=rng.randrange(14)))
        with suppress(PmarError), warnings.catch_warnings(action="ignore"):
            tables += len(read(text, dates=rng.choice([(), "x"]), na_values=13)) > 0
    assert tables > 50


@pytest.mark.parametrize("name", ["zip", "xz", "feather", "ods", "dta", "sav", "rds", "xpt"])
def test_damaged_files_give_a_table_or_a_pmar_error(read, name):
    data = WRITERS[name]() if name in WRITERS else (SAMPLES / f"table.{name}").read_bytes()
    data, rng = gzip.decompress(data) if name == "rds" else data, random.Random(0)
    for _ in range(25):
        at = rng.randrange(len(data))
        damaged = data[:at] + (rng.randbytes(2) + data[at + 2 :]) * rng.randrange(2)
        with suppress(PmarError), warnings.catch_warnings(action="ignore"):
            assert len(read(damaged))
