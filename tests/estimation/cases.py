"""Data whose E[Y|X] is known in closed form."""

import numpy as np
import pandas as pd
from scipy.special import expit

from tests import oracles

PROBLEM = oracles.problem("X -> Y; X -> Z; Z -> Y; X -> S; Z -> S")
GRID = pd.DataFrame({"X": np.linspace(-1.5, 1.5, 13)})
#: E[Y|X] on the grid.
TRUTH = 1 + 2 * GRID.X.to_numpy()


def complete(n, seed=0):
    """Z = X/2 + noise and Y = 1 + X + 2Z + noise; selection favours high Z."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    z = x / 2 + rng.normal(size=n)
    chance = 0.1 + 0.8 * expit(2 * z - x / 2)
    y = 1 + x + 2 * z + rng.normal(size=n) / 2
    return pd.DataFrame({"X": x, "Z": z, "S": rng.binomial(1, chance), "Y": y, "chance": chance})


def hide(table):
    return table.assign(Y=table.Y.where(table.S == 1))


def table(n, seed=0):
    return hide(complete(n, seed))


def rmse(predictions, truth=TRUTH):
    return np.sqrt(np.mean((predictions - truth) ** 2))
