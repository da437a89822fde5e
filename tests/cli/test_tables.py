from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from tests.estimation import cases

GRAPH = """
record [exposure, columns="x, region, bureau_*"]; Y [outcome]; S [selected]; Z [adjusted]
record -> {Y Z S}; Z -> {Y S}
"""
NAMES = {1: "north", 5: "south", 9: "west"}
FIT = "--learner linear --no-diagnostics --out out.csv"


@pytest.fixture
def table(run):
    Path("g.dag").write_text(GRAPH)
    table, rng = cases.table(200), np.random.default_rng(0)
    region = rng.choice(list(NAMES), 200)
    return table.assign(region=region, bureau_a=rng.random(200), Y=table.Y + 4 * (region == 5))


def fitted(run, arguments):
    result = run(f"fit g.dag {FIT} {arguments}")
    assert result.status == 0, result.err
    return pd.read_csv("out.csv", dtype=str, keep_default_na=False), result


def test_codes_declared_by_flags_or_by_the_file_give_the_clean_fit(run, table):
    table.assign(region=table.region.map(NAMES)).to_csv("clean.csv", index=False)
    expected = pytest.approx(fitted(run, "clean.csv")[0].prediction.astype(float))
    coded = table.fillna(-1e9)
    coded.assign(region=coded.region.map("{:02}".format)).to_csv("coded.csv", index=False)
    pyreadstat.write_sav(
        coded, "coded.sav", variable_value_labels={"region": NAMES}, missing_ranges={"Y": [-1e9]}
    )

    out, result = fitted(run, "coded.csv --categorical region --na-values -1e9 z=9")
    assert out.prediction.astype(float).tolist() == expected
    assert not result.err.count("Warning")
    assert "categorical, no gaps; 3 levels" in result.out
    assert f"S is 1 in {table.S.sum()} of 200 rows" in result.out
    assert set(out.region) == {"01", "05", "09"}
    assert out.Y.astype(float).tolist() == pytest.approx(coded.Y)
    assert (
        fitted(run, "coded.sav --predict coded.csv")[0].prediction.astype(float).tolist()
        == expected
    )
    assert "--categorical region" in fitted(run, "coded.csv --na-values -1e9")[1].err


def test_a_response_that_is_declared_missing_counts_as_unselected(run, table):
    lost = table.index[table.S == 1][:4]
    table.drop(columns="S").assign(Y=table.Y.drop(lost)).to_csv("clean.csv", index=False)
    table.loc[lost, "Y"] = -99
    table.to_csv("coded.csv", index=False)
    assert "--na-values Y=-99" in fitted(run, "coded.csv")[1].err
    out, result = fitted(run, "coded.csv --na-values Y=-99")
    assert "declared missing although selected in 4 rows" in result.err
    assert out.prediction.equals(fitted(run, "clean.csv")[0].prediction)


def test_rows_to_predict_take_the_order_of_dates_from_the_data(run, table):
    days = pd.Timestamp(2024, 1, 1) + pd.to_timedelta(np.arange(200), "D")
    table.assign(bureau_day=days.strftime("%m/%d/%Y")).to_csv("data.csv", index=False)
    table.assign(bureau_day=days.strftime("%m/%d/%Y"))[:9].to_csv("new.csv", index=False)
    first = fitted(run, "data.csv")[0].prediction[:9].astype(float)
    found = fitted(run, "data.csv --predict new.csv")[0].prediction.astype(float)
    assert found.tolist() == pytest.approx(first)
    assert "--date-order" in run(f"fit g.dag new.csv {FIT}").err


def test_clusters_stay_as_written_and_global_codes_spare_the_design(run, table):
    ids = np.tile(["007", "7", "9", "07"], 50)
    table.assign(patient=ids, w=9).to_csv("data.csv", index=False)
    out, _ = fitted(run, "data.csv --cluster patient --weights w --na-values 9.0 --missing drop")
    assert out.patient.tolist() == list(ids)
