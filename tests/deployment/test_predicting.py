import hashlib

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.inspection import permutation_importance
from sklearn.metrics import r2_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import causal_pmar as pmar
from causal_pmar.cli import main
from causal_pmar.deployment.model import SavedModel
from causal_pmar.errors import collected_warnings
from tests.deployment.test_rebuilding import CATEGORIES, boosted
from tests.deployment.test_saving import (
    FRESH,
    NUMBERS,
    PROBLEM,
    TABLE,
    Ridge,
    archive_of,
    assert_survives,
    encoding,
    fit,
    members,
    table,
)

pytestmark = pytest.mark.filterwarnings("ignore::causal_pmar.PmarWarning")
GAPPY = TABLE.assign(b=TABLE.b.mask(TABLE.index % 4 == 2), kind=TABLE.kind.replace("Oak", None))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.pmar"


def test_records_and_arrays_are_scored_as_a_frame_is(path):
    loaded = assert_survives(fit(), path)
    expected, records = loaded.predict(FRESH[:2]), FRESH[:2].to_dict("records")
    assert loaded.sha256 == hashlib.sha256(path.read_bytes()).hexdigest()
    assert loaded.predict(records) == pytest.approx(expected)
    assert (
        loaded.predict(records[1]) == loaded.predict(FRESH.iloc[1]) == pytest.approx(expected[1:])
    )
    assert np.isnan(loaded.predict(records[0] | {"a": None}, missing="drop")).all()
    with pytest.warns(pmar.PmarWarning, match="taken as a, b, c and kind"):
        found = loaded.predict(FRESH[:2][loaded.feature_names_in_].to_numpy())
    assert found == pytest.approx(expected)


def test_every_missing_feature_is_named(path, tmp_path, capsys):
    loaded, rows = assert_survives(fit(), path), FRESH.rename(columns={"kind": "kinds"})
    with pytest.raises(pmar.PmarError, match=r"needs 'kind'.*If 'kinds' is 'kind'"):
        loaded.predict(rows)
    rows.drop(columns="b").to_csv(file := tmp_path / "rows.csv")
    assert main(["predict", str(path), str(file), "--out", str(tmp_path / "out.csv")])
    assert "needs 'b' and 'kind'" in capsys.readouterr().err


def test_version_2_is_written_for_many_levels_or_merged_spellings_only(path):
    codes = np.random.default_rng(0).integers(60, size=600)
    many = table(600).assign(kind=[f"Shop{code}" for code in codes])
    many["Y"] += codes % 5
    mixed = TABLE.assign(kind=TABLE.kind.mask(TABLE.index < 30, TABLE.kind.str.upper()))
    for rows, learner, version in [
        (many, "linear", 2),
        (mixed, encoding(Ridge()), 2),
        (mixed, "linear", 1),
    ]:
        assert_survives(fit(rows, outer_learner=learner), path, pd.concat([rows, FRESH]))
        assert members(path)[0]["version"] == version
        assert b"shop" not in path.read_bytes().lower()


def imputing():
    steps = make_pipeline(SimpleImputer(strategy="most_frequent"), OneHotEncoder())
    return make_pipeline(make_column_transformer((steps, ["kind"])), Ridge())


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize(
    ("rows", "learner"), [(CATEGORIES, boosted()), (TABLE, encoding(Ridge())), (TABLE, imputing())]
)
def test_a_label_is_one_label_for_a_learner_that_gets_a_frame(rows, learner, listed, path):
    fit(rows, outer_learner=learner).save(path)
    record, arrays = members(path)
    if not listed:
        record["terms"][0].pop("spellings", None)
    loaded = SavedModel(archive_of(record, arrays))
    shouted = FRESH.assign(kind=FRESH.kind.str.upper())
    assert list(loaded.predict(shouted)) == list(loaded.predict(FRESH))
    assert record["version"] == 1


@pytest.mark.filterwarnings("ignore:The .future.infer_string")
@pytest.mark.parametrize("dtype", ["str", "object"])
def test_a_gap_stays_a_gap_whichever_pandas_saved_the_model(dtype, path):
    rows = GAPPY.assign(b=TABLE.b, Y=TABLE.Y + 5 * GAPPY.kind.isna())
    (model := fit(rows, outer_learner=encoding(Ridge()), missing="impute")).save(path)
    record, arrays = members(path)
    record["terms"][0]["frame"]["kind"] = dtype
    with pd.option_context("future.infer_string", False):  # as in pandas 2
        found = SavedModel(archive_of(record, arrays)).predict(rows)
    assert found == pytest.approx(model.predict(rows))


def test_only_a_gap_that_was_not_learned_gets_a_warning(path):
    loaded = assert_survives(fit(GAPPY, missing="impute"), path, GAPPY)
    with collected_warnings() as said:
        loaded.predict(GAPPY)
    assert not said
    with collected_warnings() as said:
        loaded.predict(GAPPY.assign(c=GAPPY.c.mask(GAPPY.index > 139)))
    (text,) = said
    assert "never empty" in text
    assert "now: 'c' in 10 rows (first in data row 141)." in text


@pytest.mark.parametrize("missing", ["error", "drop"])
def test_a_column_where_empty_is_a_value_is_exempt_from_the_policy(missing, path):
    expected = assert_survives(fit(GAPPY, missing="impute"), path, GAPPY).predict(GAPPY)
    record, arrays = members(path)
    record |= {"version": 2, "missing": missing, "empty_is_value": ["a", "b", "kind"]}
    loaded = SavedModel(archive_of(record, arrays))
    with collected_warnings() as said:
        assert list(loaded.predict(GAPPY)) == list(expected)
    assert not said
    with pytest.warns(pmar.PmarWarning, match="never empty.*'a' in 150 rows"):
        loaded.predict(GAPPY.assign(a=np.nan))
    assert np.isnan(loaded.predict(GAPPY.assign(c=np.nan), missing="drop")).all()


def test_permutation_importance_finds_the_feature_that_matters(path):
    y = np.where(TABLE.c > 500, "bad", "good")
    pmar.NaiveRegressor("linear", positive="bad").fit(TABLE[NUMBERS], y).save(path)
    loaded, rows = pmar.load_model(path), TABLE[NUMBERS]
    assert loaded.score(rows, y) == pytest.approx(r2_score(y == "bad", loaded.predict(rows)))
    for scoring in (None, "roc_auc", "neg_log_loss"):
        found = permutation_importance(loaded, rows, y, scoring=scoring, random_state=0)
        assert found.importances_mean[2] > 0.3 > 10 * abs(found.importances_mean[:2]).max()
    with pytest.raises(pmar.PmarError, match="needs a response for every row"):
        loaded.score(rows, TABLE.Y)


def test_shap_gives_a_linear_models_own_terms(path):
    shap = pytest.importorskip("shap")
    problem = PROBLEM.replace(columns={"X": NUMBERS})
    loaded, rows = assert_survives(fit(problem=problem), path), FRESH[NUMBERS][:20]
    slopes = [loaded(rows.assign(**{n: rows[n] + 1}))[0] - loaded(rows)[0] for n in NUMBERS]
    found = shap.KernelExplainer(loaded.predict, rows).shap_values(rows[:2], silent=True)
    np.testing.assert_allclose(found, ((rows - rows.mean()) * slopes)[:2], atol=1e-8)
