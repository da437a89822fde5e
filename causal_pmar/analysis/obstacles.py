"""Why no Z exists, and what would have to be recorded for one to."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

from causal_pmar.analysis.problem import Problem
from causal_pmar.analysis.search.choices import Choices
from causal_pmar.analysis.search.pmar import feature_gate, stages_for, usable
from causal_pmar.analysis.search.stages import arrange
from causal_pmar.analysis.wording.phrases import braces, ones
from causal_pmar.errors import listing
from causal_pmar.graph.edges import DIRECTED, Edge, Path
from causal_pmar.graph.hidden import with_hidden_causes
from causal_pmar.graph.separators import Separators

Nodes = tuple[str, ...]


@dataclass(frozen=True)
class Obstacle:
    """Why no Z exists."""

    #: A path from Y to S that stays open. For an effect, it is only named in the `reason`.
    path: Path | None
    #: Things to measure for a Z to exist, the fewest for each stage; empty if that cannot help.
    to_measure: tuple[str, ...]
    reason: str


def find_obstacle(problem: Problem, include: Nodes, exclude: Nodes) -> Obstacle:
    """What stands in the way, given that no Z holds `include` and avoids `exclude`."""
    if include and (z := Choices(problem, (), exclude, timely=False).cheapest()[0]) is not None:
        path = _blamed(problem, z.union(include))
        gappy = any(node in problem.seen_if for node in include)
        harm = "adds a stage" if gappy else "opens a collider"
        reason = (
            f"Including {listing(include)} {harm}: the path {path} cannot then be blocked without "
            "opening another. Without that requirement a Z exists."
        )
        return Obstacle(path, (), reason)
    if problem.reversible:
        return _among_orientations(problem, exclude)
    return _Survey(problem, exclude).obstacle()


def _blamed(problem: Problem, failing: Collection[str]) -> Path:
    path = arrange(problem.replace(privileged=failing)).path
    assert path is not None
    return path


def _among_orientations(problem: Problem, exclude: Nodes) -> Obstacle:
    fixed = problem.replace(reversible=(), uncertain=())
    for turned, graph in problem.orientations.graphs.items():
        if not Choices(one := fixed.replace(graph=graph), (), exclude, timely=False).exist():
            found = _Survey(one, exclude).obstacle()
            edges = listing(Edge(edge.head, DIRECTED, edge.tail) for edge in turned)
            where = f"in the orientation {edges}" if turned else "with the edges as drawn"
            path = found.path and replace(found.path, turned=turned)
            return Obstacle(path, found.to_measure, f"None works {where}. {found.reason}")
    z = Choices(fixed, (), exclude, timely=False).cheapest()[0] or frozenset()
    path = _blamed(problem, z)
    reason = (
        f"Each orientation has one, but none works in all: {braces(z)} works as drawn, and leaves "
        f"open {path}. You would have to settle the direction of the reversible edges."
    )
    return Obstacle(path, (), reason)


class _Survey:
    """Goes through the stages in the order of time, noting what each one lacks."""

    def __init__(self, problem: Problem, exclude: Nodes) -> None:
        self._problem, self._graph, self._y = problem, problem.graph, problem.response
        self._dag, self._hidden = with_hidden_causes(problem.graph)
        self._exclude = set(exclude) - set(problem.latent)
        self._usable = set(usable(problem, problem.measurable)) - self._exclude
        self._added: set[str] = set()
        self._wanted: list[str] = []
        self._first: tuple[Path, str] | None = None

    def obstacle(self) -> Obstacle:
        problem, y = self._problem, self._y
        passed, waiting = feature_gate(problem), stages_for(problem, ())
        if passed and not self._graph.is_separated(y, passed, problem.features):
            gappy = tuple(node for node in problem.features if node in problem.seen_if)
            others = tuple(node for node in problem.features if node not in gappy)
            if self._mend((y, *gappy), passed, others, (), "For the features' gaps") is not None:
                self._wanted.append(f"{listing(gappy)} on every row")
                waiting = sorted({*problem.selections, *problem.recorded_if(problem.selections)})
                passed = ()
        while waiting:
            ready = [s for s in waiting if set(problem.recorded_if(s)) <= set(passed)]
            stage = min(ready, key=self._graph.topological_order().index)
            while self._open_path((y,), (stage,), problem.features + passed, passed) and (
                helper := self._helpful_indicator(stage, passed, waiting)
            ):
                passed += (helper,)
            where = f"At the stage {stage}" if problem.is_staged else ""
            if hopeless := self._mend((y,), (stage,), problem.features + passed, passed, where):
                return hopeless
            waiting.remove(stage)
            passed += (stage,)
        if self._first is None:  # every stage holds, by way of an indicator that no Z brings in
            path = _blamed(problem, ())
            return Obstacle(path, (), f"A path such as {path} stays open.")
        path, where = self._first
        if len(path.nodes) == 2:
            reason = f"The edge {path} cannot be blocked by any variable in the graph."
        else:
            reason = f"Whichever usable variables are in Z, a path such as {path} stays open."
        wanted = "; and ".join(self._wanted) if problem.is_staged else listing(self._wanted)
        verb = "record" if problem.is_staged else "measure"
        text = f"{_located(where, reason)} You would have to {verb} {wanted}."
        return Obstacle(path, tuple(self._wanted), text)

    def _available(self, passed: Collection[str]) -> set[str]:
        return {n for n in self._usable if set(self._problem.recorded_if(n)) <= set(passed)}

    def _open_path(self, left: Nodes, right: Nodes, given: Nodes, passed: Nodes) -> Path | None:
        """If any W works, then the one that holds every available ancestor does."""
        w = self._available(passed) & self._graph.ancestors(left + right + given)
        return self._graph.open_path(left, right, w.union(given))

    def _helpful_indicator(self, stage: str, passed: Nodes, waiting: list[str]) -> str | None:
        """A further stage that holds, and that reveals an ancestor of what is in play."""
        problem, given = self._problem, self._problem.features + passed
        hidden = self._usable & self._graph.ancestors([self._y, stage, *given])
        for other in sorted(set(problem.recorded_if(hidden)).difference(passed, waiting)):
            ready = set(problem.recorded_if(other)) <= set(passed)
            if ready and not self._open_path((self._y,), (other,), given, passed):
                return other
        return None

    def _mend(
        self, left: Nodes, right: Nodes, given: Nodes, passed: Nodes, where: str
    ) -> Obstacle | None:
        """Note what it takes to separate the two sides, or return why nothing can."""
        if (path := self._open_path(left, right, given, passed)) is None:
            return None
        self._first = self._first or (path, where)
        # Only what cannot be had today has a price. Recording a variable earlier is the easiest.
        free = self._available(passed) | self._added
        prices = dict.fromkeys(self._problem.measurable, 0.8) | dict.fromkeys(self._exclude, 0.9)
        prices |= dict.fromkeys(free, 0.0)
        ends, lacking = {*left, *right}, set[str]()
        everything = set(self._dag.nodes).difference(ends, self._problem.indicators)
        for a, b in ((a, b) for a in left for b in right):
            held = (ends - {a, b}).union(given)
            cut = Separators(self._dag, a, b, given=held, allowed=everything).cheapest(prices)
            if cut is None:
                path, reason = self._unblockable(a, b, sorted(held), path)
                return Obstacle(path, (), _located(where, reason))
            lacking |= cut - free
        self._added |= lacking
        self._wanted += [self._named(node, passed) for node in sorted(lacking)]
        return None

    def _named(self, node: str, passed: Nodes) -> str:
        problem = self._problem
        rows = f" on every row{f' with {ones(passed)}' if passed else ''}" * problem.is_staged
        if node in self._hidden:
            return f"the hidden cause behind {self._hidden[node]}{rows}"
        if node in problem.latent or node in self._exclude:
            return f"the {'latent' if node in problem.latent else 'excluded'} node {node}{rows}"
        return f"{node}{rows}, not only where {problem.seen_if[node]} = 1"

    def _unblockable(self, a: str, b: str, given: list[str], path: Path) -> tuple[Path, str]:
        """With every node measurable, an edge or a conditioned-on common child is left to blame."""
        graph = self._graph
        for cause, effect in ((a, b), (b, a)):
            if effect in graph.children(cause):
                edge = Path((cause, effect), (DIRECTED,))
                return edge, f"The direct edge {edge} cannot be blocked by any variable."
        if common := graph.ancestors(given).intersection(graph.children(a), graph.children(b)):
            opener = min(graph.descendants(min(common)).intersection(given))
            path = Path((a, min(common), b), ("->", "<-"))
            return (
                path,
                f"Conditioning on {opener} opens the path {path}, and no variable can block it.",
            )
        return path, f"Whatever is recorded, a path such as {path} stays open."


def _located(where: str, reason: str) -> str:
    return f"{where}, {reason[0].lower()}{reason[1:]}" if where else reason
