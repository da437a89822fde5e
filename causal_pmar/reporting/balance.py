"""The balance of a fitted model, with its picture."""

from __future__ import annotations

from pathlib import Path

from matplotlib.figure import Figure

from causal_pmar.diagnostics.balance import Balance, balance_table
from causal_pmar.drawing.canvas import save_figure
from causal_pmar.estimation.base import SelectionRegressor
from causal_pmar.reporting.dot_plots import balance_figure


class PlottedBalance(Balance):
    """The result of `balance`."""

    def plot(self, path: str | Path | None = None) -> Figure:
        """The dot plot, which is also written to `path` (.svg, .png or .pdf) if one is given."""
        figure = balance_figure(self.table)
        if path is not None:
            save_figure(figure, path)
        return figure


def balance(model: SelectionRegressor) -> PlottedBalance:
    """Standardised differences between the selected rows and the population.

    The result's `table` has them `before` and `after` weighting, and `plot(path)` draws them. The
    weights are the fitted model's own, or the default ones if it uses none.

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> problem = pmar.gallery("privileged")
    >>> table = pmar.Simulator(problem, 0, overlap=0.2).sample(1000)
    >>> rows = pmar.balance(pmar.build_estimator(problem).fit(table)).table
    >>> bool(rows.after.abs().max() < 0.1 < rows.before.abs().max())
    True
    """
    return PlottedBalance(balance_table(model))
