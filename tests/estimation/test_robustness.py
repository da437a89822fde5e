"""What each method needs in order to be right: its models, its weights and their clipping."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.dummy import DummyClassifier, DummyRegressor

import causal_pmar as pmar
from causal_pmar.correction.weights import importance_weights
from causal_pmar.estimation.base import fitted
from tests import oracles
from tests.estimation import cases
from tests.estimation.cases import GRID, PROBLEM, TRUTH, rmse

pytestmark = pytest.mark.filterwarnings("error::causal_pmar.PmarWarning")


def drawn(n, chance, seed=0):
    table = cases.complete(n, seed)
    table["chance"] = chance(table.X, table.Z)
    seen = np.random.default_rng([1, seed]).random(n) < table.chance
    return cases.hide(table.assign(S=seen * 1))


def shaped(table, shape):
    if shape == "one table":
        return {"table": table}
    return {"table": table.dropna(), "external": cases.table(len(table), 1)}


@pytest.mark.parametrize("shape", ["one table", "external"])
def test_aipw_needs_one_right_model_where_dr_needs_right_weights(shape):
    def error(method, table, **options):
        model = pmar.build_estimator(PROBLEM, method=method, learner="linear").set_params(**options)
        return rmse(model.fit(**shaped(table, shape)).predict(GRID))

    table, constant = cases.table(20_000), {"propensity_learner": DummyClassifier()}
    assert error("aipw", table, **constant) < 0.05 < 0.8 < error("dr", table, **constant)
    crossed = drawn(20_000, lambda x, z: 0.1 + 0.8 * expit(3 * x * z))  # no plane can follow this
    assert error("aipw", crossed) < 0.05 < 0.4 < error("dr", crossed)
    flat = {"learner": DummyRegressor(), "outer_learner": "linear"}
    right = {"propensity_learner": "thin-plate"}
    assert error("aipw", table[:8000], **flat, **right) < 0.15 < 1 < error("rr", table, **flat)


@pytest.mark.parametrize("shape", ["one table", "external"])
def test_aipw_is_doubly_robust_for_a_risk_and_with_known_propensities(shape):
    table, rng = cases.complete(12_000), np.random.default_rng(1)
    table = cases.hide(table.assign(Y=rng.binomial(1, expit(2 * table.Z))))
    truth = [expit(x + 2 * rng.normal(size=50_000)).mean() for x in GRID.X]
    model = pmar.build_estimator(PROBLEM, method="aipw", learner="linear")
    model.set_params(propensity_learner=DummyClassifier())
    assert rmse(model.fit(**shaped(table, shape)).predict(GRID), truth) < 0.02
    model.set_params(learner=DummyRegressor(), outer_learner="linear")
    assert rmse(model.fit(**shaped(table, shape), propensity="chance").predict(GRID), truth) < 0.03


def test_aipw_and_dr_are_their_formulas():
    def line(values, weights=None):
        return np.polyfit(table.X[values.index], values, 1, w=weights)

    table = cases.table(400)
    seen, flat = table[table.S == 1], DummyRegressor()
    model = pmar.build_estimator(PROBLEM, method="aipw", learner="linear", cross_fit=2)
    model.fit(table, propensity="chance")
    m = pd.Series(np.nan, table.index)
    for held, _ in fitted(model).first_stage.split().parts:
        rest = table[~held].dropna()
        plane = np.linalg.lstsq(rest[["S", "X", "Z"]], rest.Y)[0]
        m[held] = table[held].assign(S=1)[["S", "X", "Z"]] @ plane
    weights = table.S / table.chance
    phi = m + weights / weights.mean() * (table.Y - m).fillna(0)
    assert model.predict(GRID) == pytest.approx(np.polyval(line(phi), GRID.X), abs=1e-3)

    model.set_params(method="dr", residual_learner=flat, cross_fit=None)
    rr = pmar.build_estimator(PROBLEM, learner="linear").fit(table)
    shift = np.average(seen.Y - rr.predict(seen), weights=1 / seen.chance)
    found = model.fit(table, propensity="chance").predict(GRID)
    assert found == pytest.approx(rr.predict(GRID) + shift)


def test_known_probabilities_of_an_audit_are_not_clipped():
    table = drawn(20_000, lambda x, z: np.where(z > 0.7, 0.02, 0.9))
    model = pmar.build_estimator(PROBLEM, method="iw", learner="linear")
    model.fit(table, propensity="chance")
    assert model.weights_.max() / model.weights_.min() == pytest.approx(45)
    assert abs(np.mean(model.predict(GRID) - TRUTH)) < 0.1


def test_the_weight_that_clipping_removed_is_reported():
    table = drawn(600, lambda x, z: np.where(z > 0.7, 0.2, 0.9))
    model = pmar.build_estimator(PROBLEM, method="iw", learner="linear")
    assert pmar.overlap(model.fit(table, propensity="chance")).clipped_share == 0
    with pytest.warns(pmar.PmarWarning, match=r"Clipping removed \d\d% of the total weight"):
        model.set_params(clip="quantile", clip_level=0.5).fit(table, propensity="chance")
    audited = np.average(table.Z[table.S == 1] > 0.7, weights=1 / table.chance[table.S == 1])
    moved = audited - np.mean(table.Z[table.S == 1] > 0.7)
    assert pmar.overlap(model).clipped_share == pytest.approx(moved)
    assert any("Clipping removed" in text for text in pmar.overlap(model).warnings)


def test_the_bias_of_the_default_clipping_vanishes_as_rows_grow():
    def bias(n, clip):
        """Of the weighted mean of Z, against what no clipping gives on the same rows."""
        gaps = []
        for seed in range(300_000 // n):
            rng = np.random.default_rng(seed)
            z = rng.normal(size=n)
            chance = expit(z - 1)
            seen = rng.random(n) < chance
            weights = [importance_weights(chance, seen, c, rate=seen.mean()) for c in (clip, None)]
            gaps.append(np.mean((weights[0] - weights[1]) * z[seen]))
        return np.mean(gaps)

    assert bias(1000, "auto") > 2 * bias(30_000, "auto") > 4 * bias(300_000, "auto") > 0
    assert bias(300_000, "auto") < 0.015 < 0.04 < bias(300_000, "quantile")


def test_one_wild_estimate_cannot_take_all_the_weight():
    chance = np.append(np.full(99, 0.5), 1e-6)
    weights = importance_weights(chance, np.ones(100, dtype=bool), "auto", rate=0.5)
    assert weights.max() <= np.sqrt(100)


CUT_OFF = oracles.problem("X -> Y; X -> Z; Z -> Y; X -> C; C -> S; Z -> S", ("Z", "C"))


def scored(n, seed=0):
    """A rule on Z and a score C, which causes nothing else, refuses half of the rows."""
    table = cases.complete(n, seed)
    table["C"] = table.X / 4 + 1.5 * np.random.default_rng([1, seed]).normal(size=n)
    seen = (table.C + table.Z > 0) * 1
    return cases.hide(table.assign(S=seen, chance=seen))


def test_weights_leave_out_what_causes_only_selection():
    table, test = scored(4000), scored(4000, 1)
    with pytest.warns(pmar.PmarWarning, match="Plain regression"):
        models = {
            method: pmar.build_estimator(CUT_OFF, method=method, learner="linear").fit(table)
            for method in ("naive", "iw", "dr", "aipw", "rr")
        }
    errors = {method: rmse(model.predict(GRID)) for method, model in models.items()}
    assert errors["naive"] > 0.9 > 0.3 > errors["iw"] > 0.08 > max(errors["rr"], errors["aipw"])
    scores = {method: models[method].score(test) for method in ("naive", "iw", "dr", "rr")}
    assert max(scores, key=scores.get) == "rr"
    assert pmar.overlap(models["iw"]).warnings == ()


def test_positivity_is_judged_on_what_the_method_relies_on():
    table, test = scored(2000), scored(2000, 1)
    model = pmar.build_estimator(CUT_OFF, method="iw", learner="linear")
    with pytest.warns(pmar.PmarWarning, match=r"known propensity is 0 for (49|50|51)%"):
        model.fit(table, propensity="chance")
    assert pmar.overlap(model).extrapolated_share == pytest.approx(1 - table.S.mean())
    biased = model.score(test, propensity="chance")
    model.set_params(method="rr").fit(table, propensity="chance")
    assert pmar.overlap(model).warnings == ()
    assert model.score(test, propensity="chance") == pytest.approx(model.score(test))
    assert model.score(test) > biased + 0.05
    with pytest.warns(pmar.PmarWarning, match="Positivity fails"):
        model.set_params(prune=False).fit(table)
    (warning, *_) = pmar.overlap(model).warnings
    assert "extrapolation, and the scores cannot see it" in warning


def test_a_table_without_unselected_rows_gets_a_warning():
    with pytest.warns(pmar.PmarWarning, match="Every row is selected"):
        pmar.build_estimator(PROBLEM, learner="linear").fit(cases.table(200).dropna())
