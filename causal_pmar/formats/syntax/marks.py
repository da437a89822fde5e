"""How other tools say what kind an edge is, and the refusal of kinds that an ADMG cannot hold."""

from __future__ import annotations

import re
from collections.abc import Mapping

from causal_pmar.errors import PmarError, listing
from causal_pmar.graph.edges import BIDIRECTED, DIRECTED, REVERSED

# Words such as confounder are left out: they are said of a confounder's directed edges too.
_KINDS = {
    DIRECTED: r"[-–—=]{1,3}>|[→⟶]|directed|direct|forward|causes?|causal|arrow",
    REVERSED: r"<[-–—=]{1,3}|[←⟵]|back|caused[ _-]?by",
    BIDIRECTED: r"<[-–—=]{1,3}>|[↔⟷]|~~|bi[ _-]?direct(ed|ional)|both",
    "": r"[o@*∘○<-]?[-–—]{1,3}[o@*∘○>-]?|(un|non|partially)[ _-]?(directed|oriented)|circle\w*",
}
_KIND = {arrow: re.compile(words, re.IGNORECASE) for arrow, words in _KINDS.items()}
#: The attributes, or columns, in which an edge's kind is looked for.
KIND_KEYS = ("type", "edge_type", "edgetype", "kind", "dir", "direction", "arrow", "mark")
_YES, _NO = ("", "true", "t", "yes", "1"), ("false", "f", "no", "0")


def unsupported(what: str) -> str:
    """The message for an undirected edge, or for one with a circle."""
    return (
        f"{what} is an edge of undirected or partially oriented graphs, which are not supported. "
        "Write -> for a cause, <-> for a shared cause, and both if it may be either; for a cause "
        "whose direction is in doubt, write a -> b [reversible]."
    )


def is_kind(word: str) -> bool:
    """Whether this names a kind of edge, be it one that is refused."""
    return any(pattern.fullmatch(word) for pattern in _KIND.values())


def arrow_of(word: str, a: str, b: str) -> str:
    """The arrow that a word or sign between `a` and `b` stands for."""
    for arrow, pattern in _KIND.items():
        if pattern.fullmatch(word):
            if not arrow:
                raise PmarError(unsupported(f"{a} {word} {b}"))
            return arrow
    raise PmarError(
        f"{word[:40]!r}, given for {a[:40]} and {b[:40]}, is no kind of edge; write directed (->) "
        "or bidirected (<->)."
    )


def arrow_in(attributes: Mapping[str, str], a: str, b: str) -> tuple[str, dict[str, str]]:
    """The arrow that an edge's attributes state, `->` if none does, and the other attributes."""
    said, others = {}, {}
    for key, value in attributes.items():
        word, text = key.lower(), value.strip().lower()
        # A lone hyphen is as likely the sign of an effect.
        if word in KIND_KEYS and is_kind(text) and text != "-":
            said[arrow_of(text, a, b)] = f"{key}={value}"
        elif word == "bidirected" and text in _YES:
            said[BIDIRECTED] = key
        elif (
            (word == "undirected" and text in _YES)
            or (word == "dir" and text == "none")
            or (word in ("arrowhead", "arrowtail") and is_circle(text))
        ):
            raise PmarError(unsupported(f"{a} to {b} with {key}={value or True}"))
        elif word not in ("directed", "bidirected", "undirected") or text not in _YES + _NO:
            others[key] = value
    given = {key.lower(): value.lower() for key, value in attributes.items()}
    if BIDIRECTED not in said:
        if given.get("directed") in _NO:
            raise PmarError(unsupported(f"{a} to {b} with directed=False"))
        if given.get("arrowhead") == "none" and REVERSED not in said:
            raise PmarError(unsupported(f"{a} to {b} with arrowhead=none"))
    if len(said) > 1 and BIDIRECTED not in said:
        raise PmarError(f"The edge of {a} and {b} has {listing(said.values())}; keep one.")
    return BIDIRECTED if BIDIRECTED in said else next(iter(said), DIRECTED), others


def is_circle(shape: str) -> bool:
    """Whether Graphviz or yEd ends an edge of this shape in a circle."""
    return "dot" in shape.lower() or "circle" in shape.lower()
