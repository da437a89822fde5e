"""Reading a study's table from a file, with just the columns converted that the graph names."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from causal_pmar._files import PathLike
from causal_pmar.analysis.options import OPTIONS, Options
from causal_pmar.analysis.problem import Problem
from causal_pmar.graph.admg import as_names
from causal_pmar.tables.columns.codes import MissingCodes, columns_named
from causal_pmar.tables.columns.headers import match_columns
from causal_pmar.tables.files import Loaded, load_table
from causal_pmar.tables.frames import node_columns, require_columns
from causal_pmar.tables.readers.conversion import Request

_LABELS = ("cluster", "strata")


def load_rows(
    path: PathLike,
    problem: Problem,
    options: Options,
    required: Iterable[str],
    also: Iterable[str] = (),
    *,
    training: bool = True,
) -> Loaded:
    """A table with the `required` nodes. `also` are further columns or nodes, where it has them.

    A fault in a column that only the diagnostics would use does not stop the reading.
    """
    required, optional, spare = list(required), list(also), list[str]()
    design = {}
    if training:
        optional += [*problem.features, *problem.indicators, *problem.privileged]
        spare += problem.measurable
        given = options.given("design").items()
        design = {n: v for n, v in given if OPTIONS[n].form == "column" and isinstance(v, str)}

    def choose(headers: list[str]) -> Request:
        known = list(filter(None, headers))
        groups = node_columns(problem, known, required)
        require_columns(problem, known, groups, required)
        wanted, others = _columns(groups, required), _columns(groups, optional)
        found = match_columns(known, wanted, optional=[*others, *_columns(groups, spare)])
        chosen, needed = set(found.values()), {found.get(name) for name in (*wanted, *others)}
        kinds = {
            found[column]: kind
            for node, kind in problem.types.items()
            for column in groups[node]
            if column in found and kind in ("categorical", "date")
        }
        for name in as_names(options.categorical):
            kinds |= dict.fromkeys(columns_named(name, known, groups), "categorical")
        missing = MissingCodes.of(options.na_values)
        roles = {
            header: role
            for role, name in design.items()
            for header in match_columns(known, (), optional=[name]).values()
            if header not in chosen
        }
        # 9 may be a weight or a cluster although it is missing everywhere else.
        own = MissingCodes(by_name=missing.by_name).by_header(list(roles))
        kinds |= {header: "categorical" for header, role in roles.items() if role in _LABELS}
        codes = missing.by_header(known, groups) | own
        return Request({*chosen, *roles}, kinds, codes, chosen - needed)

    patterns = {node: problem.columns.get(node, (node,)) for node in problem.graph.nodes}
    names = _columns(patterns, dict.fromkeys([*required, *optional, *spare, *design.values()]))
    return load_table(path, names, choose, **options.given("file"))


def _columns(groups: Mapping[str, Iterable[str]], names: Iterable[str]) -> list[str]:
    return [column for name in names for column in groups.get(name, (name,))]
