"""The independences of a graph that data with unseen values can test, and which of them matter.

A variable is seen only where its indicators are 1, so a statement is testable only if it holds
given the indicators of all its variables. That excludes Y ⊥ S | X, Z: no data can test PMAR.

An implication is *critical* if one added edge could both explain its failure and end a separation
that the plan relies on: a condition of the status, or one that lets a model leave out an input.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations

from causal_pmar.analysis.plan import Plan
from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.wording.phrases import statement
from causal_pmar.graph.additions import connecting_edges
from causal_pmar.graph.edges import Edge
from causal_pmar.graph.orientations import Orientations
from causal_pmar.graph.reach import closure
from causal_pmar.graph.separators import Separators

Nodes = tuple[str, ...]

_MOST_ROW_SETS = 64  # for one pair; only more than six indicators that are not nested reach it


@dataclass(frozen=True)
class Implication:
    """`left` ⊥ `right` | `given`, among the rows where the indicators in `passed` are 1."""

    left: str
    right: str
    given: Nodes
    passed: Nodes
    critical: bool = False

    @property
    def on_selected(self) -> bool:
        return bool(self.passed)

    @property
    def statement(self) -> str:
        ones = [f"{node} = 1" for node in self.passed]
        return statement([self.left], [self.right], [*self.given, *ones])


def implications(
    problem: Problem,
    observed: Collection[str],
    *,
    passed: Collection[str] = (),
    within: Mapping[str, Collection[str]] | None = None,
) -> Iterator[Implication]:
    """One minimal independence for each pair of nodes that has a testable one.

    The pairs are among `observed`, Y and the selection nodes, and those with Y or an indicator come
    first. `passed` are the indicators that are 1 on every row. `within` gives, for a node, the
    indicators that must be 1 for it to be recorded, beyond what the problem declares.
    """
    graph, y = problem.orientations, problem.response
    flags = [n for n in problem.indicators if n in observed or n in problem.selections]
    variables = [y, *sorted(set(observed) - {y, *flags})]
    needs = _needs(problem, within or {})
    always = frozenset(passed).union(*(needs[node] for node in passed))
    for a, b in combinations([y, *flags, *variables[1:]], 2):
        if b in (*problem.graph.parents(a), *problem.graph.children(a), *problem.graph.spouses(a)):
            continue
        steps = [needs[flag] | {flag} for flag in flags] + [needs[y]]
        for ones in _row_sets(always | needs[a] | needs[b], steps, {a, b}):
            allowed = {node for node in variables if needs[node] <= ones} - {a, b}
            if (found := _separator(graph, a, b, ones, allowed)) is not None:
                yield Implication(a, b, tuple(sorted(found)), tuple(sorted(ones)))
                break


def critical_first(plan: Plan, implied: Iterable[Implication]) -> Iterator[Implication]:
    """The same implications, lazily, with the critical ones marked and in front."""
    graph, others = plan.verdict.problem.orientations, []
    threats = {edge for relied in _relied_on(plan) for edge in _breaking(graph, *relied)}
    for item in implied:
        explanations = _breaking(graph, (item.left,), (item.right,), item.given + item.passed)
        if threats.isdisjoint(explanations):
            others.append(item)
        else:
            yield replace(item, critical=True)
    yield from others


def _needs(problem: Problem, within: Mapping[str, Collection[str]]) -> dict[str, frozenset[str]]:
    """For each node, all the indicators that are 1 wherever it is recorded."""
    nodes = problem.graph.nodes
    place = {node: i for i, node in enumerate(nodes)}
    direct = [
        tuple(
            place[flag]
            for flag in (
                *within.get(node, ()),
                *(problem.selections if node == problem.response else problem.recorded_if(node)),
            )
        )
        for node in nodes
    ]
    return {n: frozenset(nodes[i] for i in closure(direct, direct[place[n]])) for n in nodes}


def _row_sets(
    least: frozenset[str], steps: list[frozenset[str]], sides: set[str]
) -> Iterator[frozenset[str]]:
    """Sets of indicators to hold at 1: `least`, and then with more and more of the `steps`."""
    found = [least] if sides.isdisjoint(least) else []
    for ones in found:
        yield ones
        for step in steps:
            more = ones | step
            if len(found) < _MOST_ROW_SETS and sides.isdisjoint(more) and more not in found:
                found.append(more)


def _separator(
    graph: Orientations, a: str, b: str, ones: frozenset[str], allowed: set[str]
) -> Collection[str] | None:
    """A minimal set that, with `ones`, separates a from b in every orientation."""
    nearest = []
    for one in graph.graphs.values():
        found = next(Separators(one, a, b, given=ones, allowed=allowed).minimal(), None)
        if found is None or len(graph.graphs) == 1:
            return found
        nearest.append(found)
    ends = (a, b, *sorted(ones))
    wide = [allowed & graph.sure_ancestors(ends), allowed & graph.possible_ancestors(ends)]
    for candidate in dict.fromkeys(map(frozenset, [*nearest, frozenset().union(*nearest), *wide])):
        if graph.is_separated(a, b, candidate | ones):
            for node in sorted(candidate):
                if graph.is_separated(a, b, candidate - {node} | ones):
                    candidate -= {node}
            return candidate
    return None


def _breaking(graph: Orientations, a: Nodes, b: Nodes, given: Nodes) -> Iterator[Edge]:
    for one in graph.graphs.values():
        yield from connecting_edges(one, a, b, given)


def _relied_on(plan: Plan) -> Iterator[tuple[Nodes, Nodes, Nodes]]:
    """The separations, each as (left, right, given), without which the plan would be another."""
    verdict = plan.verdict
    problem, staging = verdict.problem, verdict.staging
    x, y = problem.features, (problem.response,)
    plain = verdict.conditions.biased
    conditions = staging.conditions if plan.route is None else plan.route.stages
    claims = [(c.left, c.right, c.given) for c in conditions]
    claims.append((plain.left, plain.right, plain.given))
    if verdict.status == "uninformative":
        claims.append((x, y, ()))
    relevant, gaps = set(plan.final_inputs), plan.feature_gaps
    earlier = gaps.indicators if gaps else ()
    if gaps and gaps.inputs is not None:
        gappy = tuple(node for node in x if node in problem.seen_if)
        claims.append((y + gappy, gaps.indicators, gaps.inputs))
        relevant.update(gaps.inputs)
    for stage in plan.stages:
        offered, s = x + stage.privileged, (stage.indicator,) if stage.indicator else ()
        relevant.update(stage.imputation_inputs)
        gate = tuple(node for node in offered if node in relevant)
        claims.append((y, offered, stage.imputation_inputs + earlier + s))
        claims.append((s, gate, stage.propensity_inputs + earlier))
        earlier += s
    claims.append((y, x, plan.final_inputs + earlier * (plan.method == "naive")))
    for *sides, given in claims:
        left, right = (tuple(node for node in side if node not in given) for side in sides)
        if left and right and problem.orientations.is_separated(left, right, given):
            yield left, right, given
