"""The figure of the paper's Example 1: what each method does with one dataset."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from causal_pmar.benchmark.sources import Example1, dataset_seed, halves
from causal_pmar.drawing.canvas import BLUE, GREEN, GREY, INK, ORANGE, PINK, house_style
from causal_pmar.errors import collected_warnings
from causal_pmar.estimation import base
from causal_pmar.estimation.from_graph import GraphRegressor, build_estimator
from causal_pmar.estimation.regressors import NaiveRegressor
from causal_pmar.simulation.simulator import PROBABILITY_COLUMN


def example_1_figure(seed: int) -> Figure:
    """Naive, imputed, weighted, and DR repairing a polynomial, on the benchmark's first dataset."""
    source = Example1()
    rows = halves(source.draw(np.random.default_rng(dataset_seed(seed, source, 0))))[0]
    x, selected = rows["X"], rows["S"] == 1
    table = rows.assign(Y=rows["Y"].where(selected))
    polynomial = make_pipeline(StandardScaler(), PolynomialFeatures(5), LinearRegression())

    def fitted(method: str, known: bool = True, **options: object) -> GraphRegressor:
        options |= {"method": method, "learner": "thin-plate", "clip": "linear"}
        model = build_estimator(source.problem, **options)
        with collected_warnings():  # of the paper's clipping
            return model.fit(table, propensity=PROBABILITY_COLUMN if known else None)

    repeated, weighted = fitted("rr"), fitted("iw")
    repaired = fitted("dr", outer_learner=polynomial, residual_learner="thin-plate")
    panels = {
        "Naive: the selected rows alone": [
            ("naive", NaiveRegressor("thin-plate").fit(table[["X"]], table["Y"]), ORANGE, "--")
        ],
        "Repeated regression: impute, then regress": [("RR", repeated, BLUE, "-")],
        "Importance weighting: area shows weight": [
            ("IW, true weights", weighted, GREEN, "-"),
            ("IW, estimated", fitted("iw", known=False), PINK, "--"),
        ],
        "DR repairs a polynomial where there is data": [
            ("RR, degree 5", fitted("rr", outer_learner=polynomial), BLUE, "--"),
            ("DR", repaired, GREEN, "-"),
        ],
    }
    line = pd.DataFrame({"X": np.linspace(x.min(), x.max(), 200)})
    with house_style():
        figure = Figure(figsize=(9.6, 6.8), layout="constrained")
        grid = figure.subplots(2, 2, sharex=True, sharey=True)
        for i, (axes, (title, curves)) in enumerate(zip(grid.flat, panels.items(), strict=True)):
            if i == 1:
                imputed = base.fitted(repeated).first_stage.in_sample.pseudo_labels
                axes.scatter(x, imputed, 12, BLUE, "+", lw=0.6, alpha=0.5, label="imputed")
            else:
                axes.scatter(
                    x[~selected],
                    rows["Y"][~selected],
                    6,
                    GREY,
                    lw=0,
                    alpha=0.45,
                    label="unselected",
                )
            size = 9 * weighted.weights_ if i == 2 else 8
            axes.scatter(
                x[selected], rows["Y"][selected], size, INK, lw=0, alpha=0.75, label="selected"
            )
            axes.plot(line["X"], source.mean(line["X"]), ":", color=INK, lw=1.8, label="E[Y|X]")
            for label, model, colour, dashes in curves:
                axes.plot(line["X"], model.predict(line), dashes, color=colour, lw=2.2, label=label)
            axes.set(title=title, xlabel="X", ylabel="Y", ylim=(-14, 17))
            axes.label_outer()
            axes.legend(loc="upper left", ncols=2, columnspacing=1)
    return figure
