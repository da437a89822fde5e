"""The designs whose intervals interval_coverage.py judges.

A design draws n complete rows, and gives the study that would be seen of them and a function for
its true values. Those are computed from a million complete rows, without this package.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import expit


class Draw(NamedTuple):
    graph: str
    #: The arguments of `estimate`.
    study: dict
    #: The true value of each "quantity term", or the two ends of a bound.
    truth: Callable[[], dict]
    #: The rows before anything was hidden, for a benchmark that hides them in its own way.
    complete: pd.DataFrame | None = None


def _coin(rng, chance):
    return (rng.random(len(chance)) < chance) * 1


def _hidden(values, seen):
    return np.where(seen, values, np.nan)


def _fitted(model, y, **columns):
    found = model(y, sm.add_constant(pd.DataFrame(columns))).fit(disp=False).params
    return {f"coefficient {name}": found[name] for name in columns}


def regular(kind, rng, n):
    """A 0/1 feature A, a numeric feature C, a privileged Z, and good overlap."""
    site, bent, staged = np.arange(n) // 10, kind == "nonlinear", kind == "stages"
    noise = rng.normal(size=(4, n))
    if kind == "clusters":
        noise = 0.8 * noise + 0.6 * rng.normal(size=(4, n))[:, site]
    c, luck, frailty = noise[0], rng.random(n), rng.gamma(2, 0.5, n)

    def treated(a):
        z = 0.5 * a + (np.tanh(2 * c) if bent else 0.5 * c) + noise[1]
        w = 0.5 * z + noise[2]
        index = a + 0.5 * c + z + w * staged
        if bent:
            index = a * (1 + 0.5 * c) + np.sin(2 * c) + z + 0.4 * z**2 + 0.4 * z * c
        if kind == "counts":
            return z, w, rng.poisson(np.exp(0.4 * index) * frailty) * 1.0
        return z, w, (luck < expit(index - 1.5)) * 1.0 if kind == "binary" else index + noise[3]

    a = _coin(rng, expit(1.2 * np.sin(1.5 * c) if bent else 0.8 * c - 0.2))
    z, w, y = treated(a)
    pull = 1.5 * z - 0.5 * c + (0.7 * np.cos(2 * z) - 0.7 * a * c if bent else -0.3 * a)
    s = _coin(rng, 0.1 + 0.85 * expit(pull))
    t = s * _coin(rng, 0.25 + 0.7 * expit(1 - 1.5 * w + 0.3 * c)) if staged else s
    table = {"A": a, "C": c, "Z": z, "W": _hidden(w, s), "S": s, "T": t, "Y": _hidden(y, t)}
    graph = "A [exposure] C [exposure] Y [outcome] Z [adjusted] S [selected] "
    graph += "C -> A {A C} -> {Z Y S} Z -> {Y S} "
    if staged:
        graph += "W [adjusted, seen_if=S] T [selected] Z -> W -> {Y T} {S C} -> T"
    study = {"table": pd.DataFrame(table), "contrast": "A", "coefficients": "A + C"}
    return Draw(
        graph,
        study | {"cluster": site if kind == "clusters" else None},
        lambda: {
            "mean Y": y.mean(),
            "contrast A: 1 vs 0": np.mean(treated(1)[2] - treated(0)[2]),
            "coefficient C": _fitted(sm.Logit if kind == "binary" else sm.OLS, y, A=a, C=c)[
                "coefficient C"
            ],
        },
        study["table"].assign(Y=y, site=site),
    )


_PRIVILEGED = "X [exposure] Z [adjusted] Y [outcome] S [selected] {X Z} -> Y Z -> S"


def _one_table(rng, z, y, chance):
    s = _coin(rng, chance)
    table = {"X": rng.integers(2, size=len(z)), "Z": z, "S": s, "Y": pd.Series(y).where(s == 1)}
    return pd.DataFrame(table)


def skewed(rng, n):
    """A lognormal response that is largest where selection is rare."""
    z = rng.normal(size=n)
    table = _one_table(rng, z, np.exp(rng.normal(size=n) - z), 0.02 + 0.9 * expit(1.5 * z))
    return Draw(_PRIVILEGED, {"table": table}, lambda: {"mean Y": np.e})


def rare(rng, n):
    """An event in 2.8% of the rows, and commonest where selection is rare."""
    z = rng.normal(size=2 * n)
    risk = expit(-4.2 - 1.2 * z)
    table = _one_table(rng, z, _coin(rng, risk), 0.02 + 0.9 * expit(1.8 * z))
    return Draw(_PRIVILEGED, {"table": table}, lambda: {"mean Y": risk.mean()})


def thin_audit(rng, n):
    """A fifth of the rows have most of the events, and only 4% of those are followed up."""
    z = _coin(rng, np.full(n, 0.2))
    risk = np.where(z, 0.12, 0.02)
    table = _one_table(rng, z, _coin(rng, risk), np.where(z, 0.04, 0.8))
    return Draw(_PRIVILEGED, {"table": table}, lambda: {"mean Y": risk.mean()})


def hard_to_reach(rng, n):
    """A tenth of the rows have other responses, and 5% of them answer, against 90% of the rest."""
    z = _coin(rng, np.full(n, 0.1))
    table = _one_table(rng, z, 3 * z + rng.normal(size=n), np.where(z, 0.05, 0.9))
    return Draw(_PRIVILEGED, {"table": table}, lambda: {"mean Y": 0.3})


def many_levels(rng, n):
    """A hundred branches, which differ both in their responses and in who is selected."""
    branch = rng.integers(100, size=n)
    level = np.linspace(-1.5, 1.5, 100)[branch * 37 % 100]
    y = level / 2 + rng.normal(size=n)
    table = _one_table(rng, np.char.add("b", branch.astype(str)), y, expit(0.5 + 0.8 * level))
    return Draw(_PRIVILEGED, {"table": table}, lambda: {"mean Y": 0.0})


def quantiles(rng, n):
    z = rng.normal(size=n)
    y = np.exp((z + rng.normal(size=n)) / 2)
    table = _one_table(rng, z, y, 0.15 + 0.8 * expit(-1.5 * z))
    return Draw(
        _PRIVILEGED,
        {"table": table, "quantiles": [0.5, 0.9]},
        lambda: {"quantile 50%": np.median(y), "quantile 90%": np.quantile(y, 0.9)},
    )


def shares(rng, n):
    z = rng.normal(size=n)
    y = np.array(["bus", "car", "foot"])[np.digitize(z + rng.logistic(size=n), [0, 2.5])]
    table = _one_table(rng, z, y, 0.15 + 0.8 * expit(-1.5 * z))
    return Draw(
        _PRIVILEGED + " Y [type=categorical]",
        {"table": table},
        lambda: {f"share {label}": np.mean(y == label) for label in ("bus", "foot")},
    )


def survey(rng, n):
    """A finite population of 3,000 in three strata, sampled at 30% to 90%, with nonresponse."""
    fixed, stratum = np.random.default_rng(0), np.repeat([0, 1, 2], [1500, 1000, 500])
    z = fixed.normal(size=3000)
    y = 10 + 2 * stratum + 2 * z + (1 + stratum / 2) * fixed.normal(size=3000)
    sizes, rates = np.bincount(stratum), np.array([0.3, 0.6, 0.9])
    drawn = [
        rng.permutation(np.flatnonzero(stratum == h))[: int(sizes[h] * rates[h])] for h in range(3)
    ]
    rows = np.concatenate(drawn)
    table = _one_table(rng, z[rows], y[rows], 0.3 + 0.65 * expit(1.5 * z[rows])).assign(
        X=stratum[rows]
    )
    design = {"weights": 1 / rates[table.X], "strata": table.X, "fpc": sizes[table.X]}
    return Draw(
        _PRIVILEGED,
        {"table": table, "total": True} | design,
        lambda: {"mean Y": y.mean(), "total Y": y.sum()},
    )


def margins(rng, n):
    """Selected rows alone, raked to the known totals of two columns."""
    x, z = rng.integers(2, size=3 * n), rng.integers(4, size=3 * n)
    y = 5 + x + z + 0.3 * x * z + rng.normal(size=3 * n)
    table = pd.DataFrame({"X": x, "Z": z, "Y": y})[rng.random(3 * n) < np.exp(-0.5 * z - 0.6 * x)]
    totals = [
        pd.DataFrame({"X": range(2), "count": 500_000}),
        pd.DataFrame({"Z": range(4), "count": 250_000}),
    ]
    return Draw(
        _PRIVILEGED + " X -> S",
        {"table": table, "totals": totals, "total": True, "by": "X"},
        lambda: {"total Y": 7.225e6, "mean X = 1": 7.95},
    )


def case_control(rng, n, prevalence=False):
    """All the cases, and a tenth of the others."""
    n = min(6 * n, 2_000_000)
    c = rng.normal(size=n)
    a = _coin(rng, expit(c - 0.5))
    risk = expit(-3.2 + 0.7 * a + 0.5 * c)
    y = _coin(rng, risk)
    table = pd.DataFrame({"A": a, "C": c, "Y": y})[rng.random(n) < np.where(y, 1, 0.1)]
    graph = "A [exposure] C [exposure] Y [outcome] S [selected] C -> {A Y} A -> Y -> S"
    if not prevalence:
        study = {"table": table, "coefficients": True}
        return Draw(graph, study, lambda: {"coefficient A": 0.7, "coefficient C": 0.5})
    nodes, mass = np.polynomial.hermite_e.hermegauss(40)
    risks = [expit(-3.2 + 0.7 * level + 0.5 * nodes) for level in (0, 1)]
    share = np.average(risks[0] + expit(nodes - 0.5) * (risks[1] - risks[0]), weights=mass)
    effect = np.average(risks[1] - risks[0], weights=mass)
    return Draw(
        graph,
        {"table": table, "prevalence": share, "effect": "A", "coefficients": True},
        lambda: {"effect A: 1 vs 0": effect, "coefficient Intercept": -3.2},
    )


def two_phase(rng, n):
    """As the Wilms cohort: H is read for the cases and a subcohort, and its proxy for all."""
    n = min(8 * n // 3, 1_000_000)
    stage, h = rng.integers(1, 5, n), _coin(rng, np.full(n, 0.11))
    proxy, y = _coin(rng, np.where(h, 0.72, 0.02)), _coin(rng, expit(-2.9 + 0.35 * stage + 1.8 * h))
    r = y | _coin(rng, np.full(n, 0.17))
    table = pd.DataFrame({"stage": stage, "H": _hidden(h, r), "Z": proxy, "Y": y, "R": r})
    return Draw(
        "stage [exposure] H [exposure, seen_if=R] Z [adjusted] Y [outcome] "
        "{stage H} -> Y -> R H -> Z",
        {"table": table, "coefficients": True},
        lambda: {"coefficient H": 1.8, "coefficient stage": 0.35},
    )


def trial_to_target(rng, n):
    """A trial of mostly high Z, and a target table with Z alone."""
    z = rng.normal(size=3 * n)
    z = z[rng.random(3 * n) < 0.05 + 0.6 * expit(1.5 * z - 0.5)]
    a = rng.integers(2, size=len(z))
    table = pd.DataFrame({"A": a, "Z": z, "Y": z + a * (1 + z) + rng.normal(size=len(z))})
    return Draw(
        "A [exposure, seen_if=S] Z [adjusted] Y [outcome] S [selected] Z -> {S Y} S -> A -> Y",
        {"table": table, "external": pd.DataFrame({"Z": rng.normal(size=n)}), "effect": "A"},
        lambda: {"effect A: 1 vs 0": 1.0},
    )


def confounder_gaps(rng, n):
    """The confounder's gaps depend on the treatment and on the response."""
    c = rng.normal(size=n)
    a = _coin(rng, expit(c))
    y = a + c + rng.normal(size=n)
    r = _coin(rng, 0.25 + 0.7 * expit(y - a))
    return Draw(
        "A [exposure] C [adjusted, seen_if=R] Y [outcome] C -> {A Y} A -> Y {A Y} -> R",
        {"table": pd.DataFrame({"A": a, "C": _hidden(c, r), "Y": y, "R": r}), "effect": "A"},
        lambda: {"effect A: 1 vs 0": 1.0},
    )


def crossed_gaps(rng, n):
    """X's gaps depend on Y, and Y's on X, so that only weights can correct them."""
    x = rng.normal(size=n)
    y = 1 + x + rng.normal(size=n)
    r, s = _coin(rng, 0.3 + 0.65 * expit(y - 0.5)), _coin(rng, 0.3 + 0.65 * expit(0.5 - 1.5 * x))
    table = pd.DataFrame({"X": _hidden(x, r), "Y": _hidden(y, s), "R": r, "S": s})
    return Draw(
        "X [exposure, seen_if=R] Y [outcome] S [selected] X -> {Y S} Y -> R",
        {"table": table, "coefficients": True},
        lambda: {"mean Y": 1.0, "coefficient X": 1.0},
    )


def known_chances(rng, n):
    """Selected rows alone, whose chances depend on the response itself."""
    x = rng.normal(size=2 * n)
    y = 1 + x + rng.normal(size=2 * n)
    table = pd.DataFrame({"X": x, "Y": y, "p": 0.1 + 0.8 * expit(y - 1.5)})
    return Draw(
        "X [exposure] Y [outcome] S [selected] X -> Y -> S",
        {"table": table[rng.random(2 * n) < table.p], "propensity": "p", "coefficients": True},
        lambda: {"mean Y": 1.0, "coefficient X": 1.0},
    )


def steep_gaps(rng, n):
    """A feature is recorded with the chance expit(3Z), so hardly ever where Z is low."""
    z = rng.normal(size=n)
    x = z + rng.normal(size=n)
    y = x + z + rng.normal(size=n)
    r, s = _coin(rng, expit(3 * z)), _coin(rng, 0.4 + 0.4 * expit(z))
    table = pd.DataFrame({"X": _hidden(x, r), "Z": z, "Y": _hidden(y, s), "R": r, "S": s})
    return Draw(
        "X [exposure, seen_if=R] Z [adjusted] Y [outcome] S [selected] Z -> {X Y R S} X -> Y",
        {"table": table, "coefficients": True},
        lambda: {"mean Y": 0.0, "coefficient X": 1.5},
    )


def attrition(rng, n):
    """A trial whose treated arm loses fewer rows: Lee's bounds, and a cell of the tipping table."""
    a, z, luck = rng.integers(2, size=n), rng.normal(size=n), rng.random(n)
    y = a / 2 + z + rng.normal(size=n)
    s = luck < 0.2 + 0.75 * expit(z + a)
    table = pd.DataFrame({"A": a, "Z": z, "S": s * 1, "Y": _hidden(y, s)})

    def truth():
        rates, seen = [s[a == k].mean() for k in (0, 1)], np.sort(y[s & (a == 1)])
        kept, base = int(len(seen) * rates[0] / rates[1]), y[s & (a == 0)].mean()
        ends = seen[:kept].mean() - base, seen[-kept:].mean() - base
        return {
            "bounds A: 1 vs 0, assuming monotone selection (Lee)": ends,
            "tipping": lambda level, reference: (
                0.5 + level * (1 - rates[1]) - reference * (1 - rates[0])
            ),
        }

    return Draw(
        "A [exposure] Z [adjusted] Y [outcome] S [selected] {A Z} -> {Y S}",
        {"table": table, "effect": "A", "tipping": True, "bounds": (-20, 20)},
        truth,
    )


REGULAR = ("linear", "nonlinear", "binary", "clusters", "stages", "counts")
_OTHERS = (two_phase, case_control, trial_to_target, confounder_gaps, crossed_gaps, known_chances)
_OTHERS += (quantiles, shares, survey, margins, attrition, skewed, rare, steep_gaps)
_OTHERS += (thin_audit, hard_to_reach, many_levels)
DESIGNS = {kind: partial(regular, kind) for kind in REGULAR}
DESIGNS |= {design.__name__: design for design in _OTHERS}
DESIGNS["prevalence"] = partial(case_control, prevalence=True)
