"""Studies whose numbers and files were frozen at a release, and how to run them again."""

import numpy as np
import pandas as pd
from scipy.special import expit

import causal_pmar as pmar

ONE = "X [exposure] G [exposure] Z [adjusted] Y [outcome] S [selected] {X G Z} -> {Y S} X -> G"
GRAPHS = {
    "one": ONE,
    "staged": "X [exposure] G [exposure] Z [adjusted] W [adjusted, seen_if=R] Y [outcome] "
    "R [selected] S [selected] {X G Z W} -> Y {X Z} -> R {R W} -> S",
    "gaps": "X [exposure, seen_if=Q] G [exposure] Z [adjusted] Y [outcome] S [selected] "
    "{X G Z} -> Y Z -> {S Q}",
}
#: For each case: its graph, whether the response is binary, and the columns that it passes.
CASES = {
    "one_stage": ("one", False, {}),
    "binary": ("one", True, {}),
    "design": ("one", False, {"weights": "w", "cluster": "site"}),
    "known": ("one", True, {"propensity": "p"}),
    "external": ("one", False, {"external": True}),
    "staged": ("staged", False, {}),
    "staged_external": ("staged", True, {"external": True}),
    "gaps": ("gaps", False, {}),
}


def rows(graph, binary, size=400, seed=0):
    rng = np.random.default_rng(seed)
    x, z, w, noise = rng.normal(size=(4, size))
    g = np.array(["a", "b", "c"])[rng.integers(0, 3, size)]
    y = x + z + (g == "b") + noise + w * (graph == "staged")
    p = expit(0.7 + 0.8 * (w if graph == "staged" else z))
    r = (rng.random(size) < expit(1 + 0.6 * z)) | (graph != "staged")
    s, q = r & (rng.random(size) < p), (rng.random(size) < expit(1.5 - z)) | (graph != "gaps")
    table = {"X": np.where(q, x, np.nan), "G": g, "Z": z, "W": np.where(r, w, np.nan)}
    table |= {"Y": np.where(s, y > 0 if binary else y, np.nan), "R": r * 1, "S": s * 1, "Q": q * 1}
    return pd.DataFrame(table | {"p": p, "w": 1 + rng.random(size), "site": np.arange(size) // 5})


def study(name):
    """A case's problem, its table, and the other arguments of `fit` and `estimate`."""
    graph, binary, given = CASES[name]
    table = rows(graph, binary)
    if "external" in given:
        table = table[table["R" if graph == "staged" else "S"] == 1]
        given = {"external": rows(graph, binary, seed=1)[["X", "G", "Z"]]}
    return pmar.parse(f"dag {{ {GRAPHS[graph]} }}"), table, given


def new_rows():
    return rows("one", False, 6, seed=2)[["G", "X"]]


def fitted(name, method, learner="linear"):
    problem, table, given = study(name)
    return pmar.build_estimator(problem, method=method, learner=learner).fit(table, **given)


def estimates(name, method):
    problem, table, given = study(name)
    asked = {"by": "G", "contrast": "G", "effect": "X", "coefficients": True}
    return pmar.estimate(problem, table, **asked, **given, method=method, learner="linear").table


def key_paths(value, path=""):
    """Every path of keys in a JSON value, with the items of a list taken together."""
    if isinstance(value, list):
        return set().union(*(key_paths(item, path) for item in value))
    if not isinstance(value, dict):
        return set()
    return set().union(*({p := f"{path}/{k}"} | key_paths(v, p) for k, v in value.items()))


def json_keys():
    problem, table, _ = study("staged")
    asked = {"effect": "X", "bounds": (-20, 20), "learner": "linear"}
    gaps, refused = study("gaps")[0], pmar.gallery("nonignorable")
    found = {
        "check": [pmar.check(each).to_dict() for each in (problem, gaps, refused)],
        "suggest": [pmar.suggest(each).to_dict() for each in (problem, refused)],
        "plan": [pmar.build_estimator(each).plan.to_dict() for each in (problem, gaps)],
        "estimate": pmar.estimate(problem, table, **asked).to_dict(),
        "report": pmar.report(problem, table, n_resamples=0, **asked).to_dict(),
    }
    return sorted(key_paths(found))
