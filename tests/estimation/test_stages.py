"""Fits, scores, bands and diagnostics on a sample from a study in two stages."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import causal_pmar as pmar
from tests.estimation.cases import GRID, rmse

pytestmark = pytest.mark.filterwarnings("error::causal_pmar.PmarWarning")

PROBLEM = pmar.parse(
    """X [exposure] Y [outcome] A [selected] B [selected, seen_if=A]
    U [adjusted] V [adjusted, seen_if=A]
    X -> {Y U} U -> {Y V A} V -> {Y B} A -> B"""
)
#: U = X/2 + noise, V = U/2 + noise and Y = X + U + 2V + noise.
TRUTH = 2 * GRID.X.to_numpy()


def complete(n, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    u = x / 2 + rng.normal(size=n)
    v = u / 2 + rng.normal(size=n)
    p, q = expit(0.5 + 0.7 * u), expit(0.5 + 0.6 * v)
    a = rng.binomial(1, p)
    y = x + u + 2 * v + rng.normal(size=n)
    columns = {"X": x, "U": u, "V": v, "A": a, "B": a * rng.binomial(1, q), "Y": y}
    return pd.DataFrame(columns | {"p": p, "q": q})


def hide(rows):
    return rows.assign(V=rows.V.where(rows.A == 1), Y=rows.Y.where(rows.B == 1))


def given(n, shape="one table", seed=0):
    rows = hide(complete(n, seed))
    if shape == "external":
        return {"table": rows[rows.A == 1], "external": complete(n, seed + 1)[["X", "U"]]}
    return {"table": rows, "propensity": rows.p * rows.q if shape == "known" else None}


def model(method="rr"):
    return pmar.build_estimator(PROBLEM, method=method, learner="linear")


@pytest.mark.parametrize("shape", ["one table", "known", "external"])
@pytest.mark.parametrize("method", ["rr", "iw", "aipw"])
def test_each_method_finds_what_complete_cases_miss(method, shape):
    data = given(20_000, shape)
    assert rmse(model(method).fit(**data).predict(GRID), TRUTH) < 0.15
    cases = data["table"].dropna()
    assert rmse(np.polyval(np.polyfit(cases.X, cases.Y, 1), GRID.X), TRUTH) > 1


def test_the_corrected_score_is_the_error_on_all_rows():
    rows, test = hide(complete(2000)), complete(20_000, 1)
    with pytest.warns(pmar.PmarWarning, match="Plain regression"):
        naive = model("naive").fit(rows)
    scores = naive.evaluate(hide(test)).value
    error = np.mean((naive.predict(test) - test.Y) ** 2)
    assert scores["mse_doubly_robust"] == pytest.approx(error, rel=0.05)
    assert scores["mse_selected"] < 0.85 * error


@pytest.mark.parametrize("shape", ["one table", "external"])
def test_quick_bands_cover_and_are_as_wide_as_students_t_asks(shape):
    bands = [model().fit(**given(400, shape, 2 * i)).predict_interval(GRID) for i in range(30)]
    assert np.mean([(band.lower <= TRUTH) & (band.upper >= TRUTH) for band in bands]) > 0.88
    spread = np.std([band.prediction for band in bands], axis=0).mean()
    width = np.mean([band.upper - band.lower for band in bands])
    assert width == pytest.approx(2 * 2.776 * 0.94 * spread, rel=0.2)  # E[χ₄ / 2] = 0.94


def test_overlap_has_each_stages_rows_and_chances():
    rows = hide(complete(3000))
    result = pmar.overlap(model().fit(rows))
    first, second = result.stages
    assert (first.indicator, first.rows, first.passed_rows) == ("A", 3000, rows.A.sum())
    assert (second.indicator, second.rows, second.passed_rows) == ("B", rows.A.sum(), rows.B.sum())
    assert rmse(first.chances, rows.p) < 0.03
    assert rmse(second.chances, rows.q[rows.A == 1]) < 0.03
    weights = 1 / rows.p[rows.A == 1]
    worth = weights.sum() ** 2 / (weights**2).sum()
    assert first.effective_sample_size == pytest.approx(worth, rel=0.1)
    assert second.effective_sample_size == pytest.approx(result.effective_sample_size)
    assert result.warnings == ()


@pytest.mark.parametrize("shape", ["one table", "external"])
def test_the_true_departure_at_each_stage_gives_the_true_curve(shape):
    rows = complete(50_000, 5)
    result = pmar.sensitivity(model().fit(**given(4000, shape)), selection_rate=rows.A.mean())
    assert result.mean_shift(2, "A") == pytest.approx(2 * np.mean(1 - rows.A), abs=0.04)
    assert result.mean_shift(2, "B") == pytest.approx(2 * np.mean(rows.A - rows.B), abs=0.04)
    lost = np.polyval(np.polyfit(rows.X, 1 - rows.B, 3), GRID.X)
    assert rmse(result.predict(GRID, 2) - result.predict(GRID, 0), 2 * lost) < 0.06


def test_a_stage_whose_losses_were_removed_gets_a_warning():
    rows = hide(complete(500))
    with pytest.warns(pmar.PmarWarning, match="reaches 'A' passes it.*population table"):
        model().fit(rows[rows.A == 1])
    with pytest.warns(pmar.PmarWarning, match="reaches 'B' passes it.*rows with A = 1"):
        model().fit(rows.dropna(), external=rows.drop(columns=["B", "Y"]))
