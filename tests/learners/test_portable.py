"""Records of fitted learners: the same predictions, no training row, and no trust in the record."""

import copy
import gzip
import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.base import is_classifier
from sklearn.linear_model import Ridge
from sklearn.tree import DecisionTreeRegressor

from causal_pmar.errors import PmarError, PmarWarning
from causal_pmar.learners.base import Learner
from causal_pmar.learners.catalog import LEARNERS, make_learner
from causal_pmar.learners.portable import formula
from causal_pmar.learners.portable.forest import Forest
from causal_pmar.learners.portable.records import export, restore
from tests.release.test_stored import ESTIMATORS, Unpickler

PICKLES = Path(__file__).parents[1] / "release" / "3efa738" / "estimators"
pytestmark = pytest.mark.filterwarnings("error")


def table(n, width, target="number"):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 5))
    y = X[:, 0] + np.sin(2 * X[:, 1]) + 2 * (X[:, 2] > 0) * (X[:, 0] > 0) + rng.normal(0, 0.3, n)
    X[:, 0], X[:, 3], X[:, 4] = 1e9 + 1e5 * X[:, 0], X[:, 3] > 0, 7
    kinds = {"binary": y > 0, "probability": 0.4 + y / 6, "positive": np.exp(y) - 0.3}
    return X[:, :width], kinds.get(target, y)


def mean(model, X):
    return model.predict_proba(X)[:, 1] if is_classifier(model) else model.predict(X)


def as_json(record):
    def array(value):
        assert value.dtype in (np.float64, np.int64)
        return {"shape": value.shape, "dtype": value.dtype.name, "values": value.ravel().tolist()}

    return json.dumps(record, default=array, allow_nan=False)


def from_json(text):
    def array(item):
        return (
            np.array(item["values"], item["dtype"]).reshape(item["shape"])
            if "dtype" in item
            else item
        )

    return json.loads(text, object_hook=array)


@pytest.mark.parametrize("name", LEARNERS)
@pytest.mark.parametrize("target", ["number", "binary", "probability", "positive"])
@pytest.mark.parametrize("width", [1, 2, 5])
def test_a_record_predicts_what_the_learner_did(name, target, width):
    X, y = table(150, width, target)
    model = make_learner(name, target=target, shareable=True).fit(X, y)
    new = np.vstack([X, X.mean(axis=0) + 4 * (X - X.mean(axis=0))])
    restored = restore(from_json(as_json(export(model))))
    assert restored(new) == pytest.approx(mean(model, new), rel=1e-8, abs=1e-9)


@pytest.mark.parametrize("name", LEARNERS)
def test_a_constant_and_an_empty_table(name):
    X, y = table(30, 2)
    restored = restore(from_json(as_json(export(make_learner(name).fit(0 * X, y)))))
    assert restored(X) == pytest.approx(y.mean())
    assert restored(X[:0]).shape == (0,)


@pytest.mark.parametrize("path", sorted(PICKLES.glob("[!R]*")), ids=lambda path: path.name)
def test_the_learners_in_the_releases_pickles(path):
    with gzip.open(path) as file:
        loader = Unpickler(file, ESTIMATORS["libraries"])
        loader.load()
    learners = [item for item in loader.memo.copy().values() if isinstance(item, Learner)]
    assert learners
    for model in learners:
        X = np.random.default_rng(0).normal(0, 2, size=(200, model.n_features_in_))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Some of this model's knots|X does not have valid")
            assert restore(export(model))(X) == pytest.approx(mean(model, X), rel=1e-8, abs=1e-9)


def nearest_knot(step, X):
    """The least distance from a row to a knot on two or more columns, in the knot's own space."""
    if isinstance(step, formula.Kernel) and X.shape[1] > 1:
        return cdist(X, step.knots).min()
    least = np.inf
    for part in getattr(step, "steps", ()):
        least = min(least, nearest_knot(part, X))
        X = part(X) if isinstance(step, formula.Chain) else X
    return least


@pytest.mark.parametrize("name", ["auto", "thin-plate"])
@pytest.mark.parametrize("shape", [(3, 2), (25, 2), (400, 2), (4, 3), (25, 3), (400, 6)])
@pytest.mark.parametrize("lattice", [False, True])
def test_no_knot_is_a_row(name, shape, lattice):
    X = np.random.default_rng(1).normal(0, 2, size=shape)
    X = X.round() if lattice else X
    model = make_learner(name, shareable=True).fit(X, np.sin(X[:, 0]) * X[:, 1])
    distance = nearest_knot(restore(export(model)).formula, X)
    assert distance > 1e-4
    assert distance < np.inf or len(X) < 10


def test_the_papers_knots_are_rows_and_the_user_is_told():
    X, y = table(25, 2)
    with pytest.warns(PmarWarning, match="may be training rows"):
        record = export(make_learner("thin-plate").fit(X, y))
    assert nearest_knot(restore(record).formula, X) == 0


@pytest.mark.parametrize("leaves", [2, 8, 9, 33, 64, 65, 300])
def test_trees_of_every_size_agree_with_scikit_learn(leaves):
    X = np.random.default_rng(0).integers(20, size=(3000, 3)) / 2
    model = DecisionTreeRegressor(max_leaf_nodes=leaves).fit(2 * (X // 1), np.sin(X).sum(axis=1))
    tree = model.tree_
    nodes = (
        tree.feature,
        tree.threshold,
        tree.children_left,
        tree.children_right,
        tree.value[:, 0, 0],
    )
    assert Forest.of([nodes] * 3)(2 * X) == pytest.approx(3 * model.predict(2 * X))


def places(record):
    for key, value in record.items() if isinstance(record, dict) else enumerate(record):
        yield record, key
        if isinstance(value, dict | list):
            yield from places(value)


@pytest.mark.parametrize(("name", "width"), [("auto", 3), ("auto", 1), ("tree", 2)])
def test_a_damaged_record_is_refused_or_harmless(name, width):
    X, y = table(100, width, "positive")
    record, refused = export(make_learner(name, target="positive").fit(X, y)), 0
    for holder, key in list(places(record)):
        kept = holder[key]
        wrong = [None, "os.system", -1, 10**30, np.nan, [], {}, record]
        if isinstance(kept, np.ndarray):
            wrong = [
                kept[1:],
                kept[None],
                kept[::-1],
                0 * kept,
                kept + 99,
                kept * np.nan,
                kept.astype(object),
                np.array(1),
            ]
        for holder[key] in wrong:
            try:
                assert restore(record)(X[:3]).shape == (3,)
            except PmarError:
                refused += 1
        holder[key] = kept
    assert refused > 5 * len(list(places(record)))


def test_loops_and_explosions_are_refused():
    record = export(make_learner("tree").fit(*table(100, 2)))
    looped = copy.deepcopy(record)
    next(part for part, key in places(looped) if key == "left")["left"][0] = 0
    twice = {"step": "join", "steps": [{"step": "chain", "steps": []}] * 2}
    wide = record | {"formula": {"step": "chain", "steps": [twice] * 60}}
    for bad, message in [(looped, "child"), (wide, "too wide"), (record | {"version": 2}, "newer")]:
        with pytest.raises(PmarError, match=message):
            restore(bad)


def test_bad_input_gets_a_message():
    X, y = table(30, 2)
    restored = restore(export(make_learner("linear").fit(X, y)))
    for call, message in [
        (lambda: export(Ridge().fit(y[:, None], y)), "not a built-in"),
        (lambda: export(make_learner("auto")), "not fitted"),
        (lambda: restored(X[:, :1]), "shape"),
        (lambda: restored(X * np.nan), "missing"),
    ]:
        with pytest.raises(PmarError, match=message):
            call()
