"""A first look at a table's indicators, by which the plan is chosen."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from causal_pmar.analysis.options import Options
from causal_pmar.analysis.problem import Problem
from causal_pmar.errors import PmarError
from causal_pmar.tables.columns.codes import MissingCodes
from causal_pmar.tables.columns.fields import declared_field
from causal_pmar.tables.columns.outcomes import is_blank, positives, read_selection, with_gaps
from causal_pmar.tables.frames import pick


def indicator_marks(
    problem: Problem, frame: pd.DataFrame, groups: Mapping[str, tuple[str, ...]], options: Options
) -> dict[str, np.ndarray]:
    """Each indicator that the table shows, as 1, 0 or NaN. Faults are left for `intake` to name."""
    na_values, positive = options.na_values, options.positive
    nodes = [problem.response, *problem.indicators, *problem.seen_if]
    found = pick(frame, (), optional=[column for node in nodes for column in groups[node]])
    codes = MissingCodes.of(na_values).by_header(list(found), groups)
    names = {
        name: node
        for node in (problem.response, *problem.indicators)
        for name in (node, *groups[node])
    }
    ones = positives(positive, problem.response, names)

    def filled(nodes: Iterable[str]) -> list[np.ndarray]:
        columns = [column for node in nodes for column in groups[node] if column in found]
        fields = {column: declared_field(found[column], None, codes[column]) for column in columns}
        return [~is_blank(with_gaps(found[column], fields[column])) for column in columns]

    marks = {}
    for name in problem.indicators:
        (column,) = groups[name]
        shown = [node for node, flag in problem.seen_if.items() if flag == name]
        seen = filled(node for node in shown if node not in problem.indicators)
        evidence = np.all(seen or filled([problem.response]), axis=0)
        if column in found and evidence.ndim:
            field = declared_field(found[column], None, codes[column])
            field = replace(field, positive=ones.get(name))
            with suppress(PmarError):
                marks[name] = read_selection(with_gaps(found[column], field), evidence, field)
        elif evidence.ndim and (seen or name in problem.selections):
            marks[name] = evidence * 1.0
    return marks
