from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import causal_pmar as pmar
from causal_pmar.cli import predict
from causal_pmar.tables.readers.blocks import read_blocks
from tests.deployment.test_saving import GRAPH, table


@pytest.fixture
def saved(run, monkeypatch):
    """`run`, with a saved model, and with blocks of a few hundred rows."""
    Path("g.dag").write_text(GRAPH)
    table().to_csv("train.csv", index=False)
    assert run("fit g.dag train.csv --learner linear --no-diagnostics --save m.pmar").status == 0
    monkeypatch.setattr(predict, "read_blocks", partial(read_blocks, block_size=2**15))
    return run


def fresh(size=3000):
    rows = table().sample(size, replace=True, random_state=0).reset_index(drop=True)
    return rows[["kind", "c", "b", "a"]].assign(id=[f"{i:05}" for i in range(size)])


def read(name):
    return pd.read_parquet(name) if "parquet" in name else pd.read_csv(name, dtype={"id": str})


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_blocks_give_what_fit_gives_and_are_counted_together(saved, suffix):
    rows = fresh().assign(prediction="old")
    rows.loc[[700, 2900], "c"], rows.loc[[1500, 2900], "kind"] = 1e5, "Yew"
    getattr(rows, f"to_{suffix}")(f"rows.{suffix}", index=False)
    saved(f"fit g.dag train.csv --learner linear --predict rows.{suffix} --out fit.{suffix}")
    result = saved(f"predict m.pmar rows.{suffix} --out out.{suffix}")
    found = read(f"out.{suffix}")
    pd.testing.assert_frame_equal(found, read(f"fit.{suffix}"), rtol=1e-12, check_dtype=False)
    assert list(found.id) == list(rows.id)
    assert result.err.count("Warning") == 2
    assert "kept as 'prediction_input'" in result.err
    assert "3 rows of 3,000 lie outside" in result.err
    assert "2 rows (first in data row 701)" in result.err
    assert "2 rows (first in data row 1501), such as 'Yew'" in result.err


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_messages_give_the_row_in_the_file_and_leave_the_output_alone(saved, suffix):
    rows, command = fresh(), f"predict m.pmar rows.{suffix} --out out.csv"
    rows.loc[[1999, 2800], "b"] = np.nan
    getattr(rows, f"to_{suffix}")(f"rows.{suffix}", index=False)
    Path("out.csv").write_text("old")
    result = saved(command)
    assert (result.status, Path("out.csv").read_text()) == (2, "old")
    assert "'b' in 2 rows (first in data row 2000)" in result.err
    assert not list(Path().glob(".partial*"))
    assert "Wrote 2,998 predictions" in saved(command, "--missing", "drop").err
    assert list(np.flatnonzero(read("out.csv").prediction.isna())) == [1999, 2800]
    assert "Wrote 3,000 predictions" in saved(command, "--missing", "impute").err
    rows.loc[2500, "a"] = np.inf
    getattr(rows, f"to_{suffix}")(f"rows.{suffix}", index=False)
    assert "infinite in data row 2501" in saved(command).err


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_block_in_which_columns_are_all_empty_is_read_like_the_others(saved, suffix):
    rows = fresh()
    rows.loc[:1500, ["b", "id"]], rows.loc[1000:, "kind"] = None, None
    getattr(rows, f"to_{suffix}")(name := f"rows.{suffix}", index=False)
    saved(f"fit g.dag train.csv --learner linear --missing impute --predict {name} --out fit.csv")
    assert saved(f"predict m.pmar {name} --missing impute --out out.parquet").status == 0
    np.testing.assert_allclose(read("out.parquet").prediction, read("fit.csv").prediction)


def test_a_model_from_a_stata_file_reads_a_csv_alike(run):
    Path("g.dag").write_text(GRAPH)
    rows, labels = table(), {1: "Ash", 2: "Elm", 3: "Oak"}
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(rows.c.round(), unit="D")
    codes = rows.kind.map({name: code for code, name in labels.items()})
    coded = rows.assign(kind=codes, c=days.dt.date, b=rows.b.mask(rows.index % 9 == 0, -99))
    pyreadstat.write_dta(coded, "train.dta", variable_value_labels={"kind": labels})
    options = "--categorical kind --na-values b=-99 --missing impute --learner linear"
    assert run(f"fit g.dag train.dta {options} --out fit.csv --save m.pmar").status == 0
    for kind, style in ((codes, "%Y-%m-%d"), (rows.kind.str.upper(), "%d/%m/%Y")):
        text = coded[["a", "b"]].assign(KIND=kind, c=days.dt.strftime(style))
        text.to_csv("rows.csv", index=False)
        assert "No row lies outside" in run("predict m.pmar rows.csv --out out.csv").err
        np.testing.assert_allclose(read("out.csv").prediction, read("fit.csv").prediction)
        assert read("out.csv").b[0] == -99


def test_codes_are_the_same_however_a_file_types_them(run):
    Path("g.dag").write_text(GRAPH)
    rows, labels = table(), {1: "Ash", 2: "Elm", 3: "Oak"}
    codes = rows.kind.map({name: code for code, name in labels.items()})
    rows.assign(kind=codes.map("{:02}".format)).to_csv("train.csv", index=False)
    run("fit g.dag train.csv --categorical kind --learner linear --out fit.csv --save m.pmar")
    rows.assign(kind=codes * 1.0).to_csv("floats.csv", index=False)
    rows.assign(kind=codes).to_parquet("whole.parquet")
    for name, shift, words in [("words.dta", 0, labels), ("encoded.dta", 1, "xx123")]:
        known = {"kind": {code + shift: words[code + shift] for code in labels}}
        pyreadstat.write_dta(rows.assign(kind=codes + shift), name, variable_value_labels=known)
    for name in ("floats.csv", "whole.parquet", "words.dta", "encoded.dta"):
        assert "No row lies outside" in run(f"predict m.pmar {name} --out out.csv").err
        np.testing.assert_allclose(read("out.csv").prediction, read("fit.csv").prediction)


def test_both_commands_notice_a_column_that_is_coded_in_another_way(run):
    Path("g.dag").write_text(GRAPH)
    rows = table(seed=1).assign(kind=lambda rows: (rows.kind == "Elm") * 1)
    rows.to_csv("train.csv", index=False)
    fit = (
        "fit g.dag train.csv --learner linear --no-diagnostics --save m.pmar --out o.csv --predict"
    )
    for changed, words in [
        (rows.assign(kind=rows.kind.mask(rows.index == 3, 2)), "Warning: "),
        (rows.assign(c=rows.c * 100), "'c' is outside"),
        (rows.assign(c="2024-01-31"), "'c' holds dates, but held plain numbers"),
    ]:
        changed.to_csv("rows.csv", index=False)
        for command in (fit, "predict m.pmar --out o.csv"):
            assert words in run(f"{command} rows.csv").err
    assert "Warning" not in run(f"{fit} train.csv").err


def test_a_model_without_features_leaves_every_column_alone(saved):
    roles = "--features --privileged X Z --no-diagnostics"
    saved(f"fit g.dag train.csv {roles} --learner linear --out fit.csv --save m.pmar")
    Path("rows.csv").write_text("id,amount\n007,1.50\n008,n/a\n")
    assert saved("predict m.pmar rows.csv --out out.csv").status == 0
    assert Path("out.csv").read_text().splitlines()[1].startswith("007,1.50,")
    assert read("out.csv").prediction[1] == read("fit.csv").prediction[0]


def test_bad_paths_are_refused_before_any_work(saved):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for command, words in [
        ("fit g.dag absent.csv", "Give --out"),
        ("fit g.dag absent.csv --save n.pmar --bands", "--bands needs --out"),
        ("fit g.dag absent.csv --save n.pmar --predict train.csv", "--predict needs --out"),
        ("fit g.dag absent.csv --save x.csv --out ./x.csv", "would overwrite --save"),
        ("fit g.dag absent.csv --save g.dag", "overwrite the input"),
        ("fit g.dag absent.csv --save .", "it is a folder"),
        ("predict m.pmar train.csv --out m.pmar", "overwrite the input"),
        ("predict m.pmar train.csv --out train.csv", "overwrite the input"),
        ("predict train.csv m.pmar --out x.csv", "not a saved causal-pmar model"),
        ("predict m.pmar data.csv --out x.csv", "The model needs 'a'"),
    ]:
        result = saved(command)
        assert result.status == 2
        assert words in result.err
    assert before == {path: path.read_bytes() for path in Path().iterdir()}


def test_a_few_rows_are_read_as_the_training_file_was(run):
    rng = np.random.default_rng(0)
    amount, country = rng.integers(500, 5000, 300), rng.choice(["NA", "DE", "US"], 300)
    table = pd.DataFrame({"amount": [f"{n:,}".replace(",", ".") for n in amount], "at": country})
    table.assign(Y=amount + 1000 * (country == "NA")).to_csv("past.csv", sep=";", index=False)
    Path("g.dag").write_text(
        'dag { decimal="," {amount at} [exposure] Y [outcome] S [selected] {amount at} -> Y }'
    )
    run("fit g.dag past.csv --save m.pmar --learner linear")
    Path("new.csv").write_text("amount,at\n3.992,NA\n")
    run("predict m.pmar new.csv --out risks.csv")
    assert pd.read_csv("risks.csv").prediction[0] == pytest.approx(4992, rel=0.01)
    found = pmar.load_model("m.pmar").predict({"amount": "3.992", "at": "DE"})
    assert found == pytest.approx([3992], rel=0.01)
