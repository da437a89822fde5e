"""What a source declares about a column reaches the column that is used."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest

from causal_pmar import read_table
from causal_pmar.tables.columns.levels import default_reference, levels_of
from causal_pmar.tables.columns.schema import Schema, decide
from causal_pmar.tables.columns.values import as_categories, joined, kind_of
from causal_pmar.tables.frames import as_frame

ORDER = ["Never", "Former", "Current"]
CELLS = ["Former", "Current", None, "Never", "Former"]
CODES = pd.DataFrame({"g": [2, 10, np.nan, 1, 2], "x": range(5)})
LABELS = {"g": {10: "Current", 1: "Never", 2: "Former"}}


def column(source, types=()):
    return decide({"g": as_frame(source)["g"]}, dict(types))[1]["g"]


def saved(write):
    return lambda path: (write(str(path)), read_table(path))[1]


def in_pandas(ordered):
    return pd.DataFrame({"g": pd.Categorical(CELLS, [*ORDER, "unused"], ordered)})


ENUM = pl.DataFrame({"g": pl.Series(CELLS, dtype=pl.Enum(ORDER))})
SOURCES = {
    "pandas": lambda _: in_pandas(True),
    "pandas, unordered": lambda _: in_pandas(False),
    "polars": lambda _: ENUM,
    "arrow": lambda _: pa.table(in_pandas(True)),
    "parquet": saved(in_pandas(True).to_parquet),
    "parquet, unordered": saved(in_pandas(False).to_parquet),
    "parquet from polars": saved(ENUM.write_parquet),
    "feather": saved(in_pandas(True).to_feather),
    "spss": saved(lambda path: pyreadstat.write_sav(CODES, path, variable_value_labels=LABELS)),
    "stata": saved(lambda path: pyreadstat.write_dta(CODES, path, variable_value_labels=LABELS)),
}


@pytest.mark.parametrize("source", SOURCES)
def test_a_declared_order_holds_and_the_reference_stays(tmp_path, source):
    values = column(SOURCES[source](tmp_path / "t"))
    assert values.ordered
    assert list(levels_of(values)) == list(values.categories) == ORDER
    assert [None if pd.isna(cell) else cell for cell in values] == CELLS
    assert default_reference(values) == "Current"


def test_the_order_of_appearance_declares_nothing(tmp_path):
    frame = pl.DataFrame({"g": pl.Series(CELLS, dtype=pl.Categorical)})
    for source in (frame, frame.to_arrow(), saved(frame.write_parquet)(tmp_path / "t")):
        assert not (values := column(source)).ordered
        assert [None if pd.isna(cell) else cell for cell in values] == CELLS


def test_labels_of_a_scale_follow_its_codes(tmp_path):
    ends = {"g": {1: "worst"}}
    table = saved(lambda p: pyreadstat.write_sav(CODES, p, variable_value_labels=ends))
    values = column(table(tmp_path / "t"), {"g": "categorical"})
    assert list(levels_of(values)) == ["worst", "2", "10"]


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_factors_in_a_workspace_with_models(tmp_path):
    script = """d <- data.frame(x=1:4, y=c(0, 1, 0, 1))
    d$g <- factor(c('Former', 'Current', 'Never', 'Former'), c('Never', 'Former', 'Current'))
    d$o <- as.ordered(d$g); a <- glm(y ~ x, binomial, d); b <- as.raw(1:3)
    for (i in 1:1200) assign(paste0('c', i), i)
    save.image('w.rda')"""
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
    table = read_table(tmp_path / "w.rda")
    assert list(table.o.cat.as_ordered().sort_values()) == ["Never", "Former", "Former", "Current"]
    assert (table.o.cat.ordered, list(levels_of(column(table)))) == (True, ORDER)


@pytest.mark.parametrize(
    ("first", "second", "order"),
    [("ca", "cba", "cba"), ("cb", "ba", "cba"), ("cb", "ca", None), ("cb", "bc", None)],
)
def test_joined_keeps_an_order_that_is_certain(first, second, order):
    both = joined(*(pd.Categorical(list(p), list(p), ordered=True) for p in (first, second)))
    assert "".join(both) == first + second
    assert ("".join(both.categories) if both.ordered else None) == order


def test_plain_rows_join_an_order():
    both = joined(column(in_pandas(True)), as_categories(["never", None]))
    assert list(levels_of(both)) == ORDER


@pytest.mark.parametrize("labels", [{}, {"1": "one", "01": "zero one"}, {"1": "one"}])
def test_string_codes_that_differ_in_zeros_stay_apart(tmp_path, labels):
    cells = ["1", "01", "2", "001"]
    pyreadstat.write_sav(
        pd.DataFrame({"g": cells}),
        tmp_path / "t.sav",
        variable_value_labels={"g": labels} if labels else None,
        missing_ranges={"g": ["001"]} if labels else None,
    )
    values = column(read_table(tmp_path / "t.sav"))
    assert list(values[:3]) == [labels.get(cell, cell) for cell in cells[:3]]
    assert pd.isna(values[3]) == bool(labels)


def test_types_that_arrow_lacks():
    wide = pl.Series([1, 2**70], dtype=pl.Int128)
    frame = pl.DataFrame({"g": wide, "o": pl.Series([1, "a"], dtype=pl.Object), "x": [1.0, 2.0]})
    assert list(column(frame)) == pytest.approx([1, 2.0**70])
    assert list(as_frame(frame).o) == [1, "a"]


@pytest.mark.parametrize(
    "make", [np.asarray, pd.Series, lambda a: pd.Series(a, copy=False), pl.Series]
)
def test_columns_own_their_memory(make):
    given = make(np.arange(5.0))
    schema, columns = decide({"x": given}, {})
    for read in (columns["x"], schema.read("x", given), Schema.of(columns).read("x", given)):
        assert not np.shares_memory(read, np.asarray(given))


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        ([*map(str, range(20)), *list("abcd") * 9], "categorical"),
        ([f"{i},5" for i in range(20)], "number"),
        (["2024-01-31", "2024-02-01", "2024-02-02", *["never"] * 4], "categorical"),
        (["31/01/2024", "31/01/2024", None], "date"),
    ],
)
def test_a_frame_and_a_file_hold_the_same(tmp_path, cells, kind):
    (frame := pd.DataFrame({"g": cells, "x": 1})).to_csv(tmp_path / "t.csv", index=False)
    assert kind_of(frame.g) == kind_of(read_table(tmp_path / "t.csv").g) == kind
