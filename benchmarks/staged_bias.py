"""On simulated staged graphs, the error as rows grow: the staged fits beside three shortcuts.

Usage: python benchmarks/staged_bias.py [SEED [DATASETS]]
"""

from __future__ import annotations

import sys
import warnings

import numpy as np
import pandas as pd

import causal_pmar as pmar

SEED = 2026  # development used smaller seeds
DATASETS, SIZES, LEARNER = 6, (1000, 10_000, 100_000), "auto"
ROLES = "X [exposure] Y [outcome] U [adjusted] "
#: In each, U is always recorded and V only where A is 1.
GRAPHS = {
    "two stages": "A [selected] B [selected, seen_if=A] V [adjusted, seen_if=A] "
    "X -> {Y U} U -> {Y A V} V -> {Y B} A -> B",
    "gaps in Z": "B [selected] V [adjusted, seen_if=A] X -> {Y U} U -> {Y A V} V -> {Y B}",
}


def fits(problem: pmar.Problem, table: pd.DataFrame) -> dict:
    """The shortcuts know one selection, which is that Y is seen, and use RR."""
    models = {
        method: pmar.build_estimator(problem, method=method, learner=LEARNER).fit(table)
        for method in ("rr", "iw", "aipw")
    }
    filled = table.assign(V=table.V.fillna(table.V.median()), gap=table.V.isna())
    seen = table.dropna(subset="V")
    regressed = pmar.NaiveRegressor(LEARNER).fit(seen[["X", "U"]], seen.V)
    imputed = table.assign(V=table.V.mask(table.V.isna(), regressed.predict(table[["X", "U"]])))
    for name, (rows, z) in {
        "complete cases": (table.dropna(subset=["V", "Y"]), []),
        "rows with gaps dropped": (seen, ["U", "V"]),
        "median imputed": (filled, ["U", "V", "gap"]),
        "regression imputed": (imputed, ["U", "V"]),
        "one merged stage": (table, ["U"]),
    }.items():
        model = pmar.RepeatedRegressor(LEARNER)
        models[name] = model.fit(rows[["X"]], rows.Y, privileged=rows[z] if z else None)
    return models


def main(seed: int = SEED, datasets: int = DATASETS) -> None:
    warnings.simplefilter("ignore", pmar.PmarWarning)
    for number, (name, graph) in enumerate(GRAPHS.items()):
        problem, found = pmar.parse(ROLES + graph), []
        for i in range(datasets):
            simulator = pmar.Simulator(problem, [seed, number, i], overlap=0.05)
            points = simulator.sample(2000)[["X"]]
            truth = simulator.conditional_mean(points)
            for size in SIZES:
                for method, model in fits(problem, simulator.sample(size)).items():
                    error = np.sqrt(np.mean((model.predict(points) - truth) ** 2))
                    found.append({"method": method, "rows": size, "error": error})
        table = pd.DataFrame(found).pivot_table("error", "method", "rows", sort=False)
        print(f"\n{name}: the RMSE against E[Y|X], averaged over {datasets} mechanisms")
        print(table.round(3).to_string(), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
