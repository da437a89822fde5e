"""Accuracy against closed forms, scikit-learn, and the responses that selection hid."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit, logit
from scipy.stats import ks_2samp
from sklearn import metrics

import causal_pmar as pmar
from causal_pmar.cli import main

VERIFIED = pmar.parse("dag { T [exposure]; D [outcome]; V [selected]; D -> T -> V }")
LOANS = pmar.parse(
    "dag { a [exposure]; b [exposure]; y [outcome]; s [selected]; z [adjusted]; "
    "a -> y; b -> y; z -> y; a -> s; z -> s }"
)


def liver():
    """Drum and Christacopoulos, "Hepatic scintigraphy in clinical decision making", 1972."""
    cells = pd.DataFrame({"T": ["abnormal"] * 3 + ["normal"] * 3, "D": [1, 0, np.nan] * 2})
    return cells.loc[cells.index.repeat([231, 32, 166, 27, 54, 140])].reset_index(drop=True)


def loans(size, seed=0, *, numeric=False):
    """The whole population, with `s` marking the rows whose response is to be seen."""
    rng = np.random.default_rng(seed)
    a, b, z, noise = rng.normal(size=(4, size))
    index = -1 + a + 0.7 * b + z
    y = index + noise * (1 + (z > 0)) if numeric else rng.random(size) < expit(index)
    table = pd.DataFrame({"a": a, "b": b, "z": z, "y": y * 1.0, "old": expit(-1 + 1.3 * a)})
    table["new"], table["sex"] = expit(0.85 * (-1 + a + 0.7 * b)), np.where(b > 0, "f", "m")
    return table.assign(s=(rng.random(size) < expit(0.5 - a - z)) * 1)


def hidden(table):
    return table.assign(y=table.y.where(table.s == 1))


def judge(problem, table, **asked):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = pmar.estimate(problem, table, **{"learner": "linear", "repeats": 1} | asked)
    return result.table.set_index("term"), result


def reference(table, score, cutoff=0.3, weights=None):
    y, risk = table.y, table[score]
    w = np.ones(len(y)) if weights is None else weights
    line = sm.GLM(y, sm.add_constant(logit(risk)), sm.families.Binomial(), var_weights=w).fit()
    high, at = risk >= cutoff, f"at {cutoff}"
    return {
        "auc": metrics.roc_auc_score(y, risk, sample_weight=w),
        "brier": metrics.brier_score_loss(y, risk, sample_weight=w),
        "log loss": metrics.log_loss(y, risk, sample_weight=w),
        "calibration in the large": np.average(y - risk, weights=w),
        "calibration slope": line.params.iloc[1],
        f"accepted {at}": np.average(~high, weights=w),
        f"event rate {at}": np.average(y, weights=w * ~high),
        f"sensitivity {at}": metrics.recall_score(y, high, sample_weight=w),
        f"specificity {at}": metrics.recall_score(y, high, pos_label=0, sample_weight=w),
        f"ppv {at}": metrics.precision_score(y, high, sample_weight=w),
        f"npv {at}": metrics.precision_score(y, high, pos_label=0, sample_weight=w),
    }


def assert_near(found, truth, errors=3):
    for term, value in truth.items():
        assert abs(found.estimate[term] - value) < errors * found.std_error[term], term


def test_the_liver_scans_give_begg_and_greenes_figures():
    found, result = judge(VERIFIED, liver(), accuracy="T=abnormal", learner="auto")
    terms = ["sensitivity", "specificity", "ppv", "npv"]
    assert list(found.estimate[terms].round(3)) == [0.836, 0.738, 0.878, 0.667]
    assert list(found.naive[terms[:2]].round(3)) == [0.895, 0.628]
    # Their variance of the logit of the sensitivity, by the delta method.
    variance = 650 / (429 * 221) + 32 / (263 * 231) + 54 / (81 * 27)
    assert found.std_error["sensitivity"] == pytest.approx(0.8365 * 0.1635 * variance**0.5, 0.02)
    assert not result.warnings


def test_a_case_control_study_gives_sensitivity_and_needs_a_prevalence_for_the_rest():
    problem = pmar.parse("dag { T [exposure]; D [outcome]; V [selected]; D -> T; D -> V }")
    found, result = judge(problem, liver().dropna(), accuracy="T=abnormal")
    assert found.estimate["sensitivity"] == pytest.approx(231 / 258)
    assert found.estimate[["D", "ppv", "npv"]].isna().all()
    assert any("'ppv'" in text and "D -> V" in text for text in result.warnings)
    found, _ = judge(problem, liver().dropna(), accuracy="T=abnormal", prevalence=0.1)
    hits, alarms = 0.1 * 231 / 258, 0.9 * 32 / 86
    assert found.estimate["ppv"] == pytest.approx(hits / (hits + alarms))


def test_selection_on_both_the_test_and_the_response_is_refused():
    problem = pmar.parse("dag { T [exposure]; D [outcome]; V [selected]; D -> T -> V; D -> V }")
    with pytest.raises(pmar.PmarError, match="D -> V"):
        judge(problem, liver(), accuracy="T=abnormal")


def test_a_test_that_hides_its_own_result_has_only_predictive_values():
    problem = pmar.parse("dag { T [exposure, seen_if=R]; D [outcome]; D -> T -> R }")
    table = liver().dropna()
    table = pd.concat([table, pd.DataFrame({"D": [0, 1] * 40})], ignore_index=True)
    found, result = judge(problem, table, accuracy="T=abnormal")
    assert found.estimate["ppv"] == pytest.approx(231 / 263, abs=1e-4)
    assert found.estimate[["sensitivity", "specificity"]].isna().all()
    assert any("how common each value is" in text for text in result.warnings)


def test_with_nothing_to_correct_the_measures_are_scikit_learns_and_the_error_is_delongs():
    table = loans(600).assign(s=1, old=lambda t: t.old.round(2).clip(0.01, 0.99))
    found, _ = judge(LOANS, table, accuracy="old", cutoffs=0.3)
    truth = reference(table, "old")
    assert list(found.estimate[list(truth)]) == pytest.approx(list(truth.values()))
    ill, well = (table.old[table.y == value].to_numpy() for value in (1, 0))
    assert found.estimate["ks"] == pytest.approx(ks_2samp(ill, well).statistic)
    order = (np.sign(ill[:, None] - well) + 1) / 2
    variance = order.mean(1).var(ddof=1) / len(ill) + order.mean(0).var(ddof=1) / len(well)
    assert found.std_error["auc"] == pytest.approx(variance**0.5, rel=0.005)

    table["w"] = np.exp(table.b / 2)
    found, _ = judge(LOANS, table, accuracy="old", cutoffs=0.3, weights="w")
    truth = reference(table, "old", weights=table.w)
    assert list(found.estimate[list(truth)]) == pytest.approx(list(truth.values()))


def test_two_scores_by_group_match_the_hidden_responses_and_the_naive_values_do_not():
    table = loans(12_000)
    found, result = judge(LOANS, hidden(table), accuracy=["old", "new"], cutoffs=0.3, by="sex")
    old, new = reference(table, "old"), reference(table, "new")
    assert_near(found, {f"old: {term}": value for term, value in old.items()})
    assert_near(found, {f"new vs old: {t}": new[t] - old[t] for t in ("auc", "brier", "log loss")})
    women = reference(table[table.sex == "f"], "new")
    assert_near(found, {f"new: {term}, sex = f": value for term, value in women.items()})
    assert old["auc"] - found.naive["old: auc"] > 4 * found.std_error["old: auc"]
    assert found.std_error["new vs old: auc"] < found.std_error["old: auc"]
    assert not result.warnings


@pytest.mark.parametrize("design", ["external", "gaps", "known"])
def test_other_designs(design):
    table, problem, more = loans(8000, 1), LOANS, {}
    seen = hidden(table)
    if design == "external":
        seen, more = seen[seen.s == 1], {"external": loans(5000, 2).drop(columns=["y", "s"])}
    elif design == "known":
        seen["p"] = expit(0.5 - seen.a - seen.z)
        seen, more = seen[seen.s == 1], {"propensity": "p"}
    else:
        text = pmar.dumps(LOANS).rstrip().removesuffix("}") + "b [seen_if=r]; z -> r; a -> r }"
        problem, lost = pmar.parse(text), np.random.default_rng(3).random(8000) < expit(seen.a - 1)
        seen.loc[lost, ["b", "new"]] = np.nan
    found, _ = judge(problem, seen, accuracy="new", cutoffs=0.3, **more)
    assert_near(found, reference(loans(100_000, 4), "new"), 3.5)


def test_the_squared_error_of_a_numeric_response():
    table = loans(8000, numeric=True).assign(guess=lambda t: t.a - 1.5)
    found, _ = judge(LOANS, hidden(table), accuracy="guess")
    errors = table.y - table.guess
    assert_near(found, {"mse": (errors**2).mean(), "calibration in the large": errors.mean()})
    assert (errors**2).mean() - found.naive["mse"] > 4 * found.std_error["mse"]


def test_a_score_that_falls_with_the_risk():
    table = hidden(loans(1500)).assign(points=lambda t: 600 - 50 * t.a)
    _, wrong = judge(LOANS, table, accuracy="points")
    assert any("--accuracy points=-" in text for text in wrong.warnings)
    found, result = judge(LOANS, table, accuracy="points=-", cutoffs=620)
    assert found.estimate["auc"] > 0.65
    assert found.estimate["accepted at 620"] == pytest.approx((table.points >= 620).mean())
    assert "Rows at or above a cut-off are accepted" in str(result)


def test_a_score_outside_the_graph_that_drove_selection_is_adjusted_for_and_questioned():
    table = loans(8000).assign(bureau=lambda t: t.a + 2 * t.z)
    problem = pmar.parse("dag { a [exposure]; y [outcome]; s [selected]; a -> y; a -> s }")
    found, result = judge(problem, hidden(table), accuracy="bureau")
    assert_near(found, {"auc": metrics.roc_auc_score(table.y, table.bureau)})
    assert any("tells more of the response" in text for text in result.warnings)


def test_beyond_a_hard_cut_off_the_share_extrapolated_is_told():
    table = loans(3000).assign(s=lambda t: (t.old < 0.5) * 1)
    found, result = judge(LOANS, hidden(table), accuracy="old", cutoffs=[0.3, 0.7])
    shares = result.accuracy.set_index(["measure", "cutoff"]).extrapolated
    assert shares["event rate", 0.3] < 0.02
    accepted, events = table[table.old < 0.7], table[table.y == 1]
    assert shares["event rate", 0.7] == pytest.approx(1 - accepted.s.mean(), abs=0.03)
    assert shares["sensitivity", 0.7] == pytest.approx(1 - events.s.mean(), abs=0.07)
    # No selected row is above 0.7, and yet neither share is 0 or 1.
    assert found.estimate["accepted at 0.7"] == pytest.approx(len(accepted) / 3000)
    assert found.estimate["sensitivity at 0.7"] == pytest.approx((events.old >= 0.7).mean(), 0.2)
    assert np.isnan(found.estimate["ppv at 0.7"])


def test_a_test_or_score_with_no_mistake_has_an_interval_of_some_width():
    table = loans(200).assign(y=lambda t: (t.a > 0) * 1.0, s=1, test=lambda t: t.a > 0)
    found, _ = judge(LOANS, table, accuracy=["test", "a"])
    for term in ("test: sensitivity", "test: ppv", "test: npv", "a: auc"):
        assert found.estimate[term] == pytest.approx(1), term
        assert 0.95 < found.lower[term] < 0.98, term


def test_a_saved_model_is_judged_as_its_predictions_are(tmp_path, capsys):
    first, second = hidden(loans(800)), loans(800, 1)
    model, graph, rows = (str(tmp_path / name) for name in ("m.pmar", "g.dag", "rows.csv"))
    fitted = pmar.build_estimator(LOANS, learner="linear").fit(first)
    fitted.save(model)
    pmar.save(LOANS, graph)
    hidden(second).to_csv(rows, index=False)
    flags = ["--model", model, "--cutoffs", "0.3", "--learner", "linear", "--no-diagnostics"]
    assert not main(["estimate", graph, rows, *flags, "--json"])
    record = json.loads(capsys.readouterr().out)
    found = pd.DataFrame(record["estimates"]).set_index("term")
    second["risk"] = fitted.predict(second)
    naive = reference(second[second.s == 1], "risk")
    assert list(found.naive[list(naive)]) == pytest.approx(list(naive.values()))
    assert_near(found, reference(second, "risk"))
    assert record["scores"][0]["sha256"] == pmar.load_model(model).sha256
    assert not any("these very rows" in text for text in record["warnings"])
    assert any("these very rows" in text for text in judge(LOANS, first, model=model)[1].warnings)
    assert main(["estimate", graph, rows, *flags, "--out", model])


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"accuracy": "olde"}, "'old'"),
        ({"accuracy": "y"}, "is the response"),
        ({"accuracy": "sex"}, "say which is positive"),
        ({"accuracy": "sex=x"}, "of the test 'sex'"),
        ({"accuracy": "gappy"}, "empty in 1 row .first in data row 3"),
        ({"accuracy": "old", "cutoffs": 20}, "divides no rows"),
        ({"accuracy": "old", "cutoffs": "high"}, "A cut-off is"),
        ({"accuracy": np.ones(300)}, "a column's name"),
        ({"cutoffs": 0.2}, "needs a score"),
        ({"model": LOANS}, "a saved one"),
    ],
)
def test_bad_questions_get_a_message(asked, message):
    table = hidden(loans(300)).assign(gappy=lambda t: t.a.mask(t.index == 2))
    with pytest.raises(pmar.PmarError, match=message):
        judge(LOANS, table, **asked)


def test_the_ks_of_a_score_that_tells_nothing_may_be_zero():
    noise = np.random.default_rng(1).normal(size=1000)
    found, _ = judge(LOANS, hidden(loans(1000)).assign(noise=noise), accuracy=["noise", "a"])
    assert found.lower["noise: ks"] == 0 < found.estimate["noise: ks"]
    ks = found.loc["a: ks"]  # a maximum is too large, so its interval reaches further down
    assert 0.1 < ks.lower < ks.estimate - 2.3 * ks.std_error


@pytest.mark.parametrize(
    "tenths",
    [lambda k: (k / 10).astype("float32"), lambda k: 1 - (10 - k) * 0.1],
    ids=["single precision", "computed"],
)
def test_a_score_that_is_stored_just_below_a_cutoff_reaches_it(tenths):
    table = loans(400)
    grade = np.random.default_rng(0).integers(1, 10, 400)
    table["risk"] = tenths(grade)
    found, _ = judge(LOANS, hidden(table), accuracy="risk", cutoffs=[0.3, 0.7, 0.9])
    for k in (3, 7, 9):
        assert found.estimate[f"accepted at 0.{k}"] == pytest.approx(np.mean(grade < k))


def test_a_test_that_points_the_other_way_gets_a_warning():
    said = [judge(VERIFIED, liver(), accuracy=f"T={x}")[1].warnings for x in ("normal", "abnormal")]
    assert "points the other way" in said[0][0]
    assert not said[1]


def test_codes_in_the_response_or_among_probabilities_get_a_warning():
    table = hidden(loans(400))
    _, result = judge(LOANS, table.assign(y=table.y + 1), accuracy="old")
    assert "name the event with --positive" in " ".join(result.warnings)
    _, result = judge(LOANS, table.assign(old=table.old.mask(table.b > 1, -1)), accuracy="old")
    assert "--na-values old=-1" in " ".join(result.warnings)


def test_a_saved_model_gets_gaps_for_the_codes_that_stand_for_them(tmp_path):
    table, path = hidden(loans(400)), tmp_path / "model.pmar"
    model = pmar.build_estimator(LOANS, learner="linear", missing="impute")
    model.fit(hidden(loans(400, 1))).save(path)
    found = [
        judge(LOANS, table.assign(a=table.a.mask(table.b > 0, gap)), model=path, **how)[0]
        for gap in (np.nan, -9)
        for how in [{"missing": "impute", "na_values": "a=-9"}]
    ]
    pd.testing.assert_frame_equal(*found)


def test_zero_for_no_score_gets_a_warning():
    table = hidden(loans(400))
    points = (680 - 50 * table.a).round()
    said = [
        judge(LOANS, table.assign(points=values), accuracy="points=-")[1].warnings
        for values in (points.mask(table.index < 20, 0), points - points.min())
    ]
    assert ["If it means no score" in " ".join(each) for each in said] == [True, False]


def test_with_no_missed_case_the_limit_follows_the_few_negatives_that_were_verified():
    cells = pd.DataFrame({"T": [1, 1, 0, 0], "D": [1, 0, 0, np.nan]})
    found, _ = judge(VERIFIED, cells.loc[cells.index.repeat([50, 80, 50, 450])], accuracy="T")
    missed = 500 * (1 - 0.025 ** (1 / 50))
    assert found.estimate["sensitivity"] == 1
    assert found.lower["sensitivity"] == pytest.approx(50 / (50 + missed), abs=0.02)
