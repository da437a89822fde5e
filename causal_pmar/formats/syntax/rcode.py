"""As much of R as a graph's script needs: calls, literal vectors and variables. Nothing is run."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

from causal_pmar.formats.syntax.scanner import located, tidy

_TOKEN = re.compile(
    r"""(?:[^\S\n]|[\ufeff\u200b]|\#[^\n]*+)*+
    (?:(?P<text>[rR]["']-*+\(.*?(?:\)-*+["']|\Z)
               |"(?:\\.|[^"\\])*+"|'(?:\\.|[^'\\])*+'|[“„][^“”\n]*+[“”]|‘[^’\n]*+’)
      |(?P<number>(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?L?(?!\w))
      |(?P<name>`[^`\n]++`|[\w.][\w.\u0300-\u036f\u0900-\u0eff]*+)
      |(?P<end>\Z)
      |(?P<sign><<?-|->>?|[=!<>]=|:::?|\|>|%[^%\s]{0,20}%|.))""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPE = re.compile(r"\\(?:u\{?([0-9a-fA-F]{4})\}?|(.))", re.DOTALL)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_MAX_DEPTH = 100
_TABLES = ("list", "data.frame", "tibble", "data_frame")


class Token(NamedTuple):
    """`kind` is text, number, name or the sign itself. A bracket holds what stands inside it."""

    kind: str
    value: str
    offset: int
    inside: Sequence[Token] = ()


Code = Sequence[Token]
#: The items of a vector, each with its name or "".
Vector = list[tuple[str, str]]


def arguments(code: Code) -> Iterator[tuple[str, Code]]:
    """Each argument's name, or "", and its code."""
    part: list[Token] = []
    for token in [*code, Token(",", ",", 0)]:
        if token.kind == "," and part:
            named = len(part) > 2 and part[1].kind == "=" and part[0].kind in ("name", "text")
            yield (part[0].value, part[2:]) if named else ("", part)
            part = []
        # A leading + is the prompt of R's console.
        elif token.kind not in ("\n", ",") and (part or token.kind != "+"):
            part.append(token)


class Script:
    """A script's calls, in the order of the text, and the values that it spells out."""

    def __init__(self, text: str) -> None:
        self.text = text
        #: A function's name, its brackets, and what is assigned to the call, as in `f(x) <- 1`.
        self.calls: list[tuple[Token, Token, Code]] = []
        #: Where each assignment to a name ends, and what it assigns.
        self._variables: dict[str, list[tuple[int, Code]]] = {}
        self._steps = 10_000 + 2 * len(text)
        self._survey(self._tokens(), statements=True)
        for assignments in self._variables.values():
            assignments.sort(key=itemgetter(0))

    def _tokens(self) -> Code:
        stack: list[tuple[str, int, list[Token]]] = [("", 0, [])]
        for match in _TOKEN.finditer(self.text):
            kind = str(match.lastgroup)
            value, offset = match[kind], match.start(kind)
            if kind in ("text", "name", "number"):
                stack[-1][2].append(Token(kind, _unquoted(kind, value), offset))
            elif kind == "end":
                break
            elif value in _CLOSERS:
                if len(stack) > _MAX_DEPTH:
                    raise located(self.text, offset, f"brackets nest over {_MAX_DEPTH} deep.")
                stack.append((value, offset, []))
            elif value in _CLOSERS.values():
                bracket, start, inside = stack.pop()
                if _CLOSERS.get(bracket) != value:
                    raise located(
                        self.text, offset, f"this {value} closes nothing; check the brackets."
                    )
                stack[-1][2].append(Token(bracket, bracket, start, inside))
            elif value in "\"'`“‘":
                raise located(self.text, offset, "this quotation is never closed; add the quote.")
            else:
                stack[-1][2].append(Token(value, value, offset))
        bracket, start, tokens = stack[-1]
        if bracket:
            raise located(
                self.text, start, f"this {bracket} is never closed; add {_CLOSERS[bracket]}."
            )
        return tokens

    def _survey(self, code: Code, statements: bool) -> None:
        for part in _statements(code) if statements else [code]:
            arrow = next((i for i, token in enumerate(part) if token.kind in ("<-", "<<-", "=")), 0)
            last = part[-1]
            while last.inside:
                last = last.inside[-1]
            if statements and arrow and part[0].kind == "name":
                # What changes a part of a variable, as `x[2] <- 1` does, leaves its value unknown.
                if arrow == 1 or part[1].kind in ("[", "$"):
                    value = part[2:] if arrow == 1 else part
                    self._variables.setdefault(part[0].value, []).append((last.offset, value))
            elif statements and len(part) > 2 and part[-2].kind == "->":
                self._variables.setdefault(part[-1].value, []).append((last.offset, part[:-2]))
            for i, token in enumerate(part):
                if token.kind == "(" and i and part[i - 1].kind == "name":
                    assigned = part[arrow + 1 :] if statements and arrow == i + 1 else ()
                    self.calls.append((part[i - 1], token, assigned))
                if token.inside:
                    self._survey(token.inside, statements=token.kind == "{")

    def resolved(self, code: Code) -> Code:
        """The code itself or, for a variable, what was last assigned to it."""
        for _ in range(_MAX_DEPTH):
            if len(code) != 1 or code[0].kind != "name":
                break
            known = self._variables.get(code[0].value, [])
            if not (earlier := bisect_left(known, code[0].offset, key=itemgetter(0))):
                break
            self._spend(1 + len(known[earlier - 1][1]), code)
            code = known[earlier - 1][1]
        return code

    def _spend(self, steps: int, code: Code) -> None:
        self._steps -= steps
        if self._steps < 0:
            raise located(self.text, code[0].offset, "too many variables to follow; spell it out.")

    def _call(self, code: Code) -> tuple[str, Code]:
        """The function and the arguments of code that is one call."""
        code = self.resolved(code)
        code = code[2:] if len(code) == 4 and code[1].kind == "::" else code
        if [token.kind for token in code] != ["name", "("]:
            return "", ()
        self._spend(len(code[1].inside), code)
        return code[0].value, code[1].inside

    def vector(self, code: Code, depth: int = 0) -> Vector | None:
        """The value of a literal or of `c(...)`; None if it would have to be computed."""
        code = self.resolved(code)
        kinds, values = [token.kind for token in code], [token.value for token in code]
        if kinds in (["text"], ["number"], ["-", "number"]):
            return [("", "".join(values))]
        if values == ["NULL"]:
            return []
        function, inside = self._call(code)
        if function not in ("c", "list") or depth > 10:
            return None
        items: Vector = []
        for name, part in arguments(inside):
            if (inner := self.vector(part, depth + 1)) is None:
                return None
            items += [(name or key, value) for key, value in inner]
        return items

    def table(self, code: Code) -> dict[str, Vector]:
        """The columns of a list, data frame or tribble that are spelled out."""
        function, inside = self._call(code)
        parts = list(arguments(inside))
        if function == "tribble":
            names = [part[-1].value for _, part in parts if part[0].kind == "~"]
            cells = [(self.vector(part) or [("", "")])[0] for _, part in parts[len(names) :]]
            return {name: cells[i :: len(names)] for i, name in enumerate(names)}
        return {name: self.vector(part) or [] for name, part in parts if function in _TABLES}


def _statements(code: Code) -> Iterator[Code]:
    """A line's end closes a statement unless an operator leaves it open."""
    part: list[Token] = []
    for token in [*code, Token(";", ";", 0)]:
        complete = part and part[-1].kind in ("name", "text", "number", *_CLOSERS)
        if part and (token.kind == ";" or (token.kind == "\n" and complete)):
            yield part
            part = []
        elif token.kind not in ("\n", ";") and (part or token.kind != ">"):
            part.append(token)


def _unquoted(kind: str, value: str) -> str:
    if kind == "number":
        return value.removesuffix("L")
    if kind == "text" and value[0] in "rR":
        return value.partition("(")[2].rpartition(")")[0]
    if kind == "text" or value[0] == "`":
        value = _ESCAPE.sub(_unescaped, value[1:-1])
    return tidy(value)


def _unescaped(found: re.Match[str]) -> str:
    if found[1]:
        return chr(int(found[1], 16)).encode(errors="replace").decode()
    return {"n": "\n", "t": "\t"}.get(found[2], found[2])
