"""Loading calls nothing that a file chooses. The changed files here are all harmless."""

import io
import json
import subprocess
import sys

import lightgbm
import numpy as np
import pytest
from sklearn import compose, ensemble, linear_model, preprocessing
from sklearn.pipeline import make_pipeline

import causal_pmar as pmar
from causal_pmar.deployment.model import SavedModel
from causal_pmar.deployment.rebuilding import rebuilt
from causal_pmar.deployment.trees import checked_booster
from tests.deployment.test_saving import TABLE, archive_of, assert_survives, fit, members

pytestmark = pytest.mark.filterwarnings("ignore::causal_pmar.PmarWarning")
CATEGORIES = TABLE.astype({"kind": "category"})


def node(name, loader, **more):
    module, _, kind = name.rpartition(".")
    return {"__module__": module, "__class__": kind, "__loader__": f"{loader}Node", **more}


def value(plain):
    return node("builtins.str", "Json", content=json.dumps(plain))


def pair(*items, **more):
    return node("builtins.tuple", "Tuple", content=list(items), **more)


def boosted(**settings):
    return lightgbm.LGBMRegressor(
        n_estimators=3, min_child_samples=5, min_data_per_group=5, verbose=-1, n_jobs=1, **settings
    )


@pytest.fixture(scope="module")
def holding(tmp_path_factory):
    """Makes a file of a ridge regression that has one more attribute."""
    path = tmp_path_factory.mktemp("ridge") / "model.pmar"
    fit(outer_learner=linear_model.Ridge()).save(path)
    record, arrays = members(path)

    def file(attribute):
        record["terms"][0]["learner"]["state"]["content"]["content"]["solver"] = attribute
        return archive_of(record, arrays)

    return file


BOOSTER = "lightgbm.basic.Booster"
NOTHING = node("builtins.dict", "Dict", content={}, key_types=pair())
CALLS = {
    "loss": node(BOOSTER, "Loss", content=NOTHING, __reduce__={"args": pair(value(1.0))}),
    "mapping": NOTHING | node(BOOSTER, "Dict"),
    "key": NOTHING | {"content": {"a": value(1)}, "key_types": pair(node(BOOSTER, "Type"))},
    "function": node(BOOSTER, "Function"),
    "type": node(BOOSTER, "Type"),
    "partial": node(
        "functools.partial",
        "Partial",
        content={"func": node(BOOSTER, "Type"), "args": pair(), "kwds": NOTHING},
    ),
    "constructor": node(BOOSTER, "ConstructorFromReduce", content=pair()),
}


@pytest.mark.parametrize("use", CALLS)
def test_a_trusted_class_is_not_called_nor_kept_for_calling(use, holding, monkeypatch):
    calls = []
    monkeypatch.setattr(lightgbm.Booster, "__init__", lambda *args: calls.append(args))
    SavedModel(holding(value("auto")))
    with pytest.raises(pmar.PmarError, match=r"damaged|does not trust"):
        SavedModel(holding(CALLS[use]))
    assert not calls


def test_one_node_cannot_stand_for_another_and_an_array_is_as_large_as_its_bytes():
    first = pair(value(1), __id__=1)
    assert rebuilt(pair(first, pair(__id__=1))) == ((1,), ())
    for dtype, shape in [("<f8", (10**9,)), ("|S0", (10**9,)), ("|O", (0,))]:
        header = {"descr": dtype, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(stream := io.BytesIO(), header)
        file = np.frombuffer(stream.getvalue(), np.uint8)
        with pytest.raises(pmar.PmarError, match="an array is wrong"):
            rebuilt(node("numpy.ndarray", "NdArray", type="numpy", file=file))
    with pytest.raises(pmar.PmarError, match="a key is wrong"):
        rebuilt(node("builtins.set", "Set", content=[value(2**61 * 2**61)]))


@pytest.mark.parametrize(
    ("key", "wrong"),
    [
        ("num_leaves", "2000000000"),
        ("num_cat", "2000000000"),
        ("left_child", "0 -2"),
        ("split_feature", "0 7"),
        ("is_linear", "1\nnum_features=900 0 0"),
    ],
)
def test_lightgbm_gets_no_size_or_index_that_its_trees_do_not_bear_out(key, wrong):
    text = boosted(num_leaves=3).fit(TABLE[["a"]], TABLE.c).booster_.model_to_string()
    checked_booster({"_handle": text})
    start = text.index(f"\n{key}=") + 1
    changed = f"{text[:start]}{key}={wrong}{text[text.index(chr(10), start) :]}"
    with pytest.raises(pmar.PmarError, match="unsound"):
        checked_booster({"_handle": changed})


@pytest.mark.parametrize(
    "learner",
    [
        boosted(),
        boosted(linear_tree=True),
        boosted(boosting_type="rf", subsample=0.5, subsample_freq=1),
        ensemble.HistGradientBoostingRegressor(loss="quantile", quantile=0.3, max_iter=2),
        ensemble.VotingRegressor([("a", linear_model.TweedieRegressor()), ("b", boosted())]),
        compose.TransformedTargetRegressor(
            make_pipeline(preprocessing.SplineTransformer(), linear_model.Ridge()),
            func=np.arcsinh,
            inverse_func=np.sinh,
        ),
    ],
    ids=lambda learner: type(learner).__name__,
)
def test_each_kind_of_part_is_rebuilt(learner, tmp_path):
    assert_survives(fit(CATEGORIES, outer_learner=learner), tmp_path / "model.pmar")


def test_without_openmp_only_a_model_of_lightgbm_is_refused(tmp_path):
    fit(CATEGORIES, outer_learner=boosted()).save(tmp_path / "boosted.pmar")
    code = """import sys
class NoOpenMP:
    def find_spec(self, name, *rest):
        if name == "lightgbm":
            raise OSError("libgomp.so.1: cannot open shared object file")
sys.meta_path.insert(0, NoOpenMP())
import causal_pmar as pmar
from sklearn.linear_model import Ridge
for learner in ("linear", Ridge()):
    pmar.NaiveRegressor(learner).fit([[i] for i in range(30)], list(range(30))).save("a.pmar")
    print(round(pmar.load_model("a.pmar").predict([[7]])[0]))
pmar.load_model("boosted.pmar")"""
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=tmp_path
    )
    assert done.stdout.split() == ["7", "7"]
    assert "PmarError: boosted.pmar: This model's learner is LightGBM's" in done.stderr
