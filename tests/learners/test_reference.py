"""Agreement with R's mgcv and rpart, whose answers reference.R wrote, and with closed forms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import RBFInterpolator

from causal_pmar.errors import PmarError
from causal_pmar.learners.catalog import make_learner
from causal_pmar.learners.thin_plate import ThinPlateRegressor

REFERENCE = pd.read_csv(Path(__file__).with_name("reference.csv"))
TRAIN = REFERENCE["train"] == 1


@pytest.mark.parametrize(
    ("answer", "name", "columns", "response", "within", "beyond"),
    [
        ("curve", "thin-plate", "x", "y", 0.005, 0.02),
        ("weighted_curve", "thin-plate", "x", "y", 0.005, 0.02),
        ("surface", "thin-plate", "xz", "y", 0.04, 0.12),
        ("logistic_curve", "thin-plate", "x", "s", 0.04, 0.12),
        ("logistic_surface", "thin-plate", "xz", "s", 0.04, 0.12),
        ("tree", "tree", "xz", "y", 1e-4, 1e-4),
        ("weighted_tree", "tree", "xz", "y", 1e-4, 1e-4),
        ("binary_tree", "tree", "xz", "s", 1e-4, 1e-4),
    ],
)
def test_agrees_with_r(answer, name, columns, response, within, beyond):
    X, y = REFERENCE[list(columns)], REFERENCE[response][TRAIN]
    weight = REFERENCE["w"][TRAIN] if answer.startswith("weighted") else None
    model = make_learner(name, classifier=response == "s").fit(X[TRAIN], y, weight)
    fitted = model.predict_proba(X)[:, 1] if response == "s" else model.predict(X)
    squared = ((fitted - REFERENCE[answer]) / y.std()) ** 2
    assert np.sqrt(squared[TRAIN].mean()) < within
    assert np.sqrt(squared[~TRAIN].mean()) < beyond


def test_full_rank_fit_without_noise_is_the_interpolating_spline():
    rng = np.random.default_rng(0)
    sites, new = rng.normal(size=(25, 2)), rng.normal(size=(50, 2))
    sites, values = sites / sites.std(axis=0), rng.normal(size=25)
    model = ThinPlateRegressor(rank=25).fit(np.tile(sites, (8, 1)), np.tile(values, 8))
    assert model.predict(new) == pytest.approx(RBFInterpolator(sites, values)(new), abs=1e-3)


def test_rank_is_checked():
    with pytest.raises(PmarError, match="rank must be a whole number of at least 3"):
        ThinPlateRegressor(rank=2).fit(REFERENCE[["x"]], REFERENCE["y"])


def test_linear_is_weighted_least_squares():
    X, y, weight = REFERENCE[["x"]], REFERENCE["y"], REFERENCE["w"]
    line = np.polyval(np.polyfit(X["x"], y, 1, w=np.sqrt(weight)), X["x"])
    assert make_learner("linear").fit(X, y, weight).predict(X) == pytest.approx(line)
