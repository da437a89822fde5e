"""The command line's arguments as a form: a box for each, and the words that the filled form makes.

The boxes are read off the parser, so a new question of `estimate` appears here by itself.
"""

from __future__ import annotations

import re
from argparse import Action, ArgumentParser
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from functools import cache
from importlib import import_module
from typing import Any, Literal, NoReturn

from causal_pmar.cli.questions import add_questions
from causal_pmar.editor.fields import Fields
from causal_pmar.editor.inputs import InputFile, path_word
from causal_pmar.editor.wording import label_of
from causal_pmar.errors import PmarError
from causal_pmar.learners.catalog import LEARNERS

Part = Literal["question", "intervals", "population", "fitting", "model"]
#: The arguments that have a box and are no question. The graph's text holds the study's options.
_PARTS: dict[str, Part] = {
    "level": "intervals",
    "repeats": "intervals",
    "external": "population",
    "totals": "population",
    "learner": "fitting",
    "seed": "fitting",
    "monotone": "model",
}
_HELP = {
    "accuracy": "of a yes/no test or a score. As its sign, give - if it falls with the risk, or a "
    "test's positive value",
    "learner": "the kind of model behind the correction (default: auto)",
    "monotone": "such as age=+, income=-: the prediction only rises, or only falls",
}


@dataclass(frozen=True)
class Argument:
    name: str
    flag: str
    part: Part
    label: str
    help: str
    #: What a value is, such as "COLUMN", "NODE", "FILE" or "NUMBER"; empty for a switch.
    takes: str
    several: bool
    #: Whether it means something without a value.
    bare: bool
    #: What may follow each value after "=", such as "level"; or empty.
    suffix: str
    choices: tuple[str, ...]

    @classmethod
    def of(cls, action: Action) -> Argument:
        flag = action.option_strings[0]
        metavar, _, suffix = str(action.metavar or "TEXT").partition("[=")
        takes = "NUMBER" if action.type is float else metavar
        choices = LEARNERS if action.dest == "learner" else action.choices or ()
        return cls(
            action.dest,
            flag,
            _PARTS.get(action.dest, "question"),
            label_of(flag),
            _HELP.get(action.dest, action.help or ""),
            "" if action.nargs == 0 else takes,
            action.nargs in ("+", "*"),
            action.nargs in (0, "?", "*"),
            suffix.removesuffix("]").lower(),
            tuple(choices),
        )

    def words(self, filled: Fields, files: Iterable[InputFile], shown: bool) -> list[str]:
        """A file is `shown` by its name, and otherwise given by its path."""
        if self.takes == "FILE":
            values = [file_word(file, shown) for file in files if file.role == self.name]
            return [self.flag, *values] if values else []
        if self.name not in filled:
            return []
        values = [text.strip() for text in filled.texts(self.name) if text.strip() and self.takes]
        if self.several and self.takes != "COLUMN":
            between = r"[,;]?\s+|;" if self.takes == "NUMBER" else r"[,;]\s*"
            values = [item for text in values for item in re.split(between, text) if item]
        if self.takes == "NUMBER":
            for value in values:
                self._require_number(value)
        elif any(value.startswith("-") for value in values):  # it must not be read as a flag
            return [f"{self.flag}={value}" for value in values]
        return [self.flag, *values] if values or self.bare else []

    def _require_number(self, text: str) -> None:
        if not re.fullmatch(r"-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
            wanted = "numbers with spaces between them" if self.several else "a number"
            raise PmarError(f"“{self.label}” takes {wanted}, written as in 0.5, and not {text!r}.")


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise PmarError(f"Cannot use {message.removeprefix('argument ')}.")


def parser_of(command: str) -> ArgumentParser:
    module = import_module(f"causal_pmar.cli.{command}")
    module.configure(parser := _Parser(allow_abbrev=False))
    parser.set_defaults(run=module.run)
    return parser


@cache
def arguments() -> tuple[Argument, ...]:
    add_questions(questions := ArgumentParser(add_help=False))
    actions = {action.dest: action for action in parser_of("fit")._actions if action.dest in _PARTS}
    return tuple(map(Argument.of, (actions | {a.dest: a for a in questions._actions}).values()))


def boxes() -> list[dict[str, Any]]:
    return list(map(asdict, arguments()))


def file_word(file: InputFile, shown: bool) -> str:
    return path_word(file.name if shown else file.path)


def filled_words(
    parts: Iterable[Part], filled: Fields, files: Iterable[InputFile], shown: bool
) -> Iterator[str]:
    for argument in arguments():
        if argument.part in parts:
            yield from argument.words(filled, files, shown)
