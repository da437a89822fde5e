import io
import json
import pickle
import subprocess
import sys
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from pygam import LinearGAM
from scipy.stats import betabinom
from sklearn import ensemble, linear_model, preprocessing
from sklearn.compose import make_column_transformer
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.kernel_approximation import Nystroem
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

import causal_pmar as pmar
from causal_pmar.deployment import export
from causal_pmar.deployment.drift import _chance
from causal_pmar.deployment.model import SavedModel
from causal_pmar.errors import collected_warnings
from causal_pmar.learners.catalog import LEARNERS
from tests.estimation import cases
from tests.release.test_stored import ESTIMATORS, features, stored_model

pytestmark = pytest.mark.filterwarnings("ignore::causal_pmar.PmarWarning")

GRAPH = """dag { X [exposure, columns="a, b, c, kind"]; Y [outcome]; S [selected]; Z [adjusted]
X -> Y; X -> Z; Z -> Y; X -> S; Z -> S }"""
PROBLEM = pmar.parse(GRAPH)
NUMBERS = ["a", "b", "c"]
Ridge = linear_model.Ridge


def table(size=150, seed=0):
    rng = np.random.default_rng(seed)
    rows = cases.table(size, seed).rename(columns={"X": "a"})
    rows["b"], rows["c"] = rng.lognormal(size=size), rng.uniform(100, 900, size)
    rows["kind"] = rng.choice(["Ash", "Elm", "Oak"], size)
    return rows.assign(Y=rows.Y + (rows.kind == "Elm") + np.sin(rows.b))


TABLE, FRESH = table(), table(60, 1)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.pmar"


def fit(rows=TABLE, learner="linear", problem=PROBLEM, **options):
    return pmar.build_estimator(problem, learner=learner, **options).fit(rows)


def assert_survives(model, path, rows=FRESH):
    model.save(path)
    loaded = pmar.load_model(path)
    np.testing.assert_allclose(loaded.predict(rows), model.predict(rows), rtol=1e-9, atol=1e-9)
    return loaded


def members(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("model.json")), archive.read("arrays.bin")


def archive_of(record, arrays, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", compression) as archive:
        archive.writestr("model.json", json.dumps(record))
        archive.writestr("arrays.bin", arrays)
    return file.getvalue()


def places(value):
    """Each container in a record, with each of its keys."""
    keys = value if isinstance(value, dict) else range(len(value) if type(value) is list else 0)
    for key in keys:
        yield value, key
        yield from places(value[key])


@pytest.mark.parametrize("method", ["naive", "rr", "iw", "dr", "aipw"])
@pytest.mark.parametrize("response", ["number", "binary", "count"])
def test_every_method_and_response_predicts_as_before(method, response, path):
    y = {"number": TABLE.Y, "binary": np.sign(TABLE.Y).clip(0), "count": TABLE.Y.abs().round()}
    problem = PROBLEM.replace(types={"Y": response})
    model = fit(TABLE.assign(Y=y[response]), problem=problem, method=method)
    loaded = assert_survives(model, path)
    assert (loaded.problem, loaded.plan, loaded.method) == (problem, model.plan_.to_dict(), method)
    assert loaded.features == (*NUMBERS, "kind")
    assert loaded.versions["causal-pmar"] == pmar.__version__
    if response == "binary":
        np.testing.assert_allclose(loaded.predict_proba(FRESH), model.predict_proba(FRESH))
    else:
        assert not hasattr(loaded, "predict_proba")


def test_stages_and_no_features(path):
    staged = pmar.gallery("two_phase")
    rows = pmar.Simulator(staged, 0, overlap=0.3).sample(400)
    assert_survives(fit(rows, problem=staged), path, rows)
    loaded = assert_survives(fit(problem=PROBLEM.replace(features=(), privileged=("X", "Z"))), path)
    assert loaded.features == ()


def test_estimators_without_a_graph_take_names_or_positions_and_keep_their_labels(path):
    y = TABLE.Y.gt(1).map({True: "no", False: "yes"}).where(TABLE.S == 1)
    named = pmar.RepeatedRegressor("linear", positive="no")
    named.fit(TABLE[NUMBERS], y, privileged=TABLE.Z)
    loaded, rows = assert_survives(named, path, FRESH[NUMBERS]), FRESH[NUMBERS]
    assert (loaded.problem, list(loaded.classes_)) == (None, ["no", "yes"])
    for given in (FRESH.iloc[:, ::-1], rows.to_numpy(), rows.to_numpy().tolist()):
        np.testing.assert_allclose(loaded.predict_proba(given), named.predict_proba(rows))
    plain = pmar.NaiveRegressor("linear").fit(TABLE[NUMBERS].to_numpy(), TABLE.Y.to_numpy())
    with pytest.raises(pmar.PmarError, match=r"3 features.*2 columns"):
        assert_survives(plain, path, rows.to_numpy()).predict(np.ones((4, 2)))


@pytest.mark.parametrize("name", sorted(set(ESTIMATORS["predictions"]) - {"ThinPlateRegressor"}))
def test_an_estimator_of_the_first_release_can_be_saved_unless_its_knots_are_rows(name, path):
    if "auto_wide" in name:
        with pytest.raises(pmar.PmarError, match="knots may be training rows"):
            stored_model(name).save(path)
        return
    (model := stored_model(name)).save(path)
    found = pmar.load_model(path).predict(features(model))
    assert found == pytest.approx(ESTIMATORS["predictions"][name])


def rows_in(path, rows):
    """The rows of which two values, raw or standardised, stand in one knot or record."""
    record, arrays = members(path)
    groups = []
    for parent, key in places(record):
        if key == "array" and parent[key] == "float64":
            size = int(np.prod(parent["shape"]))
            array = np.frombuffer(arrays, "<f8", size, parent["start"]).reshape(parent["shape"])
            groups += list(np.atleast_2d(array))
        elif isinstance(parent[key], list):
            groups.append(np.array([v for v in parent[key] if type(v) is float]))
    raw = rows.to_numpy()
    forms = raw, (raw - raw.mean(axis=0)) / raw.std(axis=0)
    return [
        i
        for form in forms
        for group in groups
        if 1 < len(group) <= raw.shape[1] + 2
        for i in np.flatnonzero((abs(form[..., None] - group) < 1e-7).any(axis=2).sum(axis=1) > 1)
    ]


@pytest.mark.parametrize("learner", LEARNERS)
def test_the_file_holds_no_training_row(learner, path):
    with collected_warnings() as said:
        assert_survives(fit(outer_learner=learner), path, TABLE)
    assert not said
    assert not rows_in(path, TABLE[NUMBERS])
    file = path.read_bytes()
    for value in (*TABLE.Y.dropna(), *TABLE.Z):
        assert np.float64(value).tobytes() not in file
        assert repr(value).encode() not in file


def test_knots_that_are_rows_are_refused_and_the_advice_works(path, monkeypatch):
    pair = TABLE[["a", "b"]]
    pmar.NaiveRegressor(pmar.ThinPlateRegressor(shareable=True)).fit(pair, TABLE.c).save(path)
    assert not rows_in(path, pair)
    model = pmar.NaiveRegressor(pmar.ThinPlateRegressor()).fit(pair, TABLE.c)
    with pytest.raises(pmar.PmarError, match=r"knots may be training rows.*shareable"):
        model.save(path)
    monkeypatch.setattr(export, "_formula", export.records.export)
    model.save(path)
    assert rows_in(path, pair)


def test_extremes_rare_labels_and_lone_leaves_do_not_give_a_row_away_in_silence(path):
    rows = TABLE.assign(kind=TABLE.kind.mask(TABLE.index == 7, "Tuvalu"))
    assert_survives(fit(rows), path, rows)
    assert b"tuvalu" not in path.read_bytes().lower()
    for name, ends in members(path)[0]["ranges"].items():
        margins = np.array([rows[name].min() - ends["low"], ends["high"] - rows[name].max()])
        assert np.all((margins > 0) & (margins < 0.01 * np.ptp(rows[name])))
    with pytest.warns(pmar.PmarWarning, match="single training row"):
        fit(outer_learner=ensemble.RandomForestRegressor(2)).save(path)
    model = fit(outer_learner=ensemble.RandomForestRegressor(2, min_samples_leaf=5))
    with collected_warnings() as said:
        model.save(path)
    assert not said


@pytest.mark.parametrize("pattern", ["Patient-{}", "{:07}"])
def test_an_identifier_is_not_written_out(pattern, path):
    rows = TABLE.assign(kind=[pattern.format(914_000 + i) for i in range(len(TABLE))])
    with pytest.warns(pmar.PmarWarning, match="like an identifier"):
        assert_survives(fit(rows, categorical="kind"), path, pd.concat([rows, FRESH]))
    assert not any(str(914_000 + i).encode() in path.read_bytes() for i in range(len(rows)))
    with pytest.raises(pmar.PmarError, match="would list them"):
        fit(rows, outer_learner=encoding(Ridge()), categorical="kind").save(path)


def encoding(last):
    encoder = preprocessing.OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    return make_pipeline(
        make_column_transformer((encoder, ["kind"]), remainder="passthrough"), last
    )


@pytest.mark.parametrize(
    "learner",
    [
        "auto",
        encoding(Ridge()),
        GridSearchCV(Ridge(), {"alpha": [1, 2]}, cv=2),
        linear_model.LogisticRegression(max_iter=500),
        ensemble.RandomForestRegressor(8, min_samples_leaf=5, oob_score=True),
        ensemble.GradientBoostingClassifier(n_estimators=3),
        ensemble.HistGradientBoostingRegressor(max_iter=3),
        LGBMRegressor(n_estimators=3, verbose=-1, n_jobs=1),
    ],
    ids=lambda learner: type(learner).__name__,
)
@pytest.mark.filterwarnings("ignore:Some inputs do not have OOB")
def test_a_learner_survives_and_gives_the_same_bytes(learner, path):
    rows = TABLE.assign(Y=np.sign(TABLE.Y).clip(0))
    model = fit(rows, learner, method="iw", propensity_learner="linear")
    loaded = assert_survives(model, path, FRESH.replace({"Ash": "Yew"}))
    file = path.read_bytes()
    assert b"oob_prediction_" not in file
    assert b'"_sample_weight"' not in file
    fit(rows, learner, method="iw", propensity_learner="linear").save(path)
    assert path.read_bytes() == file
    assert list(pickle.loads(pickle.dumps(loaded)).predict(rows)) == list(loaded.predict(rows))


class Own(Ridge):
    pass


@pytest.mark.parametrize(
    ("learner", "words"),
    [
        (KNeighborsRegressor(), "KNeighborsRegressor keeps training rows"),
        (SVR(), "SVR keeps"),
        (GaussianProcessRegressor(), "GaussianProcessRegressor keeps"),
        (make_pipeline(Nystroem(n_components=9), Ridge()), "Nystroem keeps"),
        (ensemble.BaggingRegressor(KNeighborsRegressor(), 2), "KNeighborsRegressor keeps"),
        (LinearGAM(n_splines=5), "LinearGAM keeps"),
        (Own(), "Own is not among"),
        (make_pipeline(preprocessing.FunctionTransformer(lambda x: x), Ridge()), "lambda"),
    ],
)
def test_a_learner_that_keeps_rows_or_code_is_refused_and_the_advice_works(learner, words, path):
    with pytest.raises(pmar.PmarError, match=f"{words}.*outer_learner"):
        fit(outer_learner=learner).save(path)
    assert not path.exists()
    assert_survives(fit(learner=learner, outer_learner="linear"), path)


def test_a_file_cannot_ask_for_trust_or_hold_a_wild_tree_and_versions_are_told(path, monkeypatch):
    fit(outer_learner=DecisionTreeRegressor(max_depth=2)).save(path)
    record, arrays = members(path)
    state = record["terms"][0]["learner"]["state"]
    older = record | {"versions": {"scikit-learn": "1.0"}}
    with pytest.warns(pmar.PmarWarning, match=r"scikit-learn 1\.0 \(here"):
        SavedModel(archive_of(older, arrays))
    state["content"]["content"]["n_features_in_"]["content"] = "0"
    with pytest.raises(pmar.PmarError, match="damaged"):
        SavedModel(archive_of(record, arrays))
    state |= {"__module__": "sklearn.neighbors._regression", "__class__": "KNeighborsRegressor"}
    with pytest.raises(pmar.PmarError, match="KNeighborsRegressor, which causal-pmar does not"):
        SavedModel(archive_of(record, arrays))
    monkeypatch.setitem(sys.modules, "skops.io", None)
    pmar.load_model(path)
    with pytest.raises(pmar.PmarError, match=r"\[skops\] extra"):
        fit(outer_learner=Ridge()).save(path)


def test_a_built_in_learner_loads_without_the_libraries_that_fitted_it(path):
    (model := fit(outer_learner="auto")).save(path)
    code = f"""import sys; sys.modules.update(sklearn=None, lightgbm=None, pygam=None, skops=None)
import causal_pmar as pmar
print(*pmar.load_model({str(path)!r}).predict({FRESH[:1].dropna(axis=1).to_dict("list")}))"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert float(done.stdout) == pytest.approx(model.predict(FRESH)[0])


def test_a_wrong_file_gets_one_message(path):
    (model := fit()).save(path)
    (record, arrays), file = members(path), path.read_bytes()
    with zipfile.ZipFile(other := io.BytesIO(), "w") as archive:
        archive.writestr("sheet.xml", "")
    bomb = archive_of(record, bytes(2**25), zipfile.ZIP_DEFLATED)
    for data, words in [
        (b"", "it is empty"),
        (file[:-40], "damaged or incomplete"),
        (pickle.dumps(model), "but a pickle"),
        (other.getvalue(), "other archive"),
        (archive_of({"weights": []}, b""), "other archive"),
        (GRAPH.encode(), "looks like a graph"),
        (archive_of(record | {"version": 99}, b""), "newer causal-pmar"),
        (archive_of(record, arrays[:-8]), "cut short"),
        (bomb, "would unpack to 34 MB"),
    ]:
        path.write_bytes(data)
        with pytest.raises(pmar.PmarError, match=f"model.pmar: .*{words}"):
            pmar.load_model(path)


def test_changed_bytes_are_refused_or_harmless(path):
    expected = assert_survives(fit(), path).predict(FRESH)
    file, rng = path.read_bytes(), np.random.default_rng(0)
    ends = [*range(50), *range(len(file) - 140, len(file)), *rng.integers(len(file), size=100)]
    for at in ends:
        changed = bytearray(file)
        changed[at] ^= 1 << rng.integers(8)
        with pytest.raises(pmar.PmarError):
            SavedModel(file[:at])
        try:
            loaded = SavedModel(bytes(changed))
        except pmar.PmarError:
            continue
        assert list(loaded.predict(FRESH)) == list(expected)


@pytest.mark.parametrize("learner", ["tree", encoding(Ridge())], ids=["built-in", "skops"])
def test_a_changed_record_never_gives_a_traceback(learner, path):
    fit(outer_learner=learner).save(path)
    (record, arrays), rng, refused = members(path), np.random.default_rng(0), 0
    spots = list(places(record))
    values = [None, True, -1, 10**30, 10**400, 0.5, float("nan"), "", "a", [], [[]], [1], {}]
    for i in rng.integers(len(spots), size=120):
        parent, key = spots[i]
        kept, parent[key] = parent[key], values[rng.integers(len(values))]
        try:
            with warnings.catch_warnings(action="ignore"):
                assert SavedModel(archive_of(record, arrays)).predict(FRESH).shape == (60,)
        except pmar.PmarError:
            refused += 1
        parent[key] = kept
    assert refused > 50


def test_unusual_rows_are_counted_once_and_sound_ones_pass(path):
    loaded = assert_survives(fit(), path)
    with collected_warnings() as said:
        for seed in range(30):
            loaded.predict(table([1, 40, 3000][seed % 3], 100 + seed))
    assert not said
    rows = TABLE.copy()
    rows.loc[4:9, "a"], rows.loc[8:11, "kind"] = 30, "Yew"
    with collected_warnings() as said:
        loaded.predict(rows)
    (text,) = said
    assert text.startswith("8 rows of 150 lie outside")
    assert "in 6 rows (first in data row 5)" in text
    assert "'kind' has an unseen category in 4 rows (first in data row 9), such as 'Yew'" in text
    with pytest.warns(pmar.PmarWarning, match="'c' is outside"):
        loaded.predict(TABLE.assign(c=TABLE.c + 150))


@pytest.mark.parametrize("case", [(1, 1, 300), (7, 200, 90), (200, 200, 5), (900, 10**5, 400)])
def test_the_chance_of_so_many_rows_outside_a_range(case):
    outside, fresh, known = case
    assert _chance(*case) == pytest.approx(betabinom.sf(outside - 1, fresh, 2, known - 1), abs=1e-8)


def test_gaps_follow_the_models_policy_unless_it_is_overridden(path):
    gappy = TABLE.assign(b=TABLE.b.mask(TABLE.index % 7 == 2), kind=TABLE.kind.replace("Oak", None))
    loaded = assert_survives(fit(gappy, missing="impute"), path, gappy)
    dropped = loaded.predict(gappy, missing="drop")
    assert list(np.isnan(dropped)) == list(gappy.b.isna() | gappy.kind.isna())
    assert np.isnan(loaded.predict(gappy[2:3], missing="drop")).all()
    with pytest.raises(pmar.PmarError, match=r"'b' in 22 rows \(first in data row 3\)"):
        assert_survives(fit(), path).predict(gappy)
