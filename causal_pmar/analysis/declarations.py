"""Checks that what a problem declares about its nodes and edges makes sense."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from causal_pmar.errors import PmarError
from causal_pmar.graph.edges import DIRECTED, Edge

_NOUNS = {
    "features": "a feature",
    "response": "the response",
    "privileged": "privileged",
    "latent": "latent",
}


def validate_gaps(seen_if: Mapping[str, str], roles: Mapping[str, tuple[str, ...]]) -> None:
    role_of = {node: role for role, nodes in roles.items() for node in nodes}
    for node, indicator in seen_if.items():
        if role_of.get(node) == "response":
            raise PmarError(
                f"The response {node!r} cannot have seen_if: it is seen where every selection "
                f"node is 1. Remove seen_if, and mark {indicator} [selected]."
            )
        if role_of.get(node) == "latent":
            raise PmarError(
                f"{node!r} is latent, so it is never recorded, and yet has seen_if={indicator}. "
                "Remove one of the two marks."
            )
        if indicator != node and (noun := _NOUNS.get(role_of.get(indicator, ""))):
            raise PmarError(
                f"{indicator!r} says where {node!r} is recorded (seen_if), so it cannot also be "
                f"{noun}. Add a node for being recorded, such as {node}_seen, with an edge from "
                f"{indicator}, and write seen_if={node}_seen."
            )
        chain = [node]
        while chain[-1] in seen_if and chain[-1] not in chain[:-1]:
            chain.append(seen_if[chain[-1]])
        if len(chain) > 1 and chain[-1] == node:
            raise PmarError(
                f"seen_if runs in a circle: {' is seen if '.join(chain)}. It must name another "
                "node, which is 1 where the variable is recorded; remove one of these marks."
            )


def validate_indicators(
    indicators: Iterable[str], types: Mapping[str, str], columns: Mapping[str, tuple[str, ...]]
) -> None:
    for node in indicators:
        if types.get(node, "binary") != "binary":
            raise PmarError(
                f"{node!r} says which rows are seen, so it is 0 or 1 and cannot have "
                f"type={types[node]}. Remove the type."
            )
        if len(columns.get(node, ())) > 1:
            raise PmarError(
                f"{node!r} says which rows are seen, so it is one column and cannot stand for "
                f"{len(columns[node])}. Give each step a node of its own."
            )


def validate_reversible(edges: Iterable[Edge]) -> None:
    for edge in edges:
        if edge.arrow != DIRECTED:
            raise PmarError(
                f"The edge {edge} has no direction to reverse. Remove its mark, or mark it "
                "uncertain if it may be absent."
            )
