"""A study whose quantities are known in closed form."""

import numpy as np
import pandas as pd
from scipy.special import expit

import causal_pmar as pmar

ROLES = "A [exposure] Y [outcome] Z [adjusted] S [selected] "
EDGES = "C -> {A Y} A -> {Z Y S} Z -> {Y S}"
#: C is a feature, so the contrast of A is its effect.
PROBLEM = pmar.parse(ROLES + "C [exposure] " + EDGES)
#: E[Y] and the effect of A: Y = A + 2C + 2Z + noise and Z = A/2 + noise, with P(A = 1) = 1/2.
MEAN, EFFECT = 1.0, 2.0
LINEAR = {"learner": "linear", "repeats": 1}


def complete(n, seed=0):
    rng = np.random.default_rng(seed)
    c = rng.normal(size=n)
    a = rng.binomial(1, expit(c))
    z = a / 2 + rng.normal(size=n)
    chance = expit(0.5 + z - a)
    y = a + 2 * c + 2 * z + rng.normal(size=n)
    return pd.DataFrame({"A": a, "C": c, "Z": z, "S": rng.binomial(1, chance), "Y": y, "p": chance})


def hide(table):
    return table.assign(Y=table.Y.where(table.S == 1))


def table(n, seed=0):
    return hide(complete(n, seed))


def row(result, term):
    (found,) = result.table[result.table.term == term].itertuples()
    return found


def near(found, truth, errors=3):
    return abs(found.estimate - truth) < errors * found.std_error
