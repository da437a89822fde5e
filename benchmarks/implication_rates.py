"""False alarms, power and speed of `check_implications`.

Usage: python benchmarks/implication_rates.py [--seed N] [--datasets N] [WORD ...]

Each case draws tables from a true graph, and from the same graph with one more edge. The words
choose the cases whose names contain one of them. The tests were tuned on seeds below 100.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import causal_pmar as pmar

Generator = np.random.Generator
#: Columns a and b, what is held alike, and options; b depends on a as strongly as `edge` says.
Draw = tuple[Any, Any, dict[str, Any], dict[str, Any]]


def flags(rng: Generator, edge: float, rate: float, rows: int = 2000) -> Draw:
    a = rng.random(rows) < rate
    return a * 1, (rng.random(rows) < rate + 0.3 * edge * a) * 1, {}, {}


def flags_given_risk(rng: Generator, edge: float, base: float, rows: int = 2000) -> Draw:
    w = rng.normal(size=rows)
    a = rng.random(rows) < expit(base + 1.5 * w)
    return a * 1, (rng.random(rows) < expit(base + 1.5 * w + 3 * edge * a)) * 1, {"w": w}, {}


def counts(rng: Generator, edge: float) -> Draw:
    w = rng.lognormal(size=2000)
    a = rng.poisson(0.2 * w * rng.gamma(0.3, 3, 2000))
    return a, rng.poisson(0.2 * w * rng.gamma(0.3, 3, 2000) + 0.3 * edge * a), {"w": w}, {}


def coded(codes: np.ndarray, text: bool) -> Any:
    return [f"level {code}" for code in codes] if text else codes


def category_side(rng: Generator, edge: float, levels: int, text: bool) -> Draw:
    w, k = rng.normal(size=2000), rng.integers(levels, size=2000)
    b = rng.random(2000) < expit(w + edge * rng.normal(size=levels)[k])
    return coded(k, text), b * 1, {"w": w}, {}


def two_categories(rng: Generator, edge: float) -> Draw:
    a, b = rng.choice(60, (2, 2000), p=(chance := 1 / np.arange(2, 62)) / chance.sum())
    return coded(a, True), coded(np.where(rng.random(2000) < 0.2 * edge, a, b), True), {}, {}


def category_given(rng: Generator, edge: float, levels: int, text: bool) -> Draw:
    k, effect = rng.integers(levels, size=2000), rng.normal(size=levels)
    a = effect[k] + (noise := rng.normal(size=2000))
    return a, (rng.random(2000) < expit(effect[k] + edge * noise)) * 1, {"w": coded(k, text)}, {}


def slopes(rng: Generator, edge: float) -> Draw:
    k, w = rng.integers(40, size=2000), rng.normal(size=2000)
    mean, noise = rng.normal(size=40)[k] * w, rng.normal(size=(2, 2000))
    return mean + noise[0], mean + noise[1] + edge * noise[0] / 2, {"k": coded(k, True), "w": w}, {}


def shared(
    rng: Generator, edge: float, mean: Callable[..., Any], columns: int, rows: int = 2000
) -> Draw:
    """Both sides follow one function, so that every error of the regressions counts in full."""
    w, noise = rng.normal(size=(columns, rows)), rng.normal(size=(2, rows)) / 2
    m = mean(*w) / np.std(mean(*w))
    given = {f"w{i}": column for i, column in enumerate(w)}
    return m + noise[0], m + noise[1] + edge * noise[0] / 2, given, {}


def network(rng: Generator, edge: float, columns: int) -> Draw:
    inner, phases, outer = (
        rng.normal(size=(30, columns)),
        rng.uniform(0, 7, 30),
        rng.normal(size=30),
    )
    return shared(rng, edge, lambda *w: outer @ np.cos(0.8 * inner @ w + phases[:, None]), columns)


def crossed(rng: Generator, edge: float) -> Draw:
    (u, v), noise = rng.integers(30, size=(2, 2000)), rng.normal(size=(2, 2000))
    mean, given = rng.normal(size=(30, 30))[u, v], {"u": coded(u, True), "v": coded(v, True)}
    return mean + noise[0], mean + noise[1] + edge * noise[0] / 2, given, {}


def ties(rng: Generator, edge: float) -> Draw:
    a, b, given, _ = shared(rng, edge, lambda u, v: u.round() + v.clip(0), 2)
    return a.clip(1).round(), b.round(), {"u": given["w0"].round(), "v": given["w1"].clip(0)}, {}


def determined(rng: Generator, edge: float, cut: bool) -> Draw:
    u, v, noise, more = rng.normal(size=(4, 2000))
    score = u + v + edge * noise if cut else np.sin(2 * u) + u * v + edge * noise
    a = (score > 0.5) * 1 if cut else score
    return a, 2 * a + more, {"u": u, "v": v}, {}


def clustered(rng: Generator, edge: float, count: int, rare: bool = False) -> Draw:
    k = rng.integers(count, size=2000)
    w, u, v = rng.normal(size=(3, count))[:, k]
    if rare:
        return (u > 1.7) * 1, (v + 3 * edge * (u > 1.7) > 1.7) * 1, {}, {"cluster": k}
    a = w + u + rng.normal(size=2000)
    return a, w + v + rng.normal(size=2000) + edge * a, {"w": w}, {"cluster": k}


def survey(rng: Generator, edge: float) -> Draw:
    w, a, b = rng.normal(size=(3, 8000))
    a, b = a + w, b + w + edge * a / 2
    kept = rng.random(8000) < (chance := np.where(a + b > 1, 0.6, 0.1))
    return a[kept], b[kept], {"w": w[kept]}, {"weights": 1 / chance[kept]}


CASES: dict[str, Callable[[Generator, float], Draw]] = {
    "rare flags, 2%": partial(flags, rate=0.02),
    "rare flags, 0.1% of 100,000 rows": partial(flags, rate=0.001, rows=100_000),
    "rare flags given a risk": partial(flags_given_risk, base=-4.5),
    "rare flags given a risk, 100,000 rows": partial(flags_given_risk, base=-7.5, rows=100_000),
    "skewed counts": counts,
    "heavy ties": ties,
    "side of 10 levels, text": partial(category_side, levels=10, text=True),
    "side of 120 levels, text": partial(category_side, levels=120, text=True),
    "side of 120 levels, codes": partial(category_side, levels=120, text=False),
    "two sides of 60 levels": two_categories,
    "given 100 levels, text": partial(category_given, levels=100, text=True),
    "given 40 levels, codes": partial(category_given, levels=40, text=False),
    "given 500 levels, codes": partial(category_given, levels=500, text=False),
    "given 40 levels with their own slopes": slopes,
    "given 30 by 30 levels that interact": crossed,
    "deterministic score": partial(determined, cut=False),
    "deterministic cut-off on a sum": partial(determined, cut=True),
    "shared cut-off": partial(shared, mean=lambda u: u > 0.4, columns=1),
    "shared corner": partial(shared, mean=lambda u, v, _: (u > 0) & (v > -0.5), columns=3),
    "shared waves": partial(shared, mean=lambda u, v: np.sin(3 * u) * np.cos(2 * v), columns=2),
    "shared product of three": partial(shared, mean=lambda u, v, w, *_: u * v * w + u, columns=5),
    "shared sum of 30 columns": partial(shared, mean=lambda *w: np.tanh(sum(w) / 4), columns=30),
    "shared network of 4 columns": partial(network, columns=4),
    "shared network of 8 columns": partial(network, columns=8),
    "shared network of 12 columns": partial(network, columns=12),
    "shared curve, 100,000 rows": partial(
        shared, mean=lambda u, v: np.sin(2 * u + v) + abs(v), columns=2, rows=100_000
    ),
    "survey weights": survey,
    "30 clusters": partial(clustered, count=30),
    "200 clusters": partial(clustered, count=200),
    "rare flags of 400 clusters": partial(clustered, count=400, rare=True),
}


def tested(draw: Draw) -> Any:
    """The test of a ⊥ b | W, in a graph that implies nothing else about the table."""
    a, b, given, options = draw
    edges = ["a -> Y", "b -> Y", "Y -> S", *["W -> a", "W -> b", "W -> Y"] * bool(given)]
    edges += [f"{node} -> S" for node in ("a", "b", "W")[: 2 + bool(given)]]
    columns = {"W": list(given)} if given else {}
    problem = pmar.Problem(pmar.ADMG.from_edges(edges), ["a", "b"], "Y", "S", columns=columns)
    table = pd.DataFrame({"a": a, "b": b, **given})
    table["Y"] = np.where(table.index % 2, table.index % 7, np.nan)
    (test,) = pmar.check_implications(problem, table, **options).tests
    return test


def simulated(seed: int, mechanism: str, datasets: int) -> tuple[int, int]:
    """Alarms on random true graphs, and the number of tables."""
    graphs = pmar.sample_graphs(3 * datasets, others="W", max_bidirected=2, random_state=seed)
    alarms = []
    for number, problem in enumerate(graphs):
        table = pmar.Simulator(problem, [seed, number], mechanism=mechanism).sample(2000)
        if len(alarms) < datasets and (tests := pmar.check_implications(problem, table).tests):
            alarms.append(any(test.rejected for test in tests))
        if len(alarms) == datasets:
            break
    return sum(alarms), len(alarms)


def seconds(seed: int, rows: int) -> float:
    """For thirty implications of a true graph on forty columns."""
    rng, names = np.random.default_rng(seed), [f"v{i}" for i in range(40)]
    values, edges = {}, []
    for i, name in enumerate([*names, "Y", "S"]):
        parents = rng.choice(names[:i], min(i, 3 if i < 40 else 8), replace=False) if i else []
        edges += [(str(parent), name) for parent in parents]
        values[name] = sum(values[parent] for parent in parents) / 2 + rng.normal(size=rows)
    table = pd.DataFrame(values).assign(S=lambda t: t.S > 0, Y=lambda t: t.Y.where(t.S))
    problem = pmar.Problem(pmar.ADMG(edges), names[:20], "Y", "S", names[20:])
    start = time.process_time()
    pmar.check_implications(problem, table)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--datasets", type=int, default=100)
    args = parser.parse_args()
    warnings.simplefilter("ignore", pmar.PmarWarning)

    def wanted(name: str) -> bool:
        return any(word in name for word in args.words)

    print("| Case | False alarms | Untested | Edge found |\n|---|---|---|---|")
    for name, case in CASES.items():
        if wanted(name):
            count = args.datasets // (4 if "100,000" in name or "shared" in name else 1)
            true, false = (
                [tested(case(np.random.default_rng([args.seed, i]), edge)) for i in range(many)]
                for edge, many in ((0, count), (1, max(count // 5, 10)))
            )
            alarms, found = (f"{sum(t.rejected for t in ts)}/{len(ts)}" for ts in (true, false))
            untested = sum(test.p_value is None for test in true)
            print(f"| {name} | {alarms} | {untested} | {found} |", flush=True)
    for mechanism in ("gp", "neural"):
        if wanted(name := f"random five-node graphs, {mechanism}"):
            hits, tables = simulated(args.seed, mechanism, args.datasets)
            print(f"| {name} | {hits}/{tables} | | |", flush=True)
    for rows in (2000, 100_000) if wanted("speed") else ():
        print(f"Thirty implications, {rows:,} rows: {seconds(args.seed, rows):.1f} s")


if __name__ == "__main__":
    main()
