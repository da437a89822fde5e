"""How often the default 95% bands cover E[Y|X] where there is overlap, and what they cost.

Usage: python benchmarks/band_coverage.py [SEED [DATASETS]]
"""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from measure import show
from scipy.special import expit

import causal_pmar as pmar
from causal_pmar.benchmark.sources import Example1

SEED = 2026  # development used smaller seeds
ROWS, POINTS, DATASETS = 2000, 300, 40


class Dataset(NamedTuple):
    problem: pmar.Problem
    table: pd.DataFrame
    #: Fresh rows with overlap, and E[Y|X] there.
    points: pd.DataFrame
    truth: np.ndarray


def example_1(rng: np.random.Generator) -> Dataset:
    """Overlap is where P(S=1|X) is at least 5%."""
    source = Example1(ROWS)
    table, x = source.draw(rng), rng.normal(0, 3, POINTS)
    x = x[source.chance(x, rng.normal(3 * np.sin(x), 2, (500, POINTS))).mean(axis=0) >= 0.05]
    seen = table.assign(Y=table.Y.where(table.S == 1))
    return Dataset(source.problem, seen, pd.DataFrame({"X": x}), source.mean(x))


def study(features: int, shape: str, response: str, rng: np.random.Generator) -> Dataset:
    """Correlated features, every third one skewed, and two Z. Every chance is at least 10%."""
    slopes = rng.normal(size=features) / np.arange(1, features + 1)
    slopes, phase = slopes / np.linalg.norm(slopes), rng.uniform(0, 2 * np.pi)

    def draw(size: int) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
        x = rng.normal(size=(size, features)) * 0.9 + rng.normal(size=(size, 1)) * 0.4
        shown = np.where(np.arange(features) % 3 == 2, np.exp(x / 2), x)
        index = shown @ slopes
        if shape == "bent":
            index += np.sin(1.5 * x[:, 0] + phase) + x[:, 0] * x[:, -1] / 3
        return pd.DataFrame(shown).add_prefix("x"), x[:, 0], index

    def mean(index: np.ndarray) -> np.ndarray:
        return {"number": index, "risk": expit(index - 1), "count": np.exp(index / 3)}[response]

    table, first, index = draw(ROWS)
    noise = rng.normal(size=(2, ROWS))
    expected = mean(index + noise[0] - noise[1] / 2)
    sample = {"number": rng.normal, "risk": partial(rng.binomial, 1), "count": rng.poisson}
    table[["z0", "z1"]] = (first / 2 + noise).T
    table["S"] = rng.binomial(1, 0.1 + 0.8 * expit(2 * table.z0 - first))
    table["Y"] = np.where(table.S, sample[response](expected), np.nan)
    points, _, index = draw(POINTS)
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    truth = mean(index[:, None] + nodes * 1.25**0.5) @ weights / weights.sum()
    graph = 'X [exposure, columns="x*"] Z [adjusted, columns="z*"] Y [outcome] S [selected] '
    return Dataset(pmar.parse(graph + "X -> {Y Z S} Z -> {Y S}"), table, points, truth)


CASES: list[tuple[str, str, Callable[[np.random.Generator], Dataset]]] = [
    ("Example 1", "rr", example_1),
    ("1 feature, bent", "iw", partial(study, 1, "bent", "number")),
    ("1 feature, bent, a risk", "rr", partial(study, 1, "bent", "risk")),
    ("5 features, bent, a count", "rr", partial(study, 5, "bent", "count")),
    ("10 features, flat", "rr", partial(study, 10, "flat", "number")),
    ("10 features, bent", "rr", partial(study, 10, "bent", "number")),
    ("20 features, bent, a risk", "rr", partial(study, 20, "bent", "risk")),
]


def measured(dataset: Dataset, method: str) -> list[float]:
    """The share covered, the band's width, the error, and the seconds for a fit and a band."""
    model, start = pmar.build_estimator(dataset.problem, method=method), time.process_time()
    model.fit(dataset.table).predict(dataset.points)
    middle = time.process_time()
    band, truth = model.predict_interval(dataset.points), dataset.truth
    return [
        np.mean((band.lower <= truth) & (truth <= band.upper)),
        np.mean(band.upper - band.lower),
        np.sqrt(np.mean((band.prediction - truth) ** 2)),
        middle - start,
        time.process_time() - middle,
    ]


def main(seed: int = SEED, datasets: int = DATASETS) -> None:
    warnings.simplefilter("ignore", pmar.PmarWarning)
    measured(study(3, "flat", "number", np.random.default_rng(0)), "rr")  # loads the libraries
    for number, (name, method, draw) in enumerate(CASES):
        rngs = (np.random.default_rng([seed, number, i]) for i in range(datasets))
        found = np.array([measured(draw(rng), method) for rng in rngs])
        share, width, error, fit, band = found.mean(axis=0)
        figure = (
            f"covers {share:.1%} ± {found[:, 0].std() / datasets**0.5:.1%}, width {width:.2g}, "
            f"RMSE {error:.2g}, {band / fit:.1f} fits of {fit:.2f} s"
        )
        show(f"{name}, {method}", figure, "90% and 5 fits", share >= 0.9 and band <= 5 * fit)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
