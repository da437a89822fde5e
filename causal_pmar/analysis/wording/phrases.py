"""Phrases that the results' text views share."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping

from causal_pmar.errors import listing


def statement(
    left: Iterable[str], right: Iterable[str], given: Iterable[str], *, separated: bool = True
) -> str:
    """An independence in symbols: `Y ⊥ S | X, Z`, or with `not ⊥` for its denial."""
    condition = ", ".join(given)
    sign = "⊥" if separated else "not ⊥"
    return f"{', '.join(left)} {sign} {', '.join(right)}{f' | {condition}' if condition else ''}"


def ones(indicators: Iterable[str]) -> str:
    """That these are all 1: `S1 = 1 and S2 = 1`."""
    return listing(f"{node} = 1" for node in indicators)


def among(alike: Iterable[str], passed: Iterable[str] = ()) -> str:
    """The rows that a condition compares: `among rows with S1 = 1 and the same X and Z`."""
    same, rows = listing(alike), ones(passed)
    parts = [part for part in (rows, same and f"the same {same}") if part]
    return f"among rows with {' and '.join(parts)}" if parts else "among all rows"


def sentence(text: str) -> str:
    """The text with a capital first letter; names within it stay as they are."""
    return text[:1].upper() + text[1:]


def braces(names: Iterable[str]) -> str:
    """A set of names, sorted: `{a, b}`."""
    return "{" + ", ".join(sorted(names)) + "}"


def hanging(text: str) -> str:
    """An item of a list, wrapped for a terminal."""
    return paragraphs(text, indents=("  ", "    "))


def labelled(texts: Mapping[str, str]) -> str:
    """Each text after its label, wrapped for a terminal. An empty one is left out."""
    lines = (f"{label}: {text}" for label, text in texts.items() if text)
    return "\n".join(paragraphs(line, indents=("", "  ")) for line in lines)


def paragraphs(*texts: str, indents: tuple[str, str] = ("", "")) -> str:
    """Prose wrapped for a terminal. An arrow stays on one line with the names at its ends."""
    wrapped = []
    for text in texts:
        for arrow in ("<->", "->", "<-"):
            text = text.replace(f" {arrow} ", f"\0{arrow}\0")
        lines = textwrap.fill(
            text,
            88,
            initial_indent=indents[0],
            subsequent_indent=indents[1],
            break_long_words=False,
            break_on_hyphens=False,
        )
        wrapped.append(lines.replace("\0", " "))
    return "\n\n".join(wrapped)
