"""The package's messages name options of the command line. The page has boxes and buttons."""

from __future__ import annotations

import re
import shlex
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from causal_pmar.analysis.options import OPTIONS
from causal_pmar.analysis.planning.request import OVERRIDE
from causal_pmar.errors import Message

#: What the page calls each flag that it has a control for. A box without an entry is named after
#: its flag.
_CONTROLS = {option.flag: option.label for option in OPTIONS.values()} | {
    "--features": "Feature X",
    "--external": "External table",
    "--totals": "Known totals",
    "--by": "Means by",
    "--quantiles": "Quantiles",
    "--total": "Total",
    "--contrast": "A contrast of",
    "--effect": "The causal effect of",
    "--coefficients": "Coefficients",
    "--bounds": "Bounds",
    "--tipping": "Tipping points",
    "--accuracy": "The accuracy of",
    "--cutoffs": "Cut-offs",
    "--model": "A saved model",
    "--level": "Confidence level",
    "--repeats": "Repeats",
    "--learner": "Learner",
    "--seed": "Seed",
    "--monotone": "Known directions",
}
_NAMES = {
    "`estimate`": "“Estimate”",
    "`fit`": "“Fit the model”",
    "`check` will": "the verdict will",
    " seen_if ": " “Recorded only if” ",
    " seen_if.": " “Recorded only if”.",
    "[selected] mark": "role Selection",
}
_FOR_PYTHON = re.compile(r" \(\w+=[^()]* in (?:Python|read_table)\)")
_BOUNDS = re.compile(r"`?(?:causal-pmar )?estimate --bounds`?")
_OPTION = re.compile(r"(?<![\w-])(?:([Pp]ass) )?(--[a-z][a-z-]+)( (?=\S))?")


def label_of(flag: str) -> str:
    return _CONTROLS.get(flag) or flag.lstrip("-").replace("-", " ").capitalize()


def changed(said: object, change: Callable[[str], str]) -> Message:
    """A message with a change to each of its parts, and with its mends."""
    message = Message.of(said)
    return Message(change(message.finding), change(message.advice), message.mends)


def reworded(said: object) -> Message:
    return changed(said, _reworded)


def _reworded(text: str) -> str:
    text = _FOR_PYTHON.sub("", text.replace(OVERRIDE, "").rstrip())
    text = _BOUNDS.sub("“Bounds”, on the Data tab,", text)
    for name, own in _NAMES.items():
        text = text.replace(name, own)
    text = _OPTION.sub(_control, text)
    return f"{text} That option is the command line's." if _OPTION.search(text) else text


def _control(found: re.Match[str]) -> str:
    verb, flag, space = found.groups("")
    if flag not in _CONTROLS:
        return found[0]
    name = f"“{_CONTROLS[flag]}”"
    if not verb:
        return name + space
    words = f"set {name} to " if space else f"use {name}"
    return words[0].upper() + words[1:] if verb == "Pass" else words


def with_mends(value: Any) -> Any:
    """An answer for JSON, in which a message with advice or mends is an object of its parts."""
    if isinstance(value, Message) and (value.mends or value.advice):
        mends = list(map(asdict, value.mends))
        return {"finding": value.finding, "advice": value.advice, "mends": mends}
    if isinstance(value, dict):
        return {key: with_mends(item) for key, item in value.items()}
    return list(map(with_mends, value)) if isinstance(value, list | tuple) else value


def listed(text: str) -> list[str]:
    """The values in a box: as a statement lists them, or as a message spells them for a shell."""
    with suppress(ValueError):
        words = shlex.split(text)
        if len(words) > 1 and all("=" in word and word[-1] not in ",;" for word in words):
            return words
    commas = re.sub(r"(?<!\w)'.*?'(?!\w)|(;)", lambda found: "," if found[1] else found[0], text)
    return OPTIONS["na_values"].read(commas) if commas.strip() else []
