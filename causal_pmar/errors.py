"""The error and the warning that users see, and the phrases that messages share."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Integral


class PmarError(ValueError):
    """A mistake in what the user supplied. The message names the cause and the mend.

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> try:
    ...     pmar.gallery("lone")
    ... except pmar.PmarError as error:
    ...     print(error)
    Unknown graph 'lone' in the gallery; did you mean 'loan'?
    """


class PmarWarning(UserWarning):
    """The result stands, but something about it needs the user's attention.

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> import warnings
    >>> problem = pmar.gallery("privileged")
    >>> few = pmar.Simulator(problem, 0, overlap=0.3).sample(40)
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     result = pmar.estimate(problem, few, learner="linear")
    >>> caught[0].category is pmar.PmarWarning
    True
    """


@dataclass(frozen=True)
class Mend:
    """A change to the study that answers a message, which the editor offers as a button."""

    #: What the button says, such as "Read -99 in age as missing".
    label: str
    #: Options, as a graph file spells them. One that holds a list gains these items.
    options: Mapping[str, str] = field(default_factory=dict)
    #: Statements to add to the graph, in dagitty's syntax and without `dag { }`.
    lines: str = ""
    #: The column that each of these nodes is to read.
    columns: Mapping[str, str] = field(default_factory=dict)
    #: For each of these nodes, the one that it was meant to be, and which takes over its edges.
    merges: Mapping[str, str] = field(default_factory=dict)


class Message(str):
    """The text of an error or a warning, which also knows its parts and its mends.

    It reads as the `finding` and then the `advice`, for which the editor shows the `mends`.
    `str(error)`, `collected_warnings` and pickling keep it whole; joining it to other text does
    not, so use `prefixed`.
    """

    finding: str
    advice: str
    mends: tuple[Mend, ...]

    def __new__(cls, finding: str, advice: str = "", mends: Iterable[Mend] = ()) -> Message:
        self = super().__new__(cls, f"{finding} {advice}" if advice else finding)
        self.finding, self.advice, self.mends = finding, advice, tuple(mends)
        return self

    def __str__(self) -> str:
        return self

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.finding, self.advice, self.mends)

    @classmethod
    def of(cls, said: object) -> Message:
        """Of an error, a warning or a text. One that is plain is all finding."""
        text = str(said)
        return text if isinstance(text, Message) else cls(text)


def prefixed(start: str, said: object) -> Message:
    """A message with some text before it, such as a file's name, and with its mends."""
    message = Message.of(said)
    return Message(start + message.finding, message.advice, message.mends)


def warn(message: str) -> None:
    warnings.warn(message, PmarWarning, stacklevel=2)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Hold back the warnings raised inside; afterwards the list has each PmarWarning's text."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PmarWarning)
        yield texts
    texts += dict.fromkeys(str(item.message) for item in caught if item.category is PmarWarning)


def listing(names: Iterable[object], *, word: str = "and", most: int = 12) -> str:
    """Join names as prose ("a, b and c"), cutting a long list short."""
    items = [str(name) for name in names]
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} {word} {items[-1]}"


def counted(number: int, noun: str) -> str:
    """Write a number with its noun: "1 row", "2,000 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def unknown(kind: str, name: object, known: Iterable[object], *, where: str = "") -> PmarError:
    """Build the error for a name that does not exist, with the nearest one that does."""
    names = [str(item) for item in known]
    folded = {item.casefold(): item for item in names}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    start = f"Unknown {kind} {name!r}{f' {where}' if where else ''}"
    if close:
        return PmarError(f"{start}; did you mean {folded[close[0]]!r}?")
    if not names:
        return PmarError(f"{start}: there are none to choose from.")
    return PmarError(f"{start}; choose from {listing(map(repr, names), word='or')}.")


def require_count(name: str, value: object, *, least: int = 1) -> int:
    """Return `value` as an int, or say that it is no whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise PmarError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)
