import datetime
import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import causal_pmar as pmar
from causal_pmar.errors import PmarError, collected_warnings
from causal_pmar.tables.columns.likely_codes import missing_codes
from causal_pmar.tables.columns.schema import Schema, decide
from causal_pmar.tables.frames import aligned, as_pandas, node_columns
from tests.tables.test_files import rows
from tests.tables.test_formats import SAMPLES

RNG = np.random.default_rng(0)
NORMAL, BINARY = RNG.normal(size=500), RNG.integers(2, size=500)
SCALE, AGE = RNG.integers(1, 6, size=500), RNG.integers(18, 80, size=500)


def stored(schema):
    again = Schema.from_dict(json.loads(json.dumps(schema.to_dict(), allow_nan=False)))
    assert again == schema
    return again


def test_a_schema_from_spss_reads_the_codes_of_a_csv():
    table = pmar.read_table(SAMPLES / "table.sav", columns=["region", "age", "day"])
    schema = stored(decide({name: table[name] for name in ("region", "age", "day")}, {})[0])
    assert schema.types == {"region": "categorical", "age": "number", "day": "date"}
    assert list(schema.read("region", pd.Series(["2", "1.0", "north"]))) == [
        "süd",
        "north",
        "north",
    ]
    ages = schema.read("age", pd.Series(["41", "-99", "995", "Refused"]))
    assert ages == pytest.approx([41, np.nan, np.nan, np.nan], nan_ok=True)
    assert schema.read("day", pd.Series(["03JAN1970"])) == [2]


def test_one_row_is_read_as_among_all():
    raw = pd.DataFrame(
        {
            "day": ["01/02/1970", *["01/13/1970"] * 11],
            "amount": ["1.200", *[f"{i},5" for i in range(11)]],
            "zip": ["01", *["7"] * 11],
            "name": ["e\u0301", *["é"] * 11],
        }
    )
    schema = stored(decide(dict(raw.items()), {"zip": "categorical"})[0])
    assert [schema.read(name, raw[name][:1])[0] for name in raw] == [1, 1200, "01", "é"]
    assert schema.read("zip", np.array([1.0]))[0] == "01"
    with pytest.raises(PmarError, match="no date in the order mdy"):
        schema.read("day", pd.Series(["13/01/1970"]))
    with pytest.raises(PmarError, match="whether the day or the month"):
        decide({"day": raw.day[:1]}, {})


@pytest.mark.parametrize(
    "field",
    [{}, {"type": "text"}, {"type": "date", "new": 1}, {"type": "number", "ranges": [[1]]}, []],
)
def test_a_damaged_schema_is_refused(field):
    with pytest.raises(PmarError, match="cannot be read"):
        Schema.from_dict(Schema({}).to_dict() | {"inputs": {"x": field}})


def test_forty_columns_print_briefly():
    raw = {f"bureau_{i}": NORMAL for i in range(40)} | {"age": np.append(AGE[1:], np.nan)}
    text = str(decide(raw, {})[0])
    assert len(text.splitlines()) < 10
    assert "bureau_39" in text
    assert "gaps: age (1)" in text


@pytest.mark.parametrize(
    ("kind", "values", "message"),
    [
        ("count", [1, 2.5], "first 2.5 in data row 2"),
        ("positive", [0, 2, -1], "--na-values x=-1"),
        ("binary", [0, 1, 9], "first 9 in data row 3"),
        ("binary", ["a", "b", "c"], "declared binary, but holds"),
        ("number", ["a", "1"], "'a' in data row 1"),
        ("date", [19000, 19001], "which is no date"),
    ],
)
def test_values_must_agree_with_their_type(kind, values, message):
    with pytest.raises(PmarError, match=message):
        decide({"x": pd.Series(values)}, {"x": kind})


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (NORMAL, [-99]),
        (NORMAL * 200, [-99]),
        (np.exp(NORMAL) * 1e4, [-9, -8]),
        (np.exp(NORMAL), [-1]),
        (AGE, [98, 99]),
        (AGE, [-1, 999]),
        (BINARY, [9]),
        (SCALE, [8, 9]),
    ],
)
def test_codes_for_gaps_are_found(values, codes):
    assert missing_codes(values * 1.0) == []
    assert missing_codes(np.append(values, codes * 10) * 1.0) == codes


@pytest.mark.parametrize(
    "values",
    [
        np.append(NORMAL, 412.7),
        np.append(RNG.poisson(0.8, 500), 9),
        np.minimum(AGE + 30, 99),
        SCALE - 2,
        2 * BINARY - 1,
    ],
    ids=range(5),
)
def test_outliers_and_scales_raise_no_alarm(values):
    with collected_warnings() as said:
        decide({"x": values}, {}, warn=True)
    assert not said


def test_integers_that_look_like_codes():
    for name, values in {"x": SCALE * 12_347, "Region": SCALE}.items():
        with pytest.warns(pmar.PmarWarning, match=f"--categorical {name}"):
            decide({name: values}, {}, warn=True)
        with collected_warnings() as said:
            decide({name: values}, {name: "number"}, warn=True)
        assert not said


def test_frames_of_other_libraries():
    day = datetime.date(2024, 1, 31)
    frame = pl.DataFrame({"x": [1.5, np.nan, None], "k": ["a", None, "b"], "d": [day] * 3})
    frame = frame.with_columns(pl.col("k").cast(pl.Categorical))
    arrow = frame.with_columns(pl.col("k").cast(pl.String)).to_arrow()
    backed = pd.DataFrame({n: pd.arrays.ArrowExtensionArray(arrow[n]) for n in frame.columns})
    for table in (frame, frame.lazy(), arrow, backed):
        expected = [[1.5, None, None], ["a", None, "b"], [pd.Timestamp(day)] * 3]
        assert rows(as_pandas(table).T) == expected
    for column in (frame["x"], pa.array([1.5, np.nan, None]), np.ma.masked_equal([1.5, 9, 9], 9)):
        assert as_pandas(column).isna().tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("ours", "theirs", "expected"),
    [
        ([7, 8, 9], [9, 7, 8], "bca"),
        ([7, 8, 9], [0, 1, 2], "abc"),
        ([0, 1, 2], [5, 1, 0], "abc"),
        ([7, 7, 9], [7, 7, 9], "abc"),
        ([0, 1, 2], [2, 0, 1], None),
        ([7, 8, 9], [8, 9, 10], None),
        ([7, 7, 9], [9, 7, 7], None),
    ],
)
def test_indexes_that_disagree(ours, theirs, expected):
    values = pd.Series(list("abc"), theirs)
    if expected:
        assert "".join(aligned(values, pd.Index(ours), "y")) == expected
    else:
        with pytest.raises(PmarError, match="index of y disagrees"):
            aligned(values, pd.Index(ours), "y")


def test_a_column_without_an_index_is_paired_by_position():
    assert aligned(as_pandas(pl.Series([1, 2, 3])), pd.Index([2, 0, 1]), "y").tolist() == [1, 2, 3]


def test_the_columns_of_a_node():
    headers = ["Income", "Bureau Score", "bureau_age", "bureaucracy", "z", "S", "loss"]

    def groups(**columns):
        problem = pmar.parse("X -> Y; X -> Z -> S; Z -> Y").replace(columns=columns)
        return node_columns(problem, headers)

    found = groups(X="income, bureau_*", Y="LOSS")
    assert (found["X"], found["Y"]) == (("Income", "Bureau Score", "bureau_age"), ("loss",))
    for columns, message in [
        ({"X": "debt_*"}, "Unknown pattern of columns 'debt_\\*'"),
        ({"X": "income, Z"}, "'z' of the table is claimed by two nodes"),
        ({"X": "bureau_*", "Z": "*age"}, "'bureau_age' of the table is claimed by two"),
        ({"Y": "bureau_*"}, "one column"),
    ]:
        with pytest.raises(PmarError, match=message):
            groups(**columns)
