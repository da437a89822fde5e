"""Numbers that are probably not amounts: codes for a missing value, and codes for categories."""

from __future__ import annotations

import html
import re
import shlex
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from causal_pmar.analysis.options import OPTIONS
from causal_pmar.errors import Mend, Message, counted, listing, warn
from causal_pmar.tables.columns.codes import as_float
from causal_pmar.tables.columns.fields import as_missing, assignment
from causal_pmar.tables.columns.values import label
from causal_pmar.tables.text.spelling import CURRENCY

_CODE = re.compile(r"-?(9+[6-9]|9{2,}\.9+|6{2,}|7{2,}|8{2,}|[7-9])|-[1-6]")
NO_ANSWER = re.compile(
    r"refus|(don.?t|do not|not) know|unknown|missing|no (answer|response)|^(dk|na|n/a|niu)$"
    r"|not (applicable|asked|stated|ascertained|answered|reported)|inapplicable",
    re.IGNORECASE,
)
_MARKUP = re.compile(r"</?[a-z]+(?: [^<>]*)?/?>|\x1b\[[\d;]*m")
_EMPHASIS = re.compile(r"^(\*\*?|__|`)(.+)\1$")
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_CATEGORY = re.compile(
    r"(region|site|centre|center|clinic|hospital|state|county|country|province|district|zip|zipcode"
    r"|postcode|race|ethnicity|occupation|industry|sector|religion|branch|code|id)( ?(no|nr))?"
)


def missing_codes(numbers: np.ndarray, *, response: bool = False) -> list[float]:
    """The values that are spelled like a code for a gap, and stand apart from the others."""
    least, most = (end.reduce(numbers, initial=np.nan) for end in (np.fmin, np.fmax))
    if not (least <= -99 or _is_code(least) or _is_code(most)):
        return []
    distinct, counts = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
    if len(distinct) < 3:
        far = len(distinct) == 2 and abs(distinct).min() <= 1 and abs(distinct).max() >= 99
        return [value for value in distinct if far and abs(value) > 1 and _is_code(value)]
    # Codes come in runs, such as 97, 98, 99. Each end is tried with the longest run first.
    lows, highs = _run(distinct), _run(distinct[::-1])
    top = len(distinct) - highs if abs(distinct[-1]) > 9 else len(distinct)
    low = next(
        (k for k in range(lows, 0, -1) if _below(distinct[:top], counts[:top], k, response)), 0
    )
    rest = distinct[low:], counts[low:]
    high = next((k for k in range(highs, 0, -1) if _above(*rest, k)), 0)
    found = [*distinct[:low], *distinct[len(distinct) - high :]]
    for i in np.flatnonzero((distinct <= -99) & (counts >= 5))[:50]:  # a spike among real values
        near = np.delete(counts[max(i - 10, 0) : i + 11], min(i, 10))
        spike = len(near) >= 10 and counts[i] >= 5 * near.max()
        if spike and _is_code(distinct[i]) and distinct[i] not in found:
            found.append(distinct[i])
    return found


def _is_code(value: float) -> bool:
    return bool(_CODE.fullmatch(f"{value:.7g}" if value % 1 else label(float(value))))


def _run(values: np.ndarray) -> int:
    return next((i for i, value in enumerate(values[:6]) if not _is_code(value)), 6)


def _below(distinct: np.ndarray, counts: np.ndarray, size: int, response: bool) -> bool:
    """Whether the lowest `size` values are codes."""
    rest = distinct[size:]
    if len(rest) < 2 or (code := distinct[size - 1]) >= 0:
        return False
    gap, spread = rest[0] - code, rest[-1] - rest[0]
    if code <= -7 and gap > spread:
        return True
    if rest[0] < 0:
        return code <= -9 and _stands_off(gap, spread, np.diff(rest[:6]), counts[:size].sum())
    if rest.tolist() == [0, 1]:
        return response or code < -1
    if -distinct[0] >= rest[-1] / 2 and code > -7 and len(rest) <= 25:  # a scale around zero
        return False
    heaped = counts[size - 1] > 2 * counts[size] and len(rest) > 5
    return bool(
        code <= -7 or (counts[:size].sum() >= 3 and (rest[0] > 0 or heaped or (rest % 1).any()))
    )


def _above(distinct: np.ndarray, counts: np.ndarray, size: int) -> bool:
    """Whether the highest `size` values are codes."""
    rest, rows = distinct[:-size], counts[-size:].sum()
    if len(rest) < 2 or (code := distinct[-size]) <= 0:
        return False
    gap, spread = code - rest[-1], rest[-1] - rest[0]
    if code > 9:
        return gap > spread or _stands_off(gap, spread, np.diff(rest[-6:]), rows)
    if (rest % 1).any() or spread != len(rest) - 1 or gap < 3 or counts[-size - 1] < 5:
        return False
    # The thin tail of a count reaches 9 by chance; a scale ends on a value that is well used.
    return len(rest) == 2 or counts[-size - 1] >= 0.03 * counts.sum() or rows > counts[-size - 1]


def _stands_off(gap: float, spread: float, steps: np.ndarray, rows: int) -> bool:
    return bool(rows >= 3 and gap > spread / 10 and gap > 4 * steps.max())


def looks_like_categories(name: str, numbers: np.ndarray, *, padded: bool = False) -> str | None:
    """Why whole numbers look like codes of categories, if they do."""
    if (numbers[:100] % 1 > 0).any() or len(pd.unique(numbers[:5000])) > 1000:
        return None
    present = numbers[~np.isnan(numbers)]
    distinct = np.sort(pd.unique(present))
    if not 3 <= len(distinct) <= len(present) / 3 or (distinct % 1).any() or distinct[0] < 0:
        return None
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    if padded and not {"year", "month", "day", "hour", "age", "week"}.intersection(words):
        return "they are written with leading zeros"
    measure = {"per", "n", "num", "number", "in", "at", "to", "of", "days", "years"}
    if words and _CATEGORY.fullmatch(words[-1]) and measure.isdisjoint(words):
        return "of the column's name"
    digits = {len(label(float(value))) for value in distinct[[0, -1]]}
    scattered = np.median(np.diff(distinct)) > 20 and (distinct % 5 != 0).mean() > 0.5
    if digits in ({5}, {6}) and scattered and len(distinct) <= len(present) / 10:
        return "a few long numbers recur"
    return None


def question(
    name: str,
    numbers: np.ndarray,
    labels: Mapping[str, str],
    *,
    response: bool = False,
    padded: bool = False,
    table: str = "",
) -> None:
    """Warn of whatever looks wrong in an undeclared column of numbers."""
    real = "declare type=number for its node in the graph"
    said = {as_float(code): text for code, text in labels.items() if NO_ANSWER.search(text)}
    codes = [code for code in said if (numbers == code).any()]
    if codes := sorted({*codes, *missing_codes(numbers, response=response)}):
        found = np.isin(numbers, codes)
        rest, spelled = numbers[~found & ~np.isnan(numbers)], [f"{code:.12g}" for code in codes]
        shown = [
            f"{text} ({said[code]!r})" if code in said else text
            for text, code in zip(spelled, codes, strict=True)
        ]
        span = f"; its other values run from {rest.min():g} to {rest.max():g}" if len(rest) else ""
        meaning = "an unlabelled row" if response and codes == [-1] else "a missing value"
        finding = (
            f"{name!r} has {listing(shown)} in {counted(found.sum(), 'row')} (first in data row "
            f"{found.argmax() + 1}{f' of {table}' if table else ''}){span}. That looks like a "
            f"code for {meaning}, but it was used as a number."
        )
        advice = (
            f"If it is one, pass --na-values {' '.join(assignment(name, t) for t in spelled)} "
            f"(na_values= in Python); if it is real, {real}."
        )
        warn(Message(finding, advice, [as_missing(name, spelled)]))
    elif not (response or table) and (why := looks_like_categories(name, numbers, padded=padded)):
        stated = {"categorical": OPTIONS["categorical"].written([name])}
        warn(
            Message(
                f"{name!r} was read as amounts, but its whole numbers look like codes, "
                f"because {why}.",
                f"If they are, pass --categorical {shlex.quote(name)} (categorical= in Python); if "
                f"not, {real}.",
                [Mend(f"Read {name} as categories", stated)],
            )
        )


#: A short code made of repeated letters. Other words that differ in case are one word.
_DOUBLED = re.compile(r"(?=.{2,6}$)(?:([a-z])[/|]?\1+)+[0-9+-]?")


def question_labels(name: str, labels: Iterable[str]) -> None:
    """Warn of two labels that are one but for markup, the letters' width or a full stop."""
    first: dict[str, str] = {}
    for word in labels:
        bare = _EMPHASIS.sub(r"\2", label(_MARKUP.sub("", html.unescape(word))))
        bare = bare.translate(_NARROW).casefold().rstrip(".,;")
        if bare and first.setdefault(bare, word).casefold() != word.casefold():
            warn(
                f"{name!r} has the labels {first[bare]!r:.60} and {word!r:.60}, which differ only "
                "in markup, width or punctuation and were read as two. If they are one, spell "
                "them alike."
            )
            return


def question_cases(name: str, text: pd.Categorical) -> None:
    """Warn of short codes that differ only in letter case, as the genotypes AA, Aa and aa do."""
    spellings: dict[str, list[str]] = {}
    for word, count in text.value_counts().items():
        key = str(word).casefold()
        if count >= 5 and _DOUBLED.fullmatch(key):
            spellings.setdefault(key, []).append(str(word))
    for words in spellings.values():
        if len(words) > 1:
            warn(
                f"{name!r} has the labels {listing(map(repr, words))}, which differ only in letter "
                "case and were read as one. If they differ, as genotypes and credit ratings do, "
                "spell them differently, such as Aa as A-a."
            )
            return


def question_units(name: str, text: pd.Categorical, numbers: np.ndarray) -> None:
    """Say how amounts in a frame were read, since further rows may come as plain numbers."""
    signs = set(f"%{CURRENCY}")
    units = np.array([*(not signs.isdisjoint(word) for word in text.categories), False])[text.codes]
    if (found := units & ~np.isnan(numbers)).any():
        warn(
            f"{name!r} is text with a unit; {text[found.argmax()]!r} was read as "
            f"{numbers[found.argmax()]:.12g}. If the values mean something else, convert them "
            "to numbers first."
        )
