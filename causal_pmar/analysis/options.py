"""The options that describe a study's data, declared once.

The command line's flags, the keywords in Python, the editor's fields, the statements of a graph
file and the report's record are all views of `Options`. A new option is one more field here, and
its use. This module is below `formats`, and imports no library, since graph files hold options.
"""

# ruff: noqa: RUF009
from __future__ import annotations

import csv
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

from causal_pmar.errors import PmarError, unknown

#: When an option is used: to open a file, to read its columns, or to weight and group its rows.
Step = Literal["file", "columns", "design"]
#: What an option holds. In Python a "column" may also be given as its values.
Form = Literal["text", "column", "share", "list"]


@dataclass(frozen=True)
class Option:
    """How one option is shown and typed."""

    name: str
    step: Step
    form: Form
    #: What a form or a report calls it.
    label: str
    help: str
    metavar: str | None = None
    choices: tuple[str, ...] = ()

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def read(self, text: str) -> Any:
        """The value that a statement or a form's field spells."""
        text = text.strip()
        if not text:
            raise PmarError(f"The option {self.name} is empty; give it a value, or remove it.")
        if self.form == "list":
            cells = next(
                csv.reader([text.replace("\n", " ")], quotechar="'", skipinitialspace=True)
            )
            return [cell.strip() for cell in cells if cell.strip()]
        if self.form == "share":
            try:
                return self.checked(float(text))
            except ValueError:
                return self.checked(text)
        return self.checked(text)

    def checked(self, value: Any) -> Any:
        if self.choices and value not in self.choices:
            raise unknown("value", value, self.choices, where=f"for {self.name}")
        if self.form == "share" and (isinstance(value, str) or not 0 < value < 1):
            raise PmarError(
                f"The {self.label.lower()} is a share between 0 and 1, such as 0.4, not {value}."
            )
        return value

    def written(self, value: Any) -> str:
        """The text that `read` turns back into this value."""
        if self.form == "column" and not isinstance(value, str):
            return "(given as values)"
        if self.form != "list":
            return str(value)
        items = list(_items(value))
        return ", ".join("'" + i.replace("'", "''") + "'" if {*",'"} & {*i} else i for i in items)


def _items(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        yield from (f"{name}={item}" for name in value for item in _items(value[name]))
    elif isinstance(value, Iterable) and not isinstance(value, str):
        each = sorted(value, key=str) if isinstance(value, set | frozenset) else value
        yield from (text for item in each for text in _items(item))
    else:
        yield str(value)


def _option(step: Step, form: Form, label: str, help: str, **more: Any) -> Any:
    shown = {"step": step, "form": form, "label": label, "help": help}
    return field(default=None, metadata=shown | more)


def _column(label: str, help: str) -> Any:
    return _option("design", "column", label, help, metavar="COLUMN")


@dataclass(frozen=True, eq=False)
class Options:
    """What the user says about the data. None is an option that was not given."""

    propensity: Any = _column("Known chance of selection", "known probabilities of selection")
    weights: Any = _column("Survey weights", "survey weights")
    external_weights: Any = _column(
        "External table's weights", "the external table's weights, if named otherwise"
    )
    cluster: Any = _column("Clusters", "rows that share it are not independent")
    strata: Any = _column("Strata", "a survey's strata, within which clusters are nested")
    fpc: Any = _column(
        "Population size of the stratum",
        "each stratum's number of units, or the share sampled; without weights, it implies them",
    )
    prevalence: float | None = _option(
        "design",
        "share",
        "Prevalence",
        "in a case-control study, the population's share of cases",
        metavar="SHARE",
    )
    selection_rate: float | None = _option(
        "design",
        "share",
        "Selection rate",
        "with --external, the share that is selected",
        metavar="SHARE",
    )
    missing: str | None = _option(
        "columns",
        "text",
        "Gaps in X or Z",
        "for gaps that the graph does not declare (default: error)",
        choices=("error", "drop", "impute"),
    )
    positive: Any = _option(
        "columns",
        "list",
        "Label that counts as 1",
        "the response's label that counts as 1; or NODE=LABEL, the value that means selected",
        metavar="LABEL",
    )
    categorical: Any = _option(
        "columns",
        "list",
        "Categorical columns",
        "columns whose numbers are codes",
        metavar="COLUMN",
    )
    na_values: Any = _option(
        "columns",
        "list",
        "Codes for missing",
        "what stands for a gap, such as -99 or bmi=999",
        metavar="[COLUMN=]VALUE",
    )
    empty_is_value: Any = _option(
        "columns",
        "list",
        "Columns where empty is a value",
        "columns in which an empty cell means something, such as no arrears",
        metavar="COLUMN",
    )
    encoding: str | None = _option("file", "text", "Encoding", "such as cp1250 or shift_jis")
    decimal: str | None = _option(
        "file",
        "text",
        "Decimal mark",
        "the decimal mark: . or ,",
        metavar="MARK",
        choices=(".", ","),
    )
    sheet: Any = _option("file", "text", "Sheet", "a workbook's sheet")
    date_order: str | None = _option(
        "file",
        "text",
        "Order in dates",
        "day or month first, for dates like 01/02/2024",
        choices=("dmy", "mdy"),
    )

    def __post_init__(self) -> None:
        for name, value in self.given().items():
            OPTIONS[name].checked(value)

    @classmethod
    def stated(cls, statements: Mapping[str, str]) -> Options:
        """The options among a graph's statements, or among a form's fields."""
        return cls(**{n: OPTIONS[n].read(text) for n, text in statements.items() if n in OPTIONS})

    def overridden(self, values: Mapping[str, Any]) -> Options:
        """With the options among `values` in place of its own. An empty text switches one off."""
        given = {n: v for n, v in values.items() if n in OPTIONS and v is not None}
        off = [name for name, value in given.items() if isinstance(value, str) and not value]
        return replace(self, **given | dict.fromkeys(off))

    def lost_in(self, other: Options) -> Iterator[str]:
        """A caution for each of its lists of which the one that overrides it leaves items out."""
        for name, own in self.given().items():
            if OPTIONS[name].form != "list":
                continue
            if not (theirs := list(_items(other.given().get(name, ())))):
                continue
            lost = [item for item in _items(own) if item not in theirs]
            if name == "positive":  # another label for the same node is meant to replace the first
                nodes = {item.rpartition("=")[0] for item in theirs}
                lost = [item for item in lost if item.rpartition("=")[0] not in nodes]
            if lost:
                yield (
                    f"{OPTIONS[name].flag} ({name}= in Python) replaces the graph's list, so "
                    f"{OPTIONS[name].written(lost)} no longer applies. To keep that, name it too."
                )

    def given(self, *steps: Step) -> dict[str, Any]:
        """The options that have a value: all, or those of some steps."""
        names = (name for name, option in OPTIONS.items() if not steps or option.step in steps)
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def statements(self) -> dict[str, str]:
        """The options that have a value, as a graph file writes them."""
        return {name: OPTIONS[name].written(value) for name, value in self.given().items()}

    def __str__(self) -> str:
        return "  ".join(f'{name}="{text}"' for name, text in self.statements().items())


OPTIONS = {f.name: Option(f.name, **f.metadata) for f in fields(Options)}
