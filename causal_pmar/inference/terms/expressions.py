"""One factor of a formula, such as log(`Age.years` + 1), in R's spelling or Python's.

Names and quoted text are first replaced by marks, so that Python's parser can read the rest. The
tree is then walked here: nothing in a formula is run as code.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from causal_pmar.errors import unknown
from causal_pmar.inference.terms.factors import CONTRASTS
from causal_pmar.inference.terms.functions import OPERATORS, PLAIN, WEIGHTED, call
from causal_pmar.tables.columns.headers import column_key

#: A letter that stands on both sides of a mark's number.
MARK = "ǂ"
MARKED = re.compile(rf"{MARK}(\d+){MARK}")
_WORDS = re.compile(
    r"""(?P<kept>%in%|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|(?<=[)`])\.(?=\w))L?|\w+::
    |(?P<word>"[^"]*"|'[^']*'|`[^`]+`|\.?[^\W\d][\w.\u0300-\u036f\u0900-\u0dff]*)""",
    re.VERBOSE,
)
_FROM_R = {
    r"\^": "**",
    r"%in%": "@",
    r"%/%": "//",
    r"%%": "%",
    r"&+": " and ",
    r"\|+": " or ",
    r"!(?!=)": " not ",
}
_CONSTANTS = {
    **dict.fromkeys(("TRUE", "True", "T"), True),
    **dict.fromkeys(("FALSE", "False", "F"), False),
    **dict.fromkeys(("NULL", "None")),
    **dict.fromkeys(("Inf", "np.inf"), np.inf),
    **dict.fromkeys(("pi", "np.pi"), np.pi),
    "np.e": np.e,
}


@dataclass(frozen=True)
class Expression:
    #: As the result names it.
    label: str
    #: Its names are variables, and the functions that it calls are constants.
    tree: ast.expr

    @property
    def variables(self) -> frozenset[str]:
        return frozenset(node.id for node in ast.walk(self.tree) if isinstance(node, ast.Name))

    def value(self, columns: Mapping[str, Any], weights: np.ndarray) -> Any:
        def of(node: Any) -> Any:
            match node:
                case ast.Constant(value):
                    return np.float64(value) if type(value) in (int, float) else value  # type: ignore[arg-type]
                case ast.Name(name):
                    return columns[name]
                case ast.List(items) | ast.Tuple(items):
                    return list(map(of, items))
                case ast.Dict(keys, items):
                    return dict(zip(map(of, keys), map(of, items), strict=True))
                case ast.Call(name, values, settings):
                    given = {str(setting.arg): of(setting.value) for setting in settings}
                    return call(of(name), list(map(of, values)), given, weights)
                case ast.UnaryOp(sign, operand):
                    return OPERATORS[type(sign)](of(operand))
                case ast.BoolOp(sign, operands):
                    return reduce(OPERATORS[type(sign)], map(of, operands))
                case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]) if (
                    type(sign) in OPERATORS
                ):
                    return OPERATORS[type(sign)](of(left), of(right))
            raise ValueError("it is not made of functions, arithmetic and single comparisons")

        return of(self.tree)


class Words(ast.NodeTransformer):
    """A formula's names and quoted text, and what each of them means where it stands."""

    def __init__(self, text: str, columns: Sequence[str]) -> None:
        self._words: list[str] = []
        self._columns = columns
        self.marked = _WORDS.sub(self._mark, text)

    def _mark(self, found: re.Match[str]) -> str:
        if not found["word"]:
            return found["kept"] or ""
        self._words.append(found["word"])
        return f"{MARK}{len(self._words) - 1}{MARK}"

    def restored(self, marked: str) -> str:
        return MARKED.sub(lambda found: self._words[int(found[1])], marked)

    def expression(self, marked: str) -> Expression:
        code = marked if "{" in marked else re.sub(r"(\d+):(\d+)", self._range, marked)
        for pattern, python in _FROM_R.items():
            code = re.sub(pattern, python, code)
        tree = self.visit(ast.parse(code.strip(), mode="eval").body)
        if MARKED.fullmatch(marked):
            return Expression(self.restored(marked).strip("`"), tree)
        if not re.search(r"\^|%\S*%|!(?!=)|&&|\|\||\d:", marked):
            marked = ast.unparse(ast.parse(marked.strip()))
        label = MARKED.sub(lambda found: self._spelt(found[0]), " ".join(marked.split()))
        return Expression(label, tree)

    def _range(self, found: re.Match[str]) -> str:
        return f"{_WORDS.sub(self._mark, 'seq')}({found[1]}, {found[2]})"

    def _spelt(self, mark: str) -> str:
        word = self.restored(mark)
        return repr(word[1:-1]) if word[0] == '"' else word

    def _variable(self, name: str) -> ast.Name:
        alike = [column for column in self._columns if column_key(column) == column_key(name)]
        return ast.Name(alike[0] if len(alike) == 1 else name)

    def visit_Name(self, node: ast.Name) -> ast.expr:
        word = self.restored(node.id)
        if word[0] in "'\"":
            return ast.Constant(word[1:-1])
        if word in _CONSTANTS and word not in self._columns:
            return ast.Constant(_CONSTANTS[word])
        return self._variable(word.strip("`"))

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if isinstance(node.func, ast.Attribute):
            name, values = self.restored(node.func.attr), [self.visit(node.func.value)]
        else:
            name, values = self.restored(ast.unparse(node.func)), []
            name = name if name in WEIGHTED else name.removeprefix("np.")
        known = PLAIN.keys() | WEIGHTED.keys()
        owner, _, method = name.rpartition(".")
        if name not in known and method in known and self._variable(owner).id in self._columns:
            name, values = method, [self._variable(owner)]
        if name == "Q" and len(node.args) == 1:
            return self._variable(self.restored(ast.unparse(node.args[0]))[1:-1])
        if name not in known:
            usual = ["log", "sqrt", "I", "C", "factor", "relevel", "cut", *WEIGHTED, *CONTRASTS]
            raise unknown("function", name, usual, where="in the formula")
        for given in node.args:
            names_a_kind = name in ("C", "astype") and len(values) == 1
            values.append(self._word(given) if names_a_kind else self.visit(given))
        settings = []
        for setting in node.keywords:
            key = self.restored(setting.arg or "")
            plain = self.restored(ast.unparse(setting.value))
            if plain in ("T", "F") or key.startswith("contr"):
                value = ast.Constant(plain == "T") if len(plain) == 1 else self._word(setting.value)
            else:
                value = self.visit(setting.value)
            settings.append(ast.keyword(key, value))
        return ast.Call(ast.Constant(name), values, settings)

    def _word(self, node: ast.expr) -> ast.expr:
        """Where a bare name is that of a contrast or a type, and not of a variable."""
        if isinstance(node, ast.Name):
            return ast.Constant(self.restored(node.id).strip("'\""))
        return self.visit(node)
