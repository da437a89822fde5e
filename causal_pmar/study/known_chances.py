"""Which stages a known propensity is the chance of passing, and whether the table bears that out.

It is that of the selection nodes. Where gaps in privileged variables are stages too, it may be that
of passing those as well; the share of rows that pass tells which.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from causal_pmar.analysis.search.rules import with_known_chance
from causal_pmar.errors import PmarError, listing, warn
from causal_pmar.study.data import Data
from causal_pmar.study.roles import Roles

#: Standard errors, and the share, by which the chances must miss the rows to be told of.
_EVIDENT, _LARGE = 5.0, 0.1


def _known(data: Data) -> list[int]:
    return [k for k, stage in enumerate(data.stages) if stage.known]


def _misfit(data: Data, rows: np.ndarray, passed: np.ndarray) -> tuple[float, float]:
    """By what share the rows that passed outnumber those expected, and its standard error."""
    assert data.propensity is not None
    weights, chances = data.survey_weights * rows, data.propensity
    if np.isnan(chances[rows]).any():  # then each row that passed stands for 1 / p rows
        found = np.divide(1, chances, out=np.zeros(len(data)), where=passed & (chances > 0))
        expected = np.ones(len(data))
    else:
        found, expected = passed * 1.0, np.nan_to_num(chances)
    parts = np.bincount(data.units, weights * (found - expected)) / (weights @ expected)
    return float(parts.sum()), float(np.linalg.norm(parts))


def gives_inclusion(roles: Roles, marks: Mapping[str, np.ndarray]) -> bool:
    """Whether there is a known propensity, and the table lacks the rows that it lost."""
    if roles.design.get("propensity") is None:
        return False
    chosen = marks if roles.plan is None else with_known_chance(roles.plan.verdict.problem)
    return roles.included or all(marks[name].all() for name in chosen if name in marks)


def with_known_stages(data: Data, roles: Roles, marks: Mapping[str, np.ndarray]) -> Data:
    """With just those stages marked `known` that the propensity describes."""
    if data.propensity is None or roles.plan is None or roles.included:
        return data
    chosen, wide = with_known_chance(roles.plan.verdict.problem), _known(data)
    narrow = [k for k in wide if set(chosen).intersection(roles.steps[k].indicators)]
    rows, passed = data.reached[wide[0]], data.passed[wide[-1]]
    own = np.all([rows, *(marks[name][data.origin] for name in chosen if name in marks)], axis=0)
    if not narrow or (own == passed).all() or narrow == wide:
        return data
    if own[rows].all():  # beside an external table, nothing shows how many rows were lost
        usable = False
    elif abs(_misfit(data, rows, passed)[0]) <= abs(_misfit(data, rows, own)[0]):
        return data
    else:
        usable = len(narrow) > narrow[-1] - narrow[0]
    if not usable:
        others = listing(data.stages[k].name for k in wide if k not in narrow)
        warn(
            f"The known propensity cannot be told apart from the chance of passing {others} too, "
            "so it is not used, and each stage's chance is estimated."
        )
        return replace(data, propensity=None)
    stages = (replace(stage, known=k in narrow) for k, stage in enumerate(data.stages))
    return replace(data, stages=tuple(stages))


def with_inclusion(data: Data, roles: Roles) -> Data:
    """If no row fails the known stages, the propensity is the chance of being in the table."""
    chances, known = data.propensity, _known(data)
    lossless = roles.included or all(data.passed[k][data.reached[k]].all() for k in known)
    if chances is None or not lossless:
        return data
    if not (chances > 0).all():
        raise PmarError(
            "The table has selected rows alone, so each needs a propensity above 0, but data "
            f"row {data.origin[np.argmin(chances > 0)] + 1} has none."
        )
    entry = known[0] if data.entry is None else data.entry
    return replace(data, propensity=None, entry=entry).with_design(inclusion=chances)


def question_chances(data: Data) -> None:
    """Warn if far more rows pass, or far fewer, than the known chances allow."""
    if data.propensity is None or data.entry is not None:
        return
    known = _known(data)
    excess, error = _misfit(data, data.reached[known[0]], data.passed[known[-1]])
    if abs(excess) > max(_EVIDENT * error, _LARGE):
        names = listing(dict.fromkeys(filter(None, (data.stages[k].name for k in known))))
        warn(
            f"The known propensity does not fit the table: {abs(excess):.0%} "
            f"{'more' if excess > 0 else 'fewer'} rows pass {names or 'the selection'} than it "
            "implies, which can bias the result. Give the chance of passing all of that, with the "
            "rows that did not, or leave it out so that it is estimated."
        )
