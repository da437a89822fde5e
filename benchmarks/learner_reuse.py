"""A fit of the default learner that reuses another's tuning, beside a tuned one and LightGBM.

The tuning comes from the first of five folds, and all three fit the second. Times are CPU seconds
on one core, for the fit and a prediction of the held-out fifth.
"""

from __future__ import annotations

import argparse
import time
from typing import Any

import numpy as np
from learner_scale import draw
from learner_suite import lightgbm
from threadpoolctl import threadpool_limits

from causal_pmar.learners.catalog import Target
from causal_pmar.learners.encoding import take
from causal_pmar.learners.regression import Regression


def table_row(rows: int, kind: Target) -> str:
    data = draw(rows, kind)
    columns = {f"x{index}": column for index, column in enumerate(data.XZ[:, :31].T)}
    fold = np.arange(rows) % 5

    def run(learner: Any, held: np.ndarray, **options: Any) -> tuple[Regression, float, float]:
        start = time.process_time()
        fit = Regression(learner, take(columns, ~held), data.y[~held], kind=kind, seed=0, **options)
        errors = fit.predict(take(columns, held), held.sum()) - data.y[held]
        return fit, time.process_time() - start, np.mean(errors**2)

    tuning = run("auto", fold == 0)[0].tuning
    runs = run("auto", fold == 1), run("auto", fold == 1, tuning=tuning)
    _, seconds, errors = zip(*runs, run(lightgbm(kind), fold == 1), strict=True)
    cells = [*(f"{each:.2f} s" for each in seconds), *(f"{each:.4f}" for each in errors)]
    return f"| {rows:,} | {kind} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[5000, 50_000])
    print("| rows | response | tuned | reusing | LightGBM | MSE | MSE | MSE |\n" + "|---" * 8 + "|")
    for rows in parser.parse_args().rows:
        for kind in ("number", "binary"):
            print(table_row(rows, kind), flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
