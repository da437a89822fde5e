"""When a contrast is a causal effect, and what to hold alike so that it is.

If any set is valid, so is the one of all usable ancestors of the node and the response. Such
ancestors never stand in the way of PMAR either, so the adjustment set and Z can be found one after
the other. Only reversible edges make a search necessary. Where the node or the set has gaps, their
joint distribution with the response is recovered first, and adjusted afterwards.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from causal_pmar.analysis.plan import Refusal
from causal_pmar.analysis.planning.for_effects import Fitting, as_in_trial
from causal_pmar.analysis.problem import Problem, require_problem
from causal_pmar.analysis.search.recording import ONE_TABLE, Sources
from causal_pmar.analysis.wording.phrases import braces, paragraphs
from causal_pmar.errors import PmarError, listing, unknown
from causal_pmar.graph.backdoor import BackDoor
from causal_pmar.graph.edges import Path


@dataclass(frozen=True)
class Adjustment:
    """The result of `adjustment`."""

    node: str
    #: C: with these held alike, the contrast of `node` is its effect on the response.
    adjustment_set: tuple[str, ...]
    #: What to fit: its features are the node and C, and its Z corrects the selection.
    problem: Problem = field(repr=False)
    #: False if the regression on those features is recovered, but not their own distribution.
    joint: bool = True

    @property
    def summary(self) -> str:
        """The result in plain words."""
        held, z = self.adjustment_set, self.problem.privileged
        text = f"With {listing(held)} held alike" if held else "With no adjustment"
        text += f", the contrast of {self.node} is its effect on {self.problem.response}."
        return f"{text} Selection is corrected with Z = {braces(z)}." if z else text

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, ready for JSON."""
        return {
            "node": self.node,
            "adjustment_set": list(self.adjustment_set),
            "privileged": list(self.problem.privileged),
            "summary": self.summary,
        }

    def __str__(self) -> str:
        return paragraphs(self.summary)


@dataclass(frozen=True)
class Confounding:
    """Why a contrast is not an effect. Printing it gives the sentence."""

    path: Path
    reason: str

    def __str__(self) -> str:
        return self.reason


def adjustment(
    problem: Problem,
    node: str,
    columns: Collection[str] | None = None,
    sources: Sources = ONE_TABLE,
    *,
    correctable: bool = True,
) -> Adjustment:
    """Choose what to adjust for, and a Z, to estimate a node's effect; or raise `Refusal`.

    The set comes from the declared features if they suffice, else from them and Z, else from all
    that is recorded on every row, and last from what has gaps. It keeps what bears on the
    response, and drops instruments.

    Parameters
    ----------
    problem : Problem
    node : the cause: a feature, a member of Z, or a node without a role
    columns : the nodes that the data has, if known
    sources : what the study has besides its table
    correctable : whether the selection must be one that can be corrected

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> from causal_pmar.analysis.effects import adjustment
    >>> adjustment(pmar.gallery("example_1"), "Z").adjustment_set
    ('X',)
    """
    require_problem(problem)
    _require_cause(problem, node)
    offered = {*problem.features, *problem.measurable} - {node}
    absent = set() if columns is None else offered.difference(columns)
    first, fallback = None, None
    for setting in dict.fromkeys([as_in_trial(problem, node, sources), problem]):
        criterion = _Criterion(setting, node)
        usable = offered - absent - criterion.forbidden
        pools = dict.fromkeys(map(frozenset, [usable.difference(problem.seen_if), usable]))
        for held in (held for pool in pools for held in criterion.candidates(set(pool))):
            fitting = Fitting(setting, node, absent, sources, in_trial=setting != problem)
            if not correctable:
                return Adjustment(node, tuple(sorted(held)), fitting.declared(held))
            if found := fitting.joint(held):
                modifiers = fitting.modifiers(found[1]) & usable - held
                if modifiers and criterion.open_path(held | modifiers) is None:
                    found = fitting.joint(held | modifiers) or found
                fitted = found[0]
                return Adjustment(node, tuple(n for n in fitted.features if n != node), fitted)
            first = first or (fitting, held)
            if fallback or sources.outside is not None or not held.isdisjoint(problem.seen_if):
                continue
            regression = fitting.under_pmar(held)
            if regression and fitting.plan(regression, joint=False):
                fallback = Adjustment(node, tuple(sorted(held)), regression, joint=False)
    if fallback is not None:
        return fallback
    start = f"The effect of {node} on {problem.response} cannot be estimated here"
    if first is not None:
        raise Refusal(f"{start}: {first[0].obstacle(first[1])}")
    raise Refusal(f"{start}: {criterion.obstacle(usable, absent)}")


def confounding_path(problem: Problem, feature: str) -> Confounding | None:
    """What keeps a feature's contrast, with the other features held alike, from being its effect.

    The result has the `path` and a sentence, `reason`. It is None if the contrast is the effect.

    Parameters
    ----------
    problem : Problem
    feature : one of its features

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> from causal_pmar.analysis.effects import confounding_path
    >>> print(confounding_path(pmar.gallery("loan"), "record").path)
    record <-> default
    """
    require_problem(problem)
    if feature not in problem.features:
        raise unknown("feature", feature, problem.features)
    y, held = problem.response, set(problem.features) - {feature}
    start = f"The contrast of {feature} is not its effect on {y}"
    for turned, door in _Criterion(problem, feature).doors.items():
        if blamed := sorted(held & door.carriers) or sorted(held & door.forbidden):
            path = replace(door.path_through(blamed[0]), turned=turned)
            kind = f"a consequence of {y if y in path.nodes else 'a mediator'}"
            kind = "a mediator" if blamed[0] in door.carriers else kind
            return Confounding(path, f"{start}: it holds {blamed[0]} alike, {kind} on {path}.")
        if (found := door.open_path(held)) is not None:
            path = replace(found, turned=turned)
            below = problem.orientations.graphs[turned].descendants(path.colliders)
            if openers := sorted(held & below):
                why = f"holding {listing(openers)} alike opens the path {path}"
            else:
                why = f"the back-door path {path} is open"
            return Confounding(path, f"{start}: {why}.")
    return None


class _Criterion:
    """The adjustment criterion, in every orientation at once."""

    def __init__(self, problem: Problem, node: str) -> None:
        self._problem, self._node = problem, node
        graphs = problem.orientations.graphs
        self.doors = {t: BackDoor(graph, node, problem.response) for t, graph in graphs.items()}
        self.forbidden = frozenset.union(*(door.forbidden for door in self.doors.values()))
        self._ancestors = problem.orientations.sure_ancestors([node, problem.response])

    def open_path(self, held: Collection[str]) -> Path | None:
        for turned, door in self.doors.items():
            if path := door.open_path(held):
                return replace(path, turned=turned)
        return None

    def candidates(self, usable: set[str]) -> Iterator[frozenset[str]]:
        """Valid sets, the preferred first, without what says nothing more about the response."""
        problem = self._problem
        features = frozenset(usable.intersection(problem.features))
        declared = features.union(usable.intersection(problem.privileged))
        for pool in dict.fromkeys([features, declared, frozenset(usable)]):
            core = pool & self._ancestors
            for start in dict.fromkeys([core | features, core]):
                for held in self._completions(start, pool):
                    yield held & problem.orientations.connected(
                        problem.response, held | {self._node}
                    )

    def _completions(self, start: frozenset[str], pool: frozenset[str]) -> Iterator[frozenset[str]]:
        """A larger set can close an open path only at one of the path's own non-colliders."""
        queue, seen = [start], {start}
        while queue:
            held = queue.pop()
            if (path := self.open_path(held)) is None:
                yield held
            elif self._problem.reversible and self._could_close(held, pool):
                blockers = sorted(pool.intersection(path.nodes).difference(path.colliders))
                queue += (larger := [s for n in blockers if (s := held | {n}) not in seen])
                seen.update(larger)

    def _could_close(self, held: frozenset[str], pool: frozenset[str]) -> bool:
        """Whether each orientation, taken alone, has a valid set between these two."""
        graphs, ends = (
            self._problem.orientations.graphs,
            [self._node, self._problem.response, *held],
        )
        return not any(
            door.open_path(pool & graphs[turned].ancestors(ends))
            for turned, door in self.doors.items()
        )

    def obstacle(self, usable: set[str], absent: set[str]) -> str:
        problem, path = self._problem, self.open_path(usable & self._ancestors)
        assert path is not None
        reasons = {
            **dict.fromkeys(absent, "is not in the table"),
            **dict.fromkeys(problem.latent, "is latent"),
            **dict.fromkeys(problem.indicators, "is part of the selection"),
            **dict.fromkeys(self.forbidden, f"may be a consequence of {self._node}"),
        }
        inner = [n for n in path.nodes[1:-1] if n in reasons and n not in path.colliders]
        why = listing(f"{name} {reasons[name]}" for name in inner)
        return (
            f"whichever variables are held alike, a path such as {path} stays open"
            f"{f' ({why})' if why else ''}. Adjustment needs the common causes to be recorded; "
            "other methods may still identify the effect."
        )


def _require_cause(problem: Problem, node: str) -> None:
    if node not in problem.graph:
        raise unknown("node", node, problem.graph.nodes, where="as the cause of an effect")
    if node not in problem.features + problem.measurable:
        kind = "latent" if node in problem.latent else "part of the selection"
        others = listing(problem.features + problem.measurable, word="or")
        raise PmarError(
            f"{node!r} is {'the response' if node == problem.response else kind}, so its effect "
            f"cannot be estimated; name {others or 'a measured variable'}."
        )
