"""Whether a distribution can be recovered from rows with gaps, and how."""

from __future__ import annotations

from dataclasses import replace

from causal_pmar.analysis.problem import Problem, require_problem
from causal_pmar.analysis.route import Route
from causal_pmar.analysis.search.rules import Recovery
from causal_pmar.errors import PmarError, listing, unknown
from causal_pmar.graph.admg import Names, as_names


def recover(problem: Problem, target: Names, given: Names = ()) -> Route:
    """Say whether P(target | given) in the population follows from what is recorded, and how.

    The response is one more variable, which the selection nodes hide. Any variable that is not
    latent may help, and those with a role are tried first. A route counts only if it holds
    whichever way the reversible edges point. The rules are sufficient, not necessary.

    The result has `found`, `stages`, `formula`, the open `path` if there is no route, and
    `cut_short` if the search stopped at its limit.

    Parameters
    ----------
    problem : Problem
    target : one or more variables
    given : the variables to condition on

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> problem = pmar.parse("dag { x [exposure, seen_if=S]; y [outcome]; x -> y -> S }")
    >>> print(pmar.recover(problem, "y", given="x").formula)
    P(y | x) ∝ P(y, x, S=1) / P(S=1 | y)
    >>> print(pmar.recover(pmar.gallery("nonignorable"), "Y").path)
    Y <-> S
    """
    require_problem(problem)
    target, given = as_names(target), as_names(given)
    _validate(problem, target, given)
    declared = {problem.response, *problem.features, *problem.privileged}
    pools = [declared, declared.union(problem.measurable)]
    near = problem.orientations.connected(target, given)
    failures = []
    for kept in dict.fromkeys([given, tuple(node for node in given if node in near)]):
        search = Recovery(problem, target, kept, restrict_first=True)
        for pool in dict.fromkeys(map(frozenset, pools)):
            if route := search.find(pool):
                route = search.find(route.privileged.difference(problem.indicators)) or route
                return replace(route, given=given, dropped=tuple(sorted({*given} - {*kept})))
        failures.append(search.failure(pools[-1]))
    return replace(failures[0], cut_short=any(route.cut_short for route in failures))


def _validate(problem: Problem, target: tuple[str, ...], given: tuple[str, ...]) -> None:
    if not target:
        raise PmarError("The target names no variable; give one or more nodes.")
    for what, nodes in (("target", target), ("given", given)):
        for node in nodes:
            if node not in problem.graph:
                raise unknown("node", node, problem.graph.nodes, where=f"in {what}")
            if node in problem.latent or node in problem.indicators:
                kind = "is latent" if node in problem.latent else "only says which rows are seen"
                raise PmarError(f"{node!r} {kind}; name measured variables in {what}.")
    if both := sorted(set(target).intersection(given)):
        raise PmarError(f"{listing(both)} cannot be both in the target and given; name each once.")
