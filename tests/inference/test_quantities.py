import json

import causaldata
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit
from sklearn.dummy import DummyClassifier, DummyRegressor

import causal_pmar as pmar
from tests.inference import cases
from tests.inference.cases import EFFECT, LINEAR, MEAN, PROBLEM, near, row

pytestmark = pytest.mark.filterwarnings(
    "error::causal_pmar.PmarWarning", "ignore:cov_type", "ignore:The intervals of (rr|iw) leave"
)
EVERYTHING = {"by": "A", "contrast": "A", "coefficients": "Y ~ A + C"}


@pytest.mark.parametrize("method", ["aipw", "iw"])
@pytest.mark.parametrize("shape", ["one table", "known", "external"])
def test_every_quantity_finds_the_truth_that_the_naive_value_misses(shape, method):
    table = cases.table(8000)
    data = {"known": {"propensity": "p"}, "external": {"external": cases.table(8000, 1)}}
    rows = table.dropna() if shape == "external" else table
    options = LINEAR | EVERYTHING | data.get(shape, {})
    if shape == "external":  # the odds between two tables are not logistic
        options["propensity_learner"] = "auto"
    result = pmar.estimate(PROBLEM, rows, method=method, **options)
    c_if_treated = np.average(cases.complete(400_000).query("A == 1").C)
    truths = {"Y": MEAN, "A = 1": 2 + 2 * c_if_treated, "A: 1 vs 0": EFFECT, "Intercept": 0}
    for term, truth in truths.items():
        found = row(result, term)
        assert near(found, truth)
        assert abs(found.naive - truth) > 4 * found.std_error
    assert list(result.table.quantity) == ["mean"] * 3 + ["contrast"] + ["coefficient"] * 3
    assert row(result, "Y").naive == pytest.approx(table.Y.mean())
    json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    "wrong",
    [
        {"learner": DummyRegressor(), "outer_learner": "linear", "propensity_learner": "linear"},
        {"learner": "linear", "propensity_learner": DummyClassifier()},
    ],
)
def test_one_right_model_is_enough(wrong):
    result = pmar.estimate(PROBLEM, cases.table(10_000), repeats=1, **EVERYTHING, **wrong)
    assert near(row(result, "Y"), MEAN)
    assert near(row(result, "A: 1 vs 0"), EFFECT)
    assert near(row(result, "C"), 2)


def test_standard_errors_are_the_spread_of_the_estimates():
    tables = [
        pmar.estimate(PROBLEM, cases.table(600, seed), cross_fit=2, **LINEAR, **EVERYTHING).table
        for seed in range(40)
    ]
    terms = pd.concat(tables).groupby("term")
    assert (terms.std_error.mean() / terms.estimate.std()).between(0.8, 1.3).all()


def test_repeated_splits_are_averaged_and_their_spread_is_counted():
    from causal_pmar.correction.intervals import Sampling
    from causal_pmar.correction.linearised import Linearised
    from causal_pmar.study.data import Data, Stage

    data = Data({}, np.zeros(400), (Stage("S", np.ones(400, bool)),), None, np.arange(400))
    terms = np.tile([0.01, -0.01], 200)
    found = Sampling(data).interval([Linearised(v, terms, terms) for v in (1.0, 2.0)], 0.9)
    assert found.estimate == 1.5
    assert found.std_error == pytest.approx((0.04 * 400 / 399 + 0.25) ** 0.5)
    assert found.upper - 1.5 == pytest.approx(1.649 * found.std_error, rel=1e-3)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("clustered", [False, True])
def test_with_known_weights_the_standard_errors_are_those_of_statsmodels(binary, clustered):
    table, rng = cases.complete(3000), np.random.default_rng(1)
    table = table.assign(w=rng.uniform(0.5, 3, 3000), site=np.arange(3000) // 20)
    table["Y"] += 3 * rng.normal(size=150)[table.site]
    table = cases.hide(table.assign(Y=(table.Y > 1) * 1.0) if binary else table)
    design = {"weights": "w", "propensity": "p", "cluster": "site" if clustered else None}
    result = pmar.estimate(PROBLEM, table, coefficients=True, method="iw", **design, **LINEAR)
    seen = table.dropna()
    errors = {"cov_type": "HC0"}
    if clustered:
        errors = {"cov_type": "cluster", "cov_kwds": {"groups": seen.site}}
    weights = seen.w / seen.p
    family = sm.families.Binomial() if binary else sm.families.Gaussian()
    fit = smf.glm("Y ~ A + C", seen, family=family, var_weights=weights).fit(**errors)
    mean = smf.wls("Y ~ 1", seen, weights=weights).fit(**errors)
    assert list(result.table.estimate) == pytest.approx([*mean.params, *fit.params])
    assert list(result.table.std_error) == pytest.approx([*mean.bse, *fit.bse], rel=2e-3)


def test_survey_weights_undo_a_design_that_oversamples():
    table = cases.table(30_000)
    kept = np.where(table.C > 0, 0.8, 0.2)
    sample = table.assign(w=1 / kept)[np.random.default_rng(1).random(len(table)) < kept]
    assert near(row(pmar.estimate(PROBLEM, sample, weights="w", **LINEAR), "Y"), MEAN)
    assert not near(row(pmar.estimate(PROBLEM, sample, **LINEAR), "Y"), MEAN, 10)


def test_copies_of_a_row_in_one_cluster_add_no_precision():
    table = cases.table(1500)
    once = pmar.estimate(PROBLEM, table, **LINEAR, **EVERYTHING).table
    copies = pd.concat([table] * 4).reset_index()
    four = pmar.estimate(PROBLEM, copies, cluster="index", **LINEAR, **EVERYTHING).table
    assert list(four.std_error) == pytest.approx(list(once.std_error), rel=0.05)


def test_risks_get_a_ratio_and_an_odds_ratio():
    def risk(rows, a):
        return expit(-1.5 + a + rows.C + rows.Z + (a - rows.A) / 2)

    table, rng = cases.complete(10_000), np.random.default_rng(1)
    table["Y"] = np.where(rng.random(len(table)) < risk(table, table.A), "yes", "no")
    result = pmar.estimate(PROBLEM, cases.hide(table), effect="A", **LINEAR)
    one, zero = (risk(cases.complete(400_000, 2), a).mean() for a in (1, 0))
    odds = one * (1 - zero) / zero / (1 - one)
    for ending, truth in {"": one - zero, ", risk ratio": one / zero, ", odds ratio": odds}.items():
        found = row(result, f"A: 1 vs 0{ending}")
        assert near(found, truth)
        assert not near(found, 1.2 * truth, 1.5)
    assert found.lower * found.upper == pytest.approx(found.estimate**2)


def test_each_of_many_levels_is_compared_with_the_first():
    table = cases.complete(6000)
    third = (table.A == 1) & (np.random.default_rng(1).random(6000) < expit(table.C))
    names = np.where(third, "Surgery", np.where(table.A, "drug", "control"))
    result = pmar.estimate(
        PROBLEM, cases.hide(table.assign(A=names, Y=table.Y + third)), contrast="A", **LINEAR
    )
    assert near(row(result, "A: drug vs control"), EFFECT)
    assert near(row(result, "A: Surgery vs control"), EFFECT + 1)


def test_an_amount_gets_the_change_per_unit():
    found = row(pmar.estimate(PROBLEM, cases.table(4000), effect="Z", **LINEAR), "Z: per unit")
    assert near(found, 2)
    assert found.std_error < 0.05


def test_an_effect_adjusts_for_what_a_contrast_warns_of():
    problem, table = pmar.parse(cases.ROLES + cases.EDGES), cases.table(6000)
    with pytest.warns(pmar.PmarWarning, match="A <- C -> Y.*confounded.*--effect A"):
        result = pmar.estimate(problem, table, contrast="A", effect="A", **LINEAR)
    _, contrast, effect = result.table.itertuples()
    assert near(effect, EFFECT)
    assert contrast.lower > EFFECT + 1
    assert result.adjustment.adjustment_set == ("C",)
    assert "With C held alike" in " ".join(str(result).split())
    with pytest.raises(pmar.PmarError, match=r"A <- C -> Y stays open .*not in the table"):
        pmar.estimate(problem, table.drop(columns="C"), effect="A")


def test_a_prevalence_needs_no_features():
    problem = pmar.parse("Z [adjusted] Y [outcome] S [selected] Z -> {Y S}", features=[])
    rng = np.random.default_rng(0)
    z = rng.integers(2, size=4000)
    y = np.where(rng.random(4000) < 0.9 - 0.6 * z, rng.random(4000) < 0.1 + 0.5 * z, np.nan)
    table = pd.DataFrame({"Z": z, "Y": y})
    result = pmar.estimate(problem, table, by="Z", **LINEAR)
    strata = table.groupby("Z").Y.mean()
    assert list(result.table.estimate) == pytest.approx([strata[z].mean(), *strata], abs=1e-3)


def test_stages_and_gaps_in_a_feature_are_corrected():
    table, rng = cases.complete(12_000), np.random.default_rng(1)
    table["W"] = table.Z + rng.normal(size=len(table))
    table["T"] = table.S * rng.binomial(1, expit(1 + table.W / 2))
    table["R"] = rng.binomial(1, expit(1 + table.A))
    table = table.assign(
        Y=(table.Y + table.W).where(table["T"] == 1), W=table.W.where(table.S == 1)
    )
    text = "W [adjusted, seen_if=S] T [selected] Z -> W -> {Y T} S -> T; "
    problem = pmar.parse(cases.ROLES + "C [exposure] " + text + cases.EDGES)
    gappy = pmar.parse(cases.ROLES + "C [exposure, seen_if=R] A -> R; " + text + cases.EDGES)
    for graph, rows in ((problem, table), (gappy, table.assign(C=table.C.where(table.R == 1)))):
        result = pmar.estimate(graph, rows, **LINEAR, **EVERYTHING)
        assert near(row(result, "Y"), MEAN + 0.25)
        assert near(row(result, "A: 1 vs 0"), EFFECT + 0.5)
        assert not near(row(result, "Y"), row(result, "Y").naive, 10)


def test_nhefs_gives_the_published_effect():
    columns = "sex, race, age, education, smokeintensity, smokeyrs, exercise, active, wt71"
    problem = pmar.parse(
        f'baseline [columns="{columns}"] qsmk [exposure] wt82_71 [outcome] S [selected] '
        "baseline -> {qsmk wt82_71 S} qsmk -> {wt82_71 S}"
    )
    result = pmar.estimate(problem, causaldata.nhefs.load_pandas().data, effect="qsmk")
    found = row(result, "qsmk: 1 vs 0")
    assert found.estimate == pytest.approx(3.5, abs=0.3)  # Hernán and Robins, "What If", 12.6
    assert 0.4 < found.std_error < 0.6
    assert found.naive == pytest.approx(2.54, abs=0.01)


def test_repeated_regression_standardises_its_own_curve():
    table, options = cases.table(3000), {"method": "rr", "repeats": 1, **EVERYTHING}
    right = pmar.estimate(PROBLEM, table, learner="linear", **options)
    blind = pmar.estimate(
        PROBLEM, table, learner=DummyRegressor(), propensity_learner="linear", **options
    )
    assert near(row(right, "A: 1 vs 0"), EFFECT)
    assert row(blind, "A: 1 vs 0").estimate == 0
    assert row(blind, "Y").estimate == pytest.approx(table.Y.mean(), abs=1e-3)
    assert "can miss" in right.warnings[0]


@pytest.mark.parametrize("option", ["contrast", "effect"])
def test_the_reference_level_can_be_named(option):
    table = cases.table(600)
    usual = row(pmar.estimate(PROBLEM, table, **{option: "A"}, **LINEAR), "A: 1 vs 0")
    turned = row(pmar.estimate(PROBLEM, table, **{option: "A = 1.0"}, **LINEAR), "A: 0 vs 1")
    assert (turned.estimate, turned.upper) == pytest.approx((-usual.estimate, -usual.lower), 1e-4)
    with pytest.raises(pmar.PmarError, match="Unknown level '2' of 'A'"):
        pmar.estimate(PROBLEM, table, **{option: "A=2"}, **LINEAR)
    with pytest.raises(pmar.PmarError, match="no reference level"):
        pmar.estimate(PROBLEM, table, **{option: "C=0"}, **LINEAR)


def test_a_number_whose_empty_cells_are_a_value_has_no_change_per_unit():
    problem = pmar.gallery("privileged")
    table = pmar.Simulator(problem, 0, overlap=0.3).sample(200)
    table.loc[:49, "X"] = np.nan
    with pytest.raises(pmar.PmarError, match="'X' is empty in 50 rows, where one more unit"):
        pmar.estimate(problem, table, effect="X", empty_is_value="X", learner="linear")


def test_levels_that_are_dates_are_named_as_dates():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"wave": ["31/01/2024", "15/03/2023"] * 50, "Y": rng.normal(size=100)})
    problem = pmar.parse("wave [exposure] Y [outcome] S [selected] wave -> Y")
    means = table.groupby("wave").Y.mean()
    found = pmar.estimate(problem, table, by="wave", contrast="wave=2024-01-31", learner="linear")
    assert list(found.table.term[1:]) == [
        "wave = 2023-03-15",
        "wave = 2024-01-31",
        "wave: 2023-03-15 vs 2024-01-31",
    ]
    assert found.table.estimate[3] == pytest.approx(means["15/03/2023"] - means["31/01/2024"])
