"""The package's messages name options of the command line. The page has boxes for them."""

from __future__ import annotations

import re
import shlex
from contextlib import suppress

_CONTROLS = {
    "--na-values": "Codes for missing",
    "--categorical": "Categorical columns",
    "--missing": "Gaps in X or Z",
    "--positive": "Label that counts as 1",
    "--weights": "Survey weights",
    "--cluster": "Clusters",
    "--propensity": "Known chance of selection",
    "--decimal": "Decimal mark",
    "--date-order": "Order in dates",
    "--sheet": "Sheet",
    "--encoding": "Encoding",
    "--effect": "The causal effect of",
    "--features": "Feature X",
}
_FOR_PYTHON = re.compile(r" \(\w+=[^()]* in (?:Python|read_table)\)")
_BOUNDS = re.compile(r"`?(?:causal-pmar )?estimate --bounds`?")
_OPTION = re.compile(r"(?<![\w-])(?:([Pp]ass) )?(--[a-z][a-z-]+)( (?=\S))?")


def reworded(message: str) -> str:
    message = _BOUNDS.sub("“Bounds”, on the Data tab,", _FOR_PYTHON.sub("", message))
    message = _OPTION.sub(_control, message)
    return message + " That option is the command line's." * bool(_OPTION.search(message))


def _control(found: re.Match[str]) -> str:
    verb, flag, space = found.groups("")
    if flag not in _CONTROLS:
        return found[0]
    name = f"“{_CONTROLS[flag]}”"
    if not verb:
        return name + space
    words = f"set {name} to " if space else f"use {name}"
    return words[0].upper() + words[1:] if verb == "Pass" else words


def listed(text: str) -> list[str]:
    """The values in a box: parted by semicolons, or as a message spells them for a shell."""
    values = []
    for piece in filter(None, map(str.strip, text.split(";"))):
        words = [piece]
        with suppress(ValueError):
            split = shlex.split(piece)
            if piece[0] == "'" or (len(split) > 1 and all("=" in word for word in split)):
                words = split
        values += words
    return values
