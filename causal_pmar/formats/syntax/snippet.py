"""The graph inside R or Python code, such as `g <- dagitty('dag { ... }')`."""

from __future__ import annotations

import re

from causal_pmar.errors import PmarError, warn
from causal_pmar.formats.syntax.scanner import COMMENT, located, place

# Comments and strings are matched only to be passed over.
_CALLS = re.compile(
    rf"""{COMMENT}|/\*.*?(?:\*/|\Z)|"(?:\\.|[^"])*+"?
    |(?P<call>\bdagitty\s*+\(\s*+(?:x\s*+=\s*+)?)
     (?:[rR]["'](?P<dashes>-*+)\((?P<raw>.*?)(?:\)(?P=dashes)["']|\Z)
       |(?P<string>"(?:\\.|[^"])*+"|'(?:\\.|[^'])*+'|‘.*?’(?=\s*+[,)])|“.*?”(?=\s*+[,)]))
       |.*)
    |(?P<dagify>\bdagify\s*+\()
    |(?P<setter>\b(?:exposures|outcomes|latents|adjustedNodes)\s*+\([\w. ]*+\)\s*+(?:<-|=))""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPES = {"n": "\n", "t": "\t", "r": ""}
_PYTHON = re.compile(
    r"""(?m)^[^\S\n]*+\w++[^\S\n]*+=\s*+r?(\"{3}|'{3})(?=\\?\s*+(?:strict\s++)?(?:(?:di)?graph|dag)\b)\\?"""
)


def is_dagify(text: str) -> bool:
    return "dagify" in text and any(match["dagify"] for match in _CALLS.finditer(text))


def without_python(text: str) -> str:
    """The graph in triple quotes that a script assigns, in its own line and column."""
    if not (opening := _PYTHON.search(text)):
        return text
    end = text.find(opening[1], opening.end())
    if end < 0:
        raise located(text, opening.start(1), "this quotation is never closed; add the quotes.")
    if second := _PYTHON.search(text, end):
        raise located(text, second.start(1), "a second graph; keep one in each file.")
    return re.sub(r"[^\n]", " ", text[: opening.end()]) + text[opening.end() : end]


def without_r(text: str) -> str:
    """The argument of a `dagitty()` call, in its own line and column; other text as it is."""
    if "dagitty" not in text:
        return text
    found = [match for match in _CALLS.finditer(text) if match["call"] or match["setter"]]
    calls = [match for match in found if match["call"]]
    if not calls:
        return text
    if len(calls) > 1:
        raise PmarError(f"{place(text, calls[1].start())}: a second graph; keep one in each file.")
    if setter := next((match for match in found if match["setter"]), None):
        warn(
            f"{place(text, setter.start())}: R code is not run, so this assignment has no effect. "
            "Mark the nodes in the graph, as in: U [latent]"
        )
    call = calls[0]
    if call["raw"] is not None:
        start, graph = call.start("raw"), call["raw"]
    elif call["string"]:
        start = call.start("string") + 1
        graph = re.sub(r"\\(.)", lambda m: _ESCAPES.get(m[1], m[1]), call["string"][1:-1])
    else:
        raise PmarError(
            f"{place(text, call.end('call'))}: expected the graph as one quoted string, as in "
            "dagitty('dag { X -> Y }'). Is a quote missing?"
        )
    return re.sub(r"[^\n]", " ", text[:start]) + graph
