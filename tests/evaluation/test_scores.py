import numpy as np
import pytest

import causal_pmar as pmar
from tests.estimation import cases
from tests.estimation.cases import GRID, PROBLEM, TRUTH


def test_scores_are_their_formulas_and_the_corrected_ones_track_the_true_error():
    train, test = cases.table(3000), cases.complete(8000, 1)
    test.loc[:4, "X"] = 9.0
    model = pmar.NaiveRegressor("linear").fit(train[["X"]], train.Y, privileged=train.Z)
    known = {"privileged": test.Z, "selected": test.S, "propensity": test.chance}
    table = model.evaluate(test[["X"]], test.Y, revealed=True, **known)
    scores, seen = table["value"], test.S == 1
    errors = (model.predict(test[["X"]]) - test.Y) ** 2
    inside = test.X.between(*train.X[train.S == 1].agg(["min", "max"]))
    assert scores["mse"] == pytest.approx(errors.mean())
    assert scores["mse_interp"] == pytest.approx(errors[inside].mean())
    assert scores["mse_extrap"] == pytest.approx(errors[~inside].mean())
    assert scores["mse_selected"] == pytest.approx(errors[seen].mean())
    assert scores["mse_weighted"] == pytest.approx(
        np.average(errors[seen], weights=1 / test.chance[seen])
    )
    assert scores["mse_weighted_estimated"] == pytest.approx(scores["mse"], rel=0.12)
    assert table["relies_on"].notna().all()


def test_the_imputed_score_is_the_true_error_without_the_noise():
    model, test = pmar.build_estimator(PROBLEM).fit(cases.table(3000)), cases.complete(5000, 1)
    scores = model.evaluate(test, revealed=True)["value"]
    assert scores["mse_imputed"] + 0.25 == pytest.approx(scores["mse"], rel=0.04)
    assert "mse" not in model.evaluate(cases.hide(test)).index


@pytest.mark.filterwarnings("ignore:Plain regression")
def test_cross_validation_sees_through_selection_only_with_the_corrected_scores():
    naive, rr = (
        pmar.build_estimator(PROBLEM, method=method, learner="linear")
        .fit(cases.table(2000))
        .cross_validate(3)["value"]
        for method in ("naive", "rr")
    )
    assert (rr < naive).to_dict() == {
        "mse_doubly_robust": True,
        "mse_selected": False,
        "mse_weighted_estimated": True,
        "mse_imputed": True,
    }


def test_bands_cover_the_truth_and_have_the_width_of_the_sampling_error():
    models = (pmar.build_estimator(PROBLEM, learner="linear") for _ in range(30))
    bands = [
        model.fit(cases.table(300, seed)).predict_interval(GRID, n_resamples=40)
        for seed, model in enumerate(models)
    ]
    assert np.mean([(band.lower <= TRUTH) & (band.upper >= TRUTH) for band in bands]) > 0.88
    spread = np.std([band.prediction for band in bands], axis=0).mean()
    assert np.mean([band.upper - band.lower for band in bands]) == pytest.approx(
        3.92 * spread, rel=0.3
    )


def test_bands_do_not_depend_on_the_number_of_workers():
    model = pmar.build_estimator(PROBLEM, method="dr", learner="thin-plate").fit(cases.table(200))
    one, two = (model.predict_interval(GRID, n_resamples=20, n_jobs=jobs) for jobs in (1, 2))
    assert one.equals(two)


def test_score_is_the_populations_r_squared():
    train, test = (cases.complete(4000, seed).eval("Y = Y + 50") for seed in (0, 1))
    model = pmar.build_estimator(PROBLEM, learner="linear").fit(cases.hide(train))
    true = 1 - np.mean((model.predict(test) - test.Y) ** 2) / test.Y.var()
    assert model.score(cases.hide(test)) == pytest.approx(true, abs=0.02)


def test_scores_on_the_training_rows_or_on_a_few_get_a_warning():
    model = pmar.build_estimator(PROBLEM, learner="linear").fit(table := cases.table(400))
    with pytest.warns(pmar.PmarWarning, match="fitted on these very rows"):
        model.evaluate(table[::-1])
    with pytest.warns(pmar.PmarWarning, match="too few selected rows"):
        model.evaluate(table[:29])
