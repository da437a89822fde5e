"""Bounds, tipping points, and the intervals that cannot be trusted."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from scipy.stats import beta

import causal_pmar as pmar
from tests.inference import cases
from tests.inference.cases import LINEAR, PROBLEM, near, row

pytestmark = pytest.mark.filterwarnings("ignore::causal_pmar.PmarWarning")
NONIGNORABLE = pmar.parse("A [exposure] Y [outcome] S [selected] A -> Y -> S")


def risks(n, seed=0):
    table = cases.complete(n, seed)
    return table.assign(Y=(table.Y > 1) * 1.0)


def test_a_nonignorable_graph_gets_manskis_bounds_and_no_estimate():
    table = cases.hide(risks(3000))
    with pytest.raises(pmar.PmarError, match="--bounds"):
        pmar.estimate(NONIGNORABLE, table)
    result = pmar.estimate(NONIGNORABLE, table, by="A", contrast="A", bounds=True, **LINEAR)
    low, high = (table.Y.fillna(fill).groupby(table.A).mean() for fill in (0, 1))
    expected = [
        (table.Y.fillna(0).mean(), table.Y.fillna(1).mean()),
        *zip(low, high, strict=True),
        (low[1] - high[0], high[1] - low[0]),
    ]
    assert result.bounds[["low", "high"]].to_numpy() == pytest.approx(np.array(expected), abs=2e-3)
    (given,) = result.table.dropna(subset="estimate").term
    assert "odds ratio" in given
    margin = 1.96 * table.Y.fillna(0).sem()
    assert row(result, "Y").lower == pytest.approx(expected[0][0] - margin, abs=1e-4)
    assert "bounds and no estimates" in result.warnings[-1]


def test_bounds_from_an_external_table_take_the_selection_rate():
    table = cases.hide(risks(3000))
    options = {"external": table, "bounds": True, **LINEAR}
    with pytest.raises(pmar.PmarError, match="--selection-rate"):
        pmar.estimate(NONIGNORABLE, table.dropna(), **options)
    found = pmar.estimate(NONIGNORABLE, table.dropna(), selection_rate=table.S.mean(), **options)
    assert found.bounds.high[0] == pytest.approx(table.Y.fillna(1).mean())


def test_under_a_cut_off_only_the_rows_without_support_are_bounded():
    full = risks(8000)
    cut = full.Z.quantile(0.2) > full.Z
    result = pmar.estimate(PROBLEM, cases.hide(full.assign(S=full.S * ~cut)), bounds=True, **LINEAR)
    wide, narrow = result.bounds.itertuples()
    assert narrow.low == pytest.approx(full.Y.mask(cut, 0).mean(), abs=0.015)
    assert narrow.high == pytest.approx(full.Y.mask(cut, 1).mean(), abs=0.015)
    assert wide.low < narrow.low < narrow.high < wide.high
    assert "Positivity fails: for 20%" in result.warnings[0]


def test_bounds_for_a_number_say_or_check_its_limits():
    table = cases.table(300)
    assert "as the seen ones do" in pmar.estimate(PROBLEM, table, bounds=True, **LINEAR).warnings[0]
    given = pmar.estimate(PROBLEM, table, bounds=(-50, 50), **LINEAR)
    assert given.bounds.low[0] == pytest.approx(table.Y.fillna(-50).mean())
    with pytest.raises(pmar.PmarError, match="beyond the bounds"):
        pmar.estimate(PROBLEM, table, bounds=(0, 1))


def test_the_tipping_departure_brings_the_true_quantity_to_zero():
    full = cases.complete(9000)
    result = pmar.estimate(PROBLEM, cases.hide(full), contrast="A", **LINEAR)
    mean, contrast = result.sensitivity.itertuples()
    assert (full.Y - mean.to_change_sign * (1 - full.S)).mean() == pytest.approx(0, abs=0.05)
    moved = full.assign(Y=full.Y - contrast.to_change_sign * (1 - full.S) * (2 * full.A - 1), S=1)
    assert abs(pmar.estimate(PROBLEM, moved, contrast="A", **LINEAR).table.estimate[1]) < 0.1
    found = row(result, "A: 1 vs 0")
    assert contrast.to_reach_zero / contrast.to_change_sign == pytest.approx(
        found.lower / found.estimate
    )


def test_for_risks_the_departure_is_in_log_odds():
    full, rng = cases.complete(9000), np.random.default_rng(1)
    risk = expit(full.Z + full.A / 2)
    result = pmar.estimate(
        PROBLEM, cases.hide(full.assign(Y=rng.binomial(1, risk))), contrast="A", **LINEAR
    )
    delta, *ratios = result.sensitivity.to_change_sign
    moved = expit(logit(risk) - delta * (1 - full.S) * (2 * full.A - 1))
    assert moved.groupby(full.A).mean().diff()[1] == pytest.approx(0, abs=0.02)
    assert ratios == pytest.approx([delta, delta])


TABLE = cases.table(2000)
RARE = cases.hide(cases.complete(2000).eval("Y = (Y > 11) * 1"))


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (TABLE[:40], {}, "'Y' cannot be trusted, for too few selected rows"),
        (RARE, {}, "rarer response"),
        (TABLE.assign(k=TABLE.index % 12), {"cluster": "k"}, "too few clusters"),
        (TABLE.assign(w=1 + 300 * (TABLE.index < 12)), {"weights": "w"}, "weights so uneven"),
        (
            TABLE.assign(g=TABLE.index % 2),
            {"by": "g"},
            "'g' is not known to be a function of X and Z",
        ),
        (TABLE.assign(A=TABLE.A * (TABLE.C > -0.5)), {"contrast": "A"}, "little overlap .* A = 1"),
        (TABLE.assign(p=TABLE.S), {"propensity": "p", "method": "iw"}, "known propensity is 0"),
    ],
    ids=range(7),
)
def test_an_interval_that_cannot_be_trusted_says_so(table, options, words):
    with pytest.warns(pmar.PmarWarning, match=words):
        assert pmar.estimate(PROBLEM, table, **LINEAR, **options).warnings


def test_a_banding_of_a_feature_and_a_further_node_are_sound_groups():
    table = cases.complete(6000)
    table["band"] = np.where(table.C > 0, "high", "low")
    table["V"] = np.random.default_rng(1).binomial(1, expit(2 * table.Y - 2))
    problem = pmar.parse(cases.ROLES + "C [exposure] Y -> V " + cases.EDGES)
    result = pmar.estimate(problem, cases.hide(table), by=["band", "V"], **LINEAR)
    assert result.warnings == ()
    assert near(row(result, "band = high"), table.Y[table.C > 0].mean())
    assert near(row(result, "V = 0"), table.Y[table.V == 0].mean())
    collider = pmar.parse(cases.ROLES + "C [exposure] {S Y} -> V " + cases.EDGES)
    result = pmar.estimate(collider, cases.hide(table), by="V", **LINEAR)
    assert "cannot recover" in result.warnings[0]
    assert list(result.table.estimate.isna()) == [False, True, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contrast": "Z"}, "not a feature"),
        ({"contrast": "AA"}, "did you mean 'A'"),
        ({"effect": "Y"}, "is the response"),
        ({"by": "C"}, "too many to group by"),
        ({"by": "nothing"}, "Unknown column"),
        ({"coefficients": "A + Q"}, "Unknown variable 'Q'"),
        ({"coefficients": "Z ~ A"}, "the response is 'Y'"),
        ({"coefficients": "A + + ("}, "Cannot use the formula"),
        ({"coefficients": "A + I(1 - A)"}, "already determine"),
        ({"coefficients": "np.log(Z)"}, "empty or infinite"),
        ({"level": 95}, "between 0 and 1"),
        ({"bounds": (3, 1)}, "lowest and the highest"),
        ({"method": "dr"}, "for an estimate"),
        ({"weights": TABLE.Z}, "empty or negative"),
    ],
)
def test_a_bad_question_is_refused_before_any_fit(options, message):
    class Unusable:
        fit = predict = staticmethod(pytest.fail)

    with pytest.raises(pmar.PmarError, match=message):
        pmar.estimate(PROBLEM, TABLE, learner=Unusable(), **options)


def test_a_few_heavy_rows_without_an_event_get_their_exact_limit():
    problem = pmar.parse("A [exposure] Z [adjusted] Y [outcome] S [selected] {A Z} -> Y Z -> S")
    place = np.arange(3000)
    table = pd.DataFrame({"A": place % 2, "Z": (place < 600) * 1, "Y": (place % 37 == 0) * 1.0})
    table.loc[:599, "Y"] = np.where(place[:600] < 20, 0, np.nan)
    chance = np.where(table.Z, 1 / 30, 1)
    result = pmar.estimate(problem, table, propensity=chance, method="iw", contrast="A", **LINEAR)
    found = row(result, "Y")
    assert found.upper - found.estimate == pytest.approx(0.2 * beta.ppf(0.975, 1, 20), rel=0.01)
    difference = result.table.iloc[1]
    assert difference.lower < difference.estimate - 0.99 * 0.2 * beta.ppf(0.975, 1, 10)
    assert any("risk ratio" in text and "one response" in text for text in result.warnings)

    table.loc[[0, 1, 2, 3], "Y"] = 1
    result = pmar.estimate(problem, table, propensity=chance, contrast="A", **LINEAR)
    assert not any("one response" in text for text in result.warnings)
