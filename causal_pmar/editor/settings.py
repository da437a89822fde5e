"""The data settings, which the page keeps in the graph's text as statements."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from causal_pmar.analysis.options import OPTIONS
from causal_pmar.editor.wording import listed
from causal_pmar.errors import unknown


def boxes() -> list[dict[str, Any]]:
    """What the page needs in order to make a box for each option."""
    return list(map(asdict, OPTIONS.values()))


def stated(statements: Mapping[str, str]) -> dict[str, str]:
    return {name: text for name, text in statements.items() if name in OPTIONS}


def with_option(
    statements: Mapping[str, str], name: str, text: str, adding: bool
) -> dict[str, str]:
    """The statements with an option set, or without it if the text is empty.

    When `adding`, one that holds a list keeps the items that it has.
    """
    if name not in OPTIONS:
        raise unknown("option", name, OPTIONS)
    option = OPTIONS[name]
    if option.form == "list":
        kept = statements.get(name, "").strip() if adding else ""
        items = [*(option.read(kept) if kept else ()), *listed(text)]
        text = option.written(list(dict.fromkeys(items)))
    if not text.strip():
        return {key: value for key, value in statements.items() if key != name}
    return {**statements, name: option.written(option.read(text))}
