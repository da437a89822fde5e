"""ggdag's `dagify(y ~ x + z, a ~~ b, exposure = "x")`, inside any R script."""

from __future__ import annotations

import re
from collections.abc import Iterator

from causal_pmar.analysis.diagram import Diagram
from causal_pmar.errors import PmarError, unknown, warn
from causal_pmar.formats.attributes import Attributes, Draft
from causal_pmar.formats.syntax import marks
from causal_pmar.formats.syntax.rcode import Code, Script, Token, arguments
from causal_pmar.formats.syntax.scanner import located, place
from causal_pmar.graph.edges import BIDIRECTED, DIRECTED, Edge

#: ggdag has the first three. The others let a script state a whole problem.
_ROLES = ("exposure", "outcome", "latent", "selected", "selection", "adjusted")
_OPTIONS = (*_ROLES, "labels", "coords")
_SETTERS = {
    "exposures": "exposure",
    "outcomes": "outcome",
    "latents": "latent",
    "adjustedNodes": "adjusted",
    "coordinates": "coords",
    "label": "labels",
}
#: These would give another graph than the call's.
_CHANGES = ("dag_saturate", "dag_prune", "setVariableStatus")
_MAX_EDGES = 2_000_000


def read_dagify(text: str) -> Diagram:
    script, draft = Script(_chunks(text)), Draft(text)
    graphs = [call for call in script.calls if call[0].value in ("dagify", "dagitty")]
    if len(graphs) > 1:
        raise located(text, graphs[1][0].offset, "a second graph; keep one in each file.")
    if not graphs or graphs[0][0].value != "dagify":
        raise located(text, text.find("dagify"), "expected a call such as dagify(y ~ x + z).")
    function, brackets, _ = graphs[0]
    options: dict[str, Code] = {}
    budget = _MAX_EDGES
    for name, code in arguments(brackets.inside):
        with draft.at(code[0].offset):
            if name in _OPTIONS or name in _SETTERS:
                if options.setdefault(_SETTERS.get(name, name), code) is not code:
                    raise PmarError(f"{name} is given twice; name all its nodes in one c(...).")
            elif any(token.kind == "~" for token in script.resolved(code)) or not name:
                budget -= _add_formula(draft, script.resolved(code), budget)
            else:
                raise unknown("argument", name, _OPTIONS, where="of dagify")
    if not draft.nodes:
        raise located(text, function.offset, "dagify needs formulas, as in dagify(y ~ x + z).")
    for setter, _, assigned in script.calls:
        if setter.value in _SETTERS and assigned and setter.offset > function.offset:
            options[_SETTERS[setter.value]] = assigned
    if change := next((name for name, _, _ in script.calls if name.value in _CHANGES), None):
        warn(
            f"{place(text, change.offset)}: R code is not run, so {change.value}() has no effect. "
            "State the whole graph in dagify()."
        )
    for name, code in options.items():
        with draft.at(code[0].offset):
            _add_option(draft, script, name, code)
    return draft.finish()


def _chunks(text: str) -> str:
    """In R Markdown and Quarto, the code alone, each line in its place."""
    if not re.search(r"(?m)^```\{r", text):
        return text
    lines, inside = [], False
    for line in text.split("\n"):
        fence = line.startswith("```")
        inside = line.startswith("```{r") if fence else inside
        lines.append(line if inside and not fence else " " * len(line))
    return "\n".join(lines)


def _add_formula(draft: Draft, code: Code, budget: int) -> int:
    """Add `effects ~ causes`, and return the number of edges."""
    tilde = next((i for i, token in enumerate(code) if token.kind == "~"), 0)
    if not 0 < tilde < len(code) - 1:
        raise PmarError(
            "expected a formula such as y ~ x + z, or a ~~ b for a shared cause. R code is not "
            "run, so spell each one out."
        )
    effects = [name for name, _ in _terms(code[:tilde], DIRECTED)]
    causes = list(_terms(code[tilde + 1 :], DIRECTED))
    if len(effects) * len(causes) > budget:
        raise PmarError(f"the graph passes the limit of {_MAX_EDGES:,} edges.")
    if not effects:
        raise PmarError("expected a node's name before ~.")
    for effect in effects:
        draft.add_node(effect, {})
        for cause, arrow in causes:
            draft.add_edge(Edge.of((cause, arrow, effect)), {})
    return len(effects) * len(causes)


def _terms(code: Code, arrow: str) -> Iterator[tuple[str, str]]:
    """Each variable with its arrow. A further ~ makes the rest, up to its bracket, bidirected."""
    last: Token | None = None
    for i, token in enumerate(code):
        operand = token.kind in ("name", "text", "number", "(")
        after_operand = last is not None and last.kind in ("name", "text", "number", "(")
        called = last is not None and last.kind == "name" and token.kind == "("
        if after_operand and (operand or token.kind == "~") and not called:
            raise PmarError(
                f"a + or a comma is missing near {last.value[:40] if last else ''!r}. Write "
                "y ~ x + z, x ~ z, with backticks around a name of several words."
            )
        if token.kind == "~":
            arrow = BIDIRECTED
        elif called and last:
            # curved(x, 0.5) only bends x's edge.
            parts = [part for _, part in arguments(token.inside)]
            for part in parts[:1] if last.value == "curved" else parts:
                yield from _terms(part, arrow)
        elif token.kind == "(":
            yield from _terms([item for item in token.inside if item.kind != "\n"], arrow)
        elif token.kind in ("name", "text"):
            if token.value in (".", ""):
                raise PmarError(
                    "a formula must name each variable; write them out in place of '.'."
                )
            if [item.kind for item in code[i + 1 : i + 2]] not in (["("], ["::"]):
                yield token.value, arrow
        elif token.kind == "-" and [item.kind for item in code[i + 1 : i + 2]] == ["-"]:
            raise PmarError(marks.unsupported("--"))
        elif token.kind not in ("+", "*", ":", "^", "::", "number") or (
            not operand and i == len(code) - 1
        ):
            raise PmarError(
                f"cannot read {token.value!r} in this formula. Join causes with +, and put "
                "backticks around a name with other signs."
            )
        last = token
    if last and last.kind == "~":
        raise PmarError("expected a node's name after ~.")


def _add_option(draft: Draft, script: Script, name: str, code: Code) -> None:
    if name == "coords":
        notes = _positions(script, code)
    elif name == "labels":
        labels = script.vector(code) or []
        notes = {node: {"description": " ".join(text.split())} for node, text in labels}
    elif (nodes := script.vector(code)) is None:
        raise PmarError(
            f"R code is not run, so the value of {name} is unknown. Spell it out in quotes, as in "
            f'{name} = c("a", "b").'
        )
    else:
        notes = {node: {name: ""} for _, node in nodes}
        if stray := [node for node in notes if node not in draft.nodes]:
            raise unknown("node", stray[0], draft.nodes, where=f"given as {name}")
    for node in notes.keys() & draft.nodes.keys():
        draft.add_node(node, notes[node])


def _positions(script: Script, code: Code) -> dict[str, Attributes]:
    """ggdag's y grows upwards. A layout that R would compute is left to ours."""
    table = script.table(code)
    names = [name for _, name in table.get("name", [])]
    xs, ys = (
        dict(zip(names, (value for _, value in column), strict=False)) if names else dict(column)
        for column in (table.get("x", []), table.get("y", []))
    )
    positions = {}
    for node in xs.keys() & ys.keys():
        try:
            positions[node] = {"pos": f"{float(xs[node]):.10g},{0 - float(ys[node]):.10g}"}
        except ValueError:
            continue
    return positions
