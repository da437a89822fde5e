"""Whether `overlap` measures a hard cut-off's share, and stays silent on sound data.

Usage: python benchmarks/positivity_check.py [cut_offs] [sound]
"""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from measure import show
from scipy.special import expit

import causal_pmar as pmar

SEED = int(os.environ.get("SEED", 2026))  # development used smaller seeds
Rule = Callable[[pd.DataFrame], pd.Series]
SHAPES = ("one table", "external", "later stage")
#: For each table of the part that is running, whether `fit` itself warned.
FITS_WARNED: list[bool] = []

#: The rows that are never selected.
CUT_OFFS: dict[str, Rule] = {
    "one column": lambda t: t.score < -0.5,
    "a small share": lambda t: t.score < -1.5,
    "a sum of two columns": lambda t: t.score + t.age < -0.7,
    "a ratio of skewed columns": lambda t: t.debt / t.income > 2,
    "a product": lambda t: t.score * t.age < -0.3,
    "either of two limits": lambda t: (t.score < -1) | (t.age > 1),
    "both of two limits": lambda t: (t.score < 0) & (t.age > 0),
    "a band": lambda t: t.score.between(-0.2, 0.4),
    "a category": lambda t: t.region == "b",
    "a limit within a category": lambda t: (t.region == "a") & (t.score < 0.3),
    "a limit for each category": lambda t: t.score < t.region.map(_LIMITS),
    "a pair of categories": lambda t: t.region.isin(["a", "c"]) & (t.job == "x"),
}
_LIMITS = {"a": -1.2, "b": 0.3, "c": -0.4, "d": 0.6}
#: Each row's probability of selection.
SOUND: dict[str, Rule] = {
    "mild": lambda t: 0.1 + 0.8 * expit(2 * t.score - t.age / 2),
    "logistic": lambda t: expit(t.score + t.age / 2),
    "rare": lambda t: expit(t.score / 2 - 3),
    "audit below a limit": lambda t: np.where(t.score < -0.5, 0.05, 0.9),
    "audit below a sum": lambda t: np.where(t.score + t.age < 0, 0.05, 0.9),
    "skewed": lambda t: 0.05 + 0.9 * expit(1.5 * np.log(t.income / t.debt)),
    "by category": lambda t: t.region.map({"a": 0.9, "b": 0.05, "c": 0.5, "d": 0.2}),
}


def population(size: int, further: int, rng: np.random.Generator) -> pd.DataFrame:
    """A credit table, with `further` columns: amounts, counts, rare flags and categories."""
    age, noise = rng.normal(size=(2, size))
    columns = {
        "age": age,
        "score": age / 3 + noise,
        "income": rng.lognormal(age / 4),
        "debt": rng.lognormal(size=size),
        "region": rng.choice(list("abcd"), size, p=[0.35, 0.25, 0.25, 0.15]),
        "job": rng.choice(list("xyz"), size),
    }
    kinds = [
        lambda: rng.lognormal(noise / 3),
        lambda: rng.poisson(np.exp(age / 2)),
        lambda: rng.binomial(1, 0.03, size),
        lambda: rng.choice(list("pqrstuvw"), size, p=np.arange(8, 0, -1) / 36),
        lambda: rng.normal(noise / 2),
    ]
    return pd.DataFrame(columns | {f"c{i}": kinds[i % 5]() for i in range(further)})


def judged(chance: Rule, shape: str, size: int, further: int, seed: list[int]) -> tuple:
    """The overlap, and the share of the population whose chance is 0."""
    rng = np.random.default_rng(seed)
    table, other = (population(size, further, rng) for _ in range(2))
    z = ",".join(table.columns.drop("age"))
    graph = f'age [exposure] Y [outcome] S [selected] Z [adjusted, columns="{z}"] '
    graph += "age -> {Y Z S} Z -> {Y S} "
    seen = rng.random(size) < chance(table)
    if shape == "later stage":
        graph += "R [selected] age -> R -> S"
        table["R"] = rng.binomial(1, 0.4 + 0.5 * expit(table.age))
        seen &= table.R == 1
    table = table.assign(S=seen * 1, Y=(table.age + table.score + rng.normal(size=size))[seen])
    model = pmar.build_estimator(pmar.parse(graph), learner="linear")
    with warnings.catch_warnings(record=True, action="always") as caught:
        model.fit(table[seen], external=other) if shape == "external" else model.fit(table)
    FITS_WARNED.append(any("Positivity" in str(each.message) for each in caught))
    return pmar.overlap(model), np.mean(chance(other if shape == "external" else table) == 0)


def tables(chance: Rule, number: int) -> Iterator[tuple]:
    for i, shape in enumerate(SHAPES):
        for further in (0, 25):
            yield judged(chance, shape, 4000, further, [SEED, number, i, further])


def cut_offs() -> None:
    errors = []
    for number, (name, rule) in enumerate(CUT_OFFS.items()):
        found = list(tables(lambda t, r=rule: ~r(t) * (0.3 + 0.6 * expit(t.score)), number))
        errors.append([100 * (result.extrapolated_share - true) for result, true in found])
        warned = sum(any("Positivity" in w for w in result.warnings) for result, _ in found)
        figure = f"errors {np.round(errors[-1], 1)} points, {warned} of {len(found)} warned"
        show(f"{name}, {found[0][1]:.0%} of the rows", figure)
    worst, within = np.abs(errors).max(), np.sum(np.abs(errors) <= 3)
    figure = f"{within} of {np.size(errors)} within 3 points, the worst {worst:.1f}"
    show("Cut-offs", figure, "3 points", worst <= 3)


def sound() -> None:
    alarms = []
    for number, (name, chance) in enumerate(SOUND.items(), 100):
        found = [result for result, _ in tables(chance, number)]
        alarms += [any("Positivity" in w for w in result.warnings) for result in found]
        show(name, f"shares {np.round([100 * r.extrapolated_share for r in found], 1)} points")
    show("Sound tables", f"{sum(alarms)} of {len(alarms)} warned", "none", not any(alarms))


if __name__ == "__main__":
    warnings.simplefilter("ignore", pmar.PmarWarning)
    parts = {part.__name__: part for part in (cut_offs, sound)}
    for name in sys.argv[1:] or parts:
        FITS_WARNED.clear()
        parts[name]()
        show("fit's own quick look", f"{sum(FITS_WARNED)} of {len(FITS_WARNED)} warned")
