"""What each member of a candidate Z does, and what else would be worth measuring."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from causal_pmar.analysis.problem import Problem, with_privileged
from causal_pmar.analysis.suggestion import suggest
from causal_pmar.analysis.words import paragraphs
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

    @property
    def reason(self) -> str:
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
    #: Measurable variables that say more about Y. Any of them may join a Z that works.
    informative: tuple[str, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        """What to change about Z, in plain words."""
        notes = []
        if self.members and not self.works and self.missing is not None:
            harmful = [member.name for member in self.members if member.effect == "harmful"]
            steps = [f"drop {listing(harmful)}"] if harmful else []
            steps += [f"add {listing(sorted(self.missing))}"] if self.missing else []
            notes.append(f"To make this Z work, {', and '.join(steps)}.")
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
        }

    def __str__(self) -> str:
        lines = [f"  {m.name} is {m.effect}: {m.reason}" for m in self.members]
        blocks = ["\n".join(["Members of Z:", *lines])] if lines else []
        return "\n\n".join([*blocks, *map(paragraphs, self.notes)])


def informative_note(nodes: Iterable[str]) -> str:
    return (
        f"Adding {listing(nodes)} to Z is safe and says more about the response, which helps "
        "repeated regression to extrapolate."
    )


def assess(problem: Problem, privileged: Names | None = None) -> Assessment:
    """Say which members of Z are needed, redundant or harmful, and what else could join them.

    A Z that fails is judged as if what it lacks had been added, so that one fault does not hide
    another.
    """
    problem = with_privileged(problem, privileged)
    graph, y, s = problem.graph, problem.response, problem.selection
    x, kept = set(problem.features), set(problem.privileged)
    works = graph.is_separated(y, s, x | kept)
    missing: frozenset[str] | None = frozenset()
    members = []
    if not works:
        # Ancestors of X, Y and S never spoil a set that could otherwise be completed.
        core = kept & graph.ancestors([*x, y, s])
        completed = suggest(problem, include=core).privileged
        missing = None if completed is None else completed - core
        opened_anyway = graph.ancestors(x.union(completed or ()))
        while path := graph.open_path(y, s, x.union(kept, missing or ())):
            harmful = kept & graph.descendants(set(path.colliders) - opened_anyway)
            if not harmful:
                break
            members += [Member(name, "harmful", path) for name in harmful]
            kept -= harmful

    informative: frozenset[str] = frozenset()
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
        if works:
            informative = (near_y - near_s - given).intersection(problem.measurable)
    members.sort(key=lambda member: member.name)
    return Assessment(works, tuple(members), missing, tuple(sorted(informative)))
