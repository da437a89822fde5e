"""The variance of `allocate`'s designs, against the least possible and a random sample's.

Every design has a known mean m and standard deviation s of the influence, so the variance of any
probabilities p is exact: Var(m) / N + Σ s² / p / N². It leaves out the error of the models that
`estimate` fits, which allocation_tables.py includes.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from measure import show
from scipy.special import expit
from scipy.stats import norm

import causal_pmar as pmar
from causal_pmar.planning.allocation import proportional

CANDIDATES, BUDGET = 3000, 200
PROBLEM = pmar.parse(
    'dag { x [exposure] a [exposure] z [adjusted, columns="z*"] y [outcome] s [selected] '
    "x -> y a -> y z -> y x -> a }"
)


def number(mean, deviation, rng):
    return mean + deviation * rng.normal(size=len(mean)), mean, deviation


def event(index, rng):
    risk = expit(index)
    return (rng.random(len(risk)) < risk) * 1.0, risk, np.sqrt(risk * (1 - risk))


def heavy(t, rng):
    return t.x + t.z + rng.standard_t(3, len(t)), t.x + t.z, 3**0.5


def lognormal(t, rng):
    mean = np.exp(0.6 * t.x + 0.4 * t.z)
    return mean * np.exp(0.8 * rng.normal(size=len(t)) - 0.32), mean, mean * np.expm1(0.64) ** 0.5


def count(t, rng):
    mean = np.exp(0.7 * t.x + 0.4 * t.z)
    return rng.poisson(mean), mean, np.sqrt(mean)


def claims(t, rng):
    risk = expit(t.x - 1)
    size = np.exp(0.5 * t.z)
    y = (rng.random(len(t)) < risk) * rng.exponential(size)
    return y, risk * size, size * np.sqrt(2 * risk - risk**2)


def even(t, rng):
    return number(t.x + t.z + t.a, 1.0, rng)


def uneven(t, rng):
    return number(t.x + t.z + t.a, np.exp(0.6 * t.x), rng)


#: For each design: the response with its mean and deviation, the question, and idle columns.
DESIGNS = {
    "even noise": (even, {}, 0),
    "even noise, 10 idle columns": (even, {}, 10),
    "even noise, heavy tails": (heavy, {}, 0),
    "noise grows with x": (uneven, {}, 0),
    "the same, 10 idle columns": (uneven, {}, 10),
    "noise five times in a fifth": (lambda t, r: number(t.x, 1 + 4.0 * (t.z > 0.84), r), {}, 0),
    "noise at both ends": (lambda t, r: number(t.z, 0.3 + np.abs(t.x), r), {}, 0),
    "lognormal": (lognormal, {}, 0),
    "counts": (count, {}, 0),
    "mostly zeros": (claims, {}, 0),
    "event, well predicted": (lambda t, r: event(3 * t.x + 2 * t.z, r), {}, 0),
    "event, unpredictable": (lambda t, r: event(0 * t.x - 1.5, r), {}, 5),
    "event, 7%": (lambda t, r: event(1.5 * t.x - 3.5, r), {}, 0),
    "effect, confounded": (even, {"effect": "a"}, 0),
    "effect, uneven noise": (uneven, {"effect": "a"}, 0),
    "slope": (even, {"coefficients": "x"}, 0),
    "median": (lambda t, r: number(2 * t.x + t.z, 1.0, r), {"quantiles": 0.5}, 0),
}


def table(size, response, question, idle, rng):
    """The rows, and the m and s of the question's influence."""
    t = pd.DataFrame(rng.normal(size=(size, 2 + idle)), columns=["x", "z", *range(idle)])
    t = t.rename(columns={i: f"z{i}" for i in range(idle)})
    treated = expit(0.8 * t.x - 1.5)
    t["a"] = (rng.random(size) < treated) * 1
    t["y"], m, s = response(t, rng)
    if "effect" in question:
        leverage = t.a / treated - (1 - t.a) / (1 - treated)
        m, s = leverage * t.z, np.abs(leverage) * s
    elif "coefficients" in question:
        m, s = t.x * (m - np.polyval(np.polyfit(t.x, m, 1), t.x)), np.abs(t.x) * s
    elif "quantiles" in question:
        m = norm.cdf(-m / s)
        s = np.sqrt(m * (1 - m))
    return t, np.asarray(m), np.asarray(s * np.ones(size))


def ratios(design, pilot_rows, seed):
    rng = np.random.default_rng([seed, pilot_rows])
    pilot, (candidates, m, s) = table(pilot_rows, *design, rng)[0], table(CANDIDATES, *design, rng)
    try:
        ours = pmar.allocate(PROBLEM, pilot, candidates.drop(columns="y"), BUDGET, **design[1])
    except pmar.PmarError:
        return np.nan, np.nan
    found, least, plain = (
        m.var() + np.mean(s**2 / p)
        for p in (ours, proportional(s, BUDGET, floor=1e-6), BUDGET / CANDIDATES)
    )
    return found / least, found / plain


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=100, help="0 to 9 are for tuning")
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--pilots", type=int, nargs="+", default=[100, 300])
    args = parser.parse_args()
    warnings.simplefilter("ignore", pmar.PmarWarning)
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    for size in args.pilots:
        found = np.array([[ratios(d, size, seed) for seed in seeds] for d in DESIGNS.values()])
        print(f"\nPilots of {size} rows: mean (worst) over the least possible, and over random")
        means, worst = np.nanmean(found, axis=1), np.nanmax(found, axis=1)
        for name, mean, most in zip(DESIGNS, means, worst, strict=True):
            print(f"  {name:30} {mean[0]:.2f} ({most[0]:.2f})  {mean[1]:.2f} ({most[1]:.2f})")
        near, poor = np.sum(means[:, 0] <= 1.15), np.sum(found[..., 1] > 1.05)
        runs = np.isfinite(found[..., 1]).sum()
        show(
            "Designs within 15% of the least", f"{near} of {len(means)}", "all", near == len(means)
        )
        show("Pilots over 5% worse than random", f"{poor} of {runs}", "none", poor == 0)


if __name__ == "__main__":
    main()
