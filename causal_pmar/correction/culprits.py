"""Saying where the rows lie that have no similar selected rows."""

from __future__ import annotations

import numpy as np
import pandas as pd
from sklearn.tree import DecisionTreeClassifier

from causal_pmar.tables.columns.values import Columns

_MOST_LEVELS, _MOST_ROWS = 30, 20_000


def culprits(columns: Columns, lacking: np.ndarray) -> tuple[list[str], str]:
    """The columns that set the `lacking` rows apart, and their cut-offs if a few describe them."""
    some = np.random.default_rng(0).permutation(len(lacking))[:_MOST_ROWS]
    lacking, terms = lacking[some], dict[tuple[str, str | None], np.ndarray]()
    for name, values in columns.items():
        values = values[some]
        if isinstance(values, pd.Categorical):
            levels = pd.Series(values[lacking]).value_counts().index[:_MOST_LEVELS]
            terms |= {(name, f"is {level}"): np.asarray(values == level) for level in levels}
        else:
            terms[name, None] = np.where(np.isnan(values), np.nanmedian(values), values)
        if pd.isna(values).any():
            terms[name, "is empty"] = np.asarray(pd.isna(values))
    if lacking.all() or not lacking.any():
        return list(columns), ""
    keys, points = list(terms), np.column_stack(list(terms.values())).astype(float)
    # The tree works in single precision, which ranks survive.
    ranks = pd.DataFrame(points).rank(method="dense").to_numpy()
    for leaves in (2, 3, 4):
        tree = DecisionTreeClassifier(max_leaf_nodes=leaves, random_state=0).fit(ranks, lacking)
        if described := np.sum(tree.predict(ranks) != lacking) <= 0.15 * lacking.sum():
            break
    gains = pd.Series(tree.feature_importances_).groupby([name for name, _ in keys]).sum()
    names = list(gains[gains > 0.02].sort_values(ascending=False, kind="stable").index)
    nodes = tree.tree_

    def all_lack(node: int) -> bool:
        children = nodes.children_left[node], nodes.children_right[node]
        return (
            all(map(all_lack, children)) if children[0] >= 0 else nodes.value[node, 0].argmax() > 0
        )

    def paths(node: int, conditions: dict[tuple[int, int], str]) -> list[str]:
        """A later condition on the same side of a term replaces the earlier."""
        if all_lack(node):
            return [" and ".join(conditions.values())]
        if (left := nodes.children_left[node]) < 0:
            return []
        (name, level), column = keys[nodes.feature[node]], nodes.feature[node]
        below = ranks[:, column] <= nodes.threshold[node]
        low, high = points[below, column].max(), points[~below, column].min()
        if level is not None:
            sides = f"{name} {level.replace('is ', 'is not ', 1)}", f"{name} {level}"
        elif (points[:, column] % 1 == 0).all():
            sides = f"{name} <= {low:.12g}", f"{name} >= {high:.12g}"
        else:
            cut = _rounded(low, high, 0.01 * points[:, column].std())
            sides = f"{name} < {cut:.12g}", f"{name} > {cut:.12g}"
        right = nodes.children_right[node]
        children = enumerate((left, right))
        return [
            p for i, child in children for p in paths(child, conditions | {(column, i): sides[i]})
        ]

    return names or list(columns), ", or ".join(paths(0, {})) if described else ""


def _rounded(low: float, high: float, slack: float) -> float:
    """The roundest number between two, give or take the `slack`."""
    guesses = (float(f"{(low + high) / 2:.{digits}g}") for digits in range(1, 16))
    return next((x for x in (0.0, *guesses) if low - slack <= x <= high + slack), low)
