"""How often the 95% intervals of accuracy hold the truth: `estimate`, `evaluate` and `--cv`.

Applicants have features a and b and a privileged z. An old score uses a, and a new one both.
The truth comes from a million complete rows, by scikit-learn, SciPy and statsmodels.

    python benchmarks/accuracy_coverage.py [--datasets 200] [--designs scores test] [--jobs 2]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from joblib import Parallel, delayed
from scipy.special import expit, logit
from scipy.stats import ks_2samp, norm
from sklearn import metrics

import causal_pmar as pmar

ROWS, CUTOFF = 1500, 0.3
#: Each design's learner. Under "linear" the model of selection is right.
DESIGNS = {
    "scores": "auto",
    "test": "auto",
    "numeric": "auto",
    "rare": "linear",
    "weak": "linear",
    "clusters": "linear",
    "external": "linear",
    "gaps": "linear",
    "evaluate": "linear",
    "evaluate-numeric": "linear",
    "cv": "linear",
}
_LOANS = "a [exposure] b [exposure] y [outcome] s [selected] z [adjusted] {a b z} -> y {a z} -> s"
_VERIFIED = pmar.parse("t [exposure] y [outcome] s [selected] y -> t -> s")


def draw(design, n, seed):
    """Complete rows."""
    rng, site = np.random.default_rng(seed), np.arange(n) // 10
    if design in ("test", "cv"):
        y = (rng.random(n) < 0.3) * 1.0
        t = 1.2 * y + rng.normal(size=n)
        t = (t > 0.5) * 1.0 if design == "test" else t
        s = rng.random(n) < 0.15 + 0.8 * expit(2.5 * (t - 0.6))
        return pd.DataFrame({"t": t, "y": y, "s": s * 1})
    a, b, z = rng.normal(size=(3, n))
    if design == "clusters":
        a, z = (0.8 * own + 0.6 * rng.normal(size=n)[site] for own in (a, z))
    base = -3.5 if design == "rare" else -1.2
    index = base + a + 0.7 * b + z
    rows = pd.DataFrame({"a": a, "b": b, "z": z, "site": site})
    rows["old"], rows["new"] = base + 1.3 * a, 0.85 * (base + a + 0.7 * b)
    if design.endswith("numeric"):
        rows["y"] = index + rng.normal(size=n)
    else:
        rows["y"] = (rng.random(n) < expit(index)) * 1.0
        rows[["old", "new"]] = expit(rows[["old", "new"]])
    if design == "weak":  # the old score tells nothing, and the new one little
        rows["old"], rows["new"] = expit(-1 + [[0], [0.15]] * a + rng.normal(size=(2, n)))
    rows["r"] = rng.random(n) < expit(1.2 - 0.7 * a)
    return rows.assign(s=(rng.random(n) < expit(0.5 - 0.8 * a - 0.8 * z)) * 1)


def hidden(rows):
    return rows.assign(y=rows.y.where(rows.s == 1))


def of_test(y, positive):
    return {
        "sensitivity": positive[y == 1].mean(),
        "specificity": 1 - positive[y == 0].mean(),
        "ppv": y[positive].mean(),
        "npv": 1 - y[~positive].mean(),
    }


def of_score(y, score, cutoff):
    found = {"calibration in the large": (y - score).mean()}
    if not y.isin((0, 1)).all():
        slope = np.polyfit(score, y, 1)[0]
        return found | {"mse": ((y - score) ** 2).mean(), "calibration slope": slope}
    cut = {"accepted": (score < cutoff).mean(), "event rate": y[score < cutoff].mean()}
    line = sm.Logit(y, sm.add_constant(logit(score))).fit(disp=False)
    return found | {
        "auc": metrics.roc_auc_score(y, score),
        "ks": ks_2samp(score[y == 1], score[y == 0], method="asymp").statistic,
        "brier": metrics.brier_score_loss(y, score),
        "log loss": metrics.log_loss(y, score),
        "calibration slope": line.params.iloc[1],
        **{f"{name} at {cutoff}": v for name, v in (cut | of_test(y, score >= cutoff)).items()},
    }


def cutoff_of(design):
    return 0.1 if design == "rare" else CUTOFF


def fixed_model(design):
    problem = pmar.parse(_LOANS)
    return pmar.build_estimator(problem, learner="linear").fit(hidden(draw(design, ROWS, 1)))


def truth_of(design):
    if design == "cv":  # every fold's model rises with t
        return {"auc": norm.cdf(1.2 / 2**0.5)}
    rows = draw(design, 1_000_000, 0)
    if design == "test":
        return of_test(rows.y, rows.t == 1)
    if design.startswith("evaluate"):
        found = of_score(rows.y, pd.Series(fixed_model(design).predict(rows)), CUTOFF)
        if "mse" in found:
            return {"mse_doubly_robust": found["mse"]}
        return {name.replace(" ", "_"): found[name] for name in ("auc", "brier", "log loss")}
    old, new = (of_score(rows.y, rows[name], cutoff_of(design)) for name in ("old", "new"))
    if design == "weak":
        return {"old: auc": 0.5, "old: ks": 0.0, "new: auc": new["auc"], "new: ks": new["ks"]}
    shared = ("auc", "ks", "brier", "log loss", "mse", f"event rate at {cutoff_of(design)}")
    return {f"new: {name}": value for name, value in new.items()} | {
        f"new vs old: {name}": new[name] - old[name] for name in shared if name in new
    }


def estimates(design, seed, model):
    rows, settings = hidden(draw(design, ROWS, seed)), {"learner": DESIGNS[design]}
    settings["random_state"] = seed
    if design == "cv":
        return pmar.build_estimator(_VERIFIED, **settings).fit(rows[:600]).cross_validate(), False
    if model is not None:
        return model.evaluate(rows), False
    problem = pmar.parse(_LOANS + (" b [seen_if=r] a -> r" if design == "gaps" else ""))
    settings |= {"accuracy": ["old", "new"], "repeats": 1}
    if design == "test":
        problem, rows, settings["accuracy"] = _VERIFIED, rows[:650], "t"
    elif design != "numeric":
        settings["cutoffs"] = cutoff_of(design)
    if design == "external":
        rows, settings["external"] = rows[rows.s == 1], draw(design, ROWS, [seed, 1])
    if design == "gaps":
        rows.loc[~rows.r, ["b", "new"]] = np.nan
    result = pmar.estimate(
        problem, rows, cluster="site" if design == "clusters" else None, **settings
    )
    return result.table.set_index("term"), bool(result.warnings)


def trial(design, seed, model):
    with warnings.catch_warnings(action="ignore"):
        table, warned = estimates(design, seed, model)
    names = {"value": "estimate", "standard_error": "std_error"}
    return table.rename(columns=names).assign(warned=warned)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1000, help="seeds below 1000 served for tuning")
    parser.add_argument("--designs", nargs="+", default=DESIGNS, choices=DESIGNS)
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    error = 2 * np.sqrt(0.95 * 0.05 / args.datasets)
    print(f"Target: 95% ± {error:.1%}, two Monte Carlo standard errors.")
    print("| design | term | covered | bias / SD | SE / SD | naive bias / SD | warned |")
    for design in args.designs:
        seeds = range(args.seed, args.seed + args.datasets)
        model = fixed_model(design) if design.startswith("evaluate") else None
        runs = pd.concat(Parallel(args.jobs)(delayed(trial)(design, s, model) for s in seeds))
        for term, true in truth_of(design).items():
            rows = runs.loc[[term]]
            covered, sd = ((rows.lower <= true) & (true <= rows.upper)).mean(), rows.estimate.std()
            missed = " MISSED" if covered < 0.95 - error else ""
            naive = f"{(rows.naive.mean() - true) / sd:+.1f}" if "naive" in rows else ""
            print(
                f"| {design} | {term} | {covered:.1%}{missed} "
                f"| {(rows.estimate.mean() - true) / sd:+.2f} | {rows.std_error.mean() / sd:.2f} "
                f"| {naive} | {rows.warned.mean():.0%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
