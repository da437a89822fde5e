"""Phrases that the results' text views share."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable


def statement(
    left: Iterable[str], right: Iterable[str], given: Iterable[str], *, separated: bool = True
) -> str:
    """An independence in symbols: `Y ⊥ S | X, Z`, or with `not ⊥` for its denial."""
    condition = ", ".join(given)
    sign = "⊥" if separated else "not ⊥"
    return f"{', '.join(left)} {sign} {', '.join(right)}{f' | {condition}' if condition else ''}"


def braces(names: Iterable[str]) -> str:
    """A set of names, sorted: `{a, b}`."""
    return "{" + ", ".join(sorted(names)) + "}"


def paragraphs(*texts: str) -> str:
    """Prose wrapped for a terminal. An arrow stays on one line with the names at its ends."""
    wrapped = []
    for text in texts:
        for arrow in ("<->", "->", "<-"):
            text = text.replace(f" {arrow} ", f"\0{arrow}\0")
        lines = textwrap.fill(text, 88, break_long_words=False, break_on_hyphens=False)
        wrapped.append(lines.replace("\0", " "))
    return "\n\n".join(wrapped)
