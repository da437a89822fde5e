"""A graph file's statements about the data, such as `weights="wt"`, and mistakes in them.

Any attribute may be a file's own note, so a doubtful one is kept, with a warning. A bad value is
refused when the options are used.
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Mapping
from typing import Any

from causal_pmar.analysis.options import OPTIONS
from causal_pmar.errors import PmarError

_OTHER_WORDS = {
    word: name
    for name, words in {
        "weights": "wt pweight survey_weights sampling_weights sample_weight",
        "cluster": "psu cluster_by",
        "strata": "stratum",
        "na_values": "na na_strings missing_values missing_codes",
        "categorical": "categories factors",
        "decimal": "dec decimal_mark",
        "sheet": "sheet_name",
    }.items()
    for word in words.split()
} | {name: name for name in OPTIONS}


def _plain(key: str) -> str:
    return re.sub(r"[\W_]+", "_", key.casefold()).strip("_")


def as_statements(values: Mapping[str, Any]) -> dict[str, str]:
    """Options as text, where JSON or networkx may also hold a number, a list or a dict."""
    return {
        name: value if isinstance(value, str) else OPTIONS[name].written(value)
        for name, value in values.items()
    }


def doubt_of_statement(key: str, value: str) -> str | None:
    """What is wrong with an attribute of the whole graph, if it is meant as an option."""
    if key in OPTIONS:
        try:
            OPTIONS[key].read(value)
        except PmarError as error:
            return str(error)
    elif close := difflib.get_close_matches(_plain(key), _OTHER_WORDS, n=1, cutoff=0.8):
        return f"The statement {key!r} has no effect. Did you mean {_OTHER_WORDS[close[0]]!r}?"
    return None


def doubt_of_attribute(key: str, value: str, owner: str) -> str | None:
    """For an option on a node, an edge or a subgraph. Other programs number their clusters."""
    option = OPTIONS.get(_plain(key))
    if option is None or (option.form == "column" and re.fullmatch(r"[-\d.]+", value)):
        return None
    example = value or owner
    if option.name == "na_values":
        example = f"{owner}={value}"
    return (
        f"The attribute {key!r} of {owner} has no effect. An option is a statement of the whole "
        f'graph, such as {option.name}="{example}".'
    )


def require_once(key: str, earlier: str | None, value: str) -> None:
    if key in OPTIONS and earlier is not None and earlier.strip() != value.strip():
        mend = "join them with a comma" if OPTIONS[key].form == "list" else "keep one"
        raise PmarError(f"The option {key} is given twice, as {earlier!r} and {value!r}; {mend}.")
