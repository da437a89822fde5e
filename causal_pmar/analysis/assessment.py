"""What each member of a candidate Z does, and what else would be worth measuring."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from causal_pmar.analysis.downstream import caution, downstream, needless_downstream
from causal_pmar.analysis.problem import Problem, with_privileged
from causal_pmar.analysis.search.choices import Choices
from causal_pmar.analysis.search.stages import Staging, arrange
from causal_pmar.analysis.suggestion import suggest_for_pmar
from causal_pmar.analysis.wording.phrases import paragraphs
from causal_pmar.errors import listing
from causal_pmar.graph.admg import Names
from causal_pmar.graph.edges import Path

_MOST_PATHS = 50  # each costs a search of the graph


@dataclass(frozen=True)
class Member:
    """One variable of Z."""

    name: str
    #: "needed", "redundant", "harmful", or "insufficient" when no addition makes this Z work.
    effect: str
    #: The path that a harmful member opens, or that a needed one blocks (for the first 50).
    path: Path | None = None
    #: For a harmful member with gaps, the indicator that it would make a stage.
    seen_if: str | None = None

    @property
    def reason(self) -> str:
        if self.seen_if:
            return f"using it adds the stage {self.seen_if} and leaves {self.path} open"
        return {
            "needed": f"it blocks {self.path or 'a path that no other member does'}",
            "redundant": "a Z that works can do without it",
            "harmful": f"conditioning on it opens a collider on {self.path}",
            "insufficient": "no Z that holds it works",
        }[self.effect]


@dataclass(frozen=True)
class Assessment:
    """The result of `assess`."""

    works: bool
    members: tuple[Member, ...]
    #: The cheapest addition that makes Z work once its harmful members are gone; None if none can.
    missing: frozenset[str] | None
    #: Measurable variables that say more about Y, other than its consequences and their like. Any
    #: of them may join a Z that works.
    informative: tuple[str, ...]
    #: Members that Z does not need and is better without: consequences of Y, and their like.
    discouraged: tuple[str, ...] = ()

    @property
    def notes(self) -> tuple[str, ...]:
        """What to change about Z, in plain words."""
        notes = []
        if self.members and not self.works and self.missing is not None:
            harmful = [member.name for member in self.members if member.effect == "harmful"]
            steps = [f"drop {listing(harmful)}"] if harmful else []
            steps += [f"add {listing(sorted(self.missing))}"] if self.missing else []
            notes.append(f"To make this Z work, {', and '.join(steps)}.")
        if self.discouraged:
            notes.append(caution(self.discouraged))
        if sum(member.effect == "redundant" for member in self.members) > 1:
            notes.append("Drop redundant members one at a time: they may stand in for each other.")
        if self.informative:
            notes.append(informative_note(self.informative))
        return tuple(notes)

    def to_dict(self) -> dict[str, Any]:
        """The assessment as plain values, ready for JSON."""
        return {
            "works": self.works,
            "members": [
                {"name": m.name, "effect": m.effect, "path": m.path and str(m.path)}
                for m in self.members
            ],
            "missing": None if self.missing is None else sorted(self.missing),
            "informative": list(self.informative),
            "discouraged": list(self.discouraged),
        }

    def __str__(self) -> str:
        lines = [f"  {m.name} is {m.effect}: {m.reason}" for m in self.members]
        blocks = ["\n".join(["What each member of Z does:", *lines])] if lines else []
        return "\n\n".join([*blocks, *map(paragraphs, self.notes)])


def informative_note(nodes: Iterable[str]) -> str:
    return (
        f"Adding {listing(nodes)} to Z is safe and says more about the response, which can make "
        "repeated regression more precise."
    )


def assess(problem: Problem, privileged: Names | None = None) -> Assessment:
    """Say which members of Z are needed, redundant or harmful, and what else could join them.

    A Z that fails is judged as if what it lacks had been added, so that one fault does not hide
    another.

    Parameters
    ----------
    problem : Problem
    privileged : another Z to assess than the problem's own

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> [(m.name, m.effect) for m in pmar.assess(pmar.gallery("privileged")).members]
    [('Z', 'needed')]
    """
    problem = with_privileged(problem, privileged)
    staging = arrange(problem)
    works = staging.failure is None
    judge = _by_trial if problem.is_staged or problem.reversible else _by_separation
    members, missing = judge(problem, works)
    members.sort(key=lambda member: member.name)
    if not works:
        return Assessment(works, tuple(members), missing, ())
    unwise = needless_downstream(problem)
    return Assessment(
        works, tuple(members), missing, _informative(problem, staging, unwise), unwise
    )


def _informative(problem: Problem, staging: Staging, unwise: tuple[str, ...]) -> tuple[str, ...]:
    """What could join the last stage: connected to Y, and not to that stage."""
    graph, last = problem.orientations, staging.stages[-1]
    found = graph.connected(problem.response, last.given).intersection(problem.measurable)
    found -= {*problem.privileged, *downstream(problem, problem.privileged)}
    if unwise:
        found &= graph.connected(problem.response, set(last.given).difference(unwise))
    if not last.is_trivial:
        found -= graph.connected(last.indicator, last.given)
    return tuple(sorted(n for n in found if set(problem.recorded_if(n)) <= set(last.earlier)))


def _by_trial(problem: Problem, works: bool) -> tuple[list[Member], frozenset[str] | None]:
    """With several stages or orientations, try Z with and without each member."""

    def blamed(z: set[str]) -> Path | None:
        return arrange(problem.replace(privileged=z)).path

    kept, missing, members = set(problem.privileged), frozenset[str](), []
    if not works:
        if not Choices(problem, (), (), timely=False).exist():
            return [Member(name, "insufficient") for name in kept], None
        kept = set()
        core = problem.graph.ancestors([problem.response, *problem.selections])
        for name in sorted(problem.privileged, key=lambda n: (n not in core, n in problem.seen_if)):
            if Choices(problem, kept | {name}, (), timely=False).exist():
                kept.add(name)
        missing = (suggest_for_pmar(problem, include=kept).privileged or missing) - kept
        for name in set(problem.privileged) - kept:
            path = blamed(kept | missing | {name})
            members.append(Member(name, "harmful", path, problem.seen_if.get(name)))
    for name in kept:
        path = blamed((kept | missing) - {name})
        members.append(Member(name, "needed" if path else "redundant", path))
    return members, missing


def _by_separation(problem: Problem, works: bool) -> tuple[list[Member], frozenset[str] | None]:
    """With one condition, a few searches settle every member."""
    graph, y, s = problem.graph, problem.response, problem.selection
    x, kept = set(problem.features), set(problem.privileged)
    missing: frozenset[str] | None = frozenset()
    members = []
    if not works:
        # Ancestors of X, Y and S never spoil a set that could otherwise be completed.
        core = kept & graph.ancestors([*x, y, s])
        completed = suggest_for_pmar(problem, include=core).privileged
        missing = None if completed is None else completed - core
        opened_anyway = graph.ancestors(x.union(completed or ()))
        while path := graph.open_path(y, s, x.union(kept, missing or ())):
            harmful = kept & graph.descendants(set(path.colliders) - opened_anyway)
            if not harmful:
                break
            members += [Member(name, "harmful", path) for name in harmful]
            kept -= harmful

    if missing is None:
        members += [Member(name, "insufficient") for name in kept]
    else:
        # By weak transitivity, exactly the nodes connected to both ends can change the separation.
        given = x | kept | missing
        near_y, near_s = graph.connected(y, given), graph.connected(s, given)
        for rank, name in enumerate(sorted(kept & near_y & near_s)):
            path = graph.open_path(y, s, given - {name}) if rank < _MOST_PATHS else None
            members.append(Member(name, "needed", path))
        members += [Member(name, "redundant") for name in kept - (near_y & near_s)]
    return members, missing
