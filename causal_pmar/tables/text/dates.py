"""Text becomes dates: year first, day or month first, or with the month's name."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

DATE_ORDERS = ("dmy", "mdy")

_MONTHS = (
    "january januar janvier janv enero ene jän",
    "february februar février févr febrero",
    "march märz mär mrz mars marzo",
    "april avril avr abril abr",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet juil julio",
    "august août agosto ago",
    "september sept septembre septiembre",
    "october oktober okt octobre octubre",
    "november novembre noviembre",
    "december dezember dez décembre déc diciembre dic",
)
_MONTH = {name: i for i, names in enumerate(_MONTHS, 1) for name in (names[:3], *names.split())}
_MONTH |= {digits: i for i in range(1, 13) for digits in (str(i), f"{i:02}")}

_TIME = (
    r"(?:(?:[t:_]|,? +)(?P<H>\d\d?):(?P<M>\d\d)(?::(?P<S>\d\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|msk|mes?z|[a-z]{1,3}t)? ?(?:(?P<sign>[-+])(?P<zH>\d\d?):?(?P<zM>\d\d)?)?"
    r"(?: \([^()]*\))?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY, _NAME, _YEAR = r"(?P<d>\d\d?)", r"(?P<m>[a-zäéû]{3,10})\.?", r"(?P<y>\d{4}|\d\d)"
#: As written for day first; month first swaps the two.
_SWAPPABLE = (
    rf"{_DAY}/(?P<m>\d\d?)/{_YEAR}",
    rf"{_DAY}[-.] ?(?P<m>\d\d?)[-.] ?(?P<y>\d{{4}})",
    r"(?P<d>\d\d)\.(?P<m>\d\d)\.(?P<y>\d\d)",
)
_FORMS = (
    rf"(?P<y>\d{{4}})[-/.](?P<m>\d\d?|[a-z]{{3}})[-/.]{_DAY}",
    *_SWAPPABLE,
    rf"{_WEEKDAY}{_DAY}(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}[-/, ]*{_YEAR}",
    rf"{_WEEKDAY}{_NAME}[-/ ]{_DAY}(?:st|nd|rd|th)?[-/, ]+{_YEAR}",
)
#: These could be numbers or labels, so they are dates only in a column that is known to hold dates.
_IF_DECLARED = (
    r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)",
    r"(?P<y>\d{4})[-/m](?P<m>\d\d?)",
    rf"{_NAME}[-/ ]?(?P<y>\d{{4}})",
)
_ROUGHLY = r"\d[-/.] ?\d\d?[-/.] ?\d|(?i:[a-zäéû]{3})\.?[-/, ]*\d\d?(\d|\D+\d\d)"


@dataclass(frozen=True)
class Dates:
    """Each cell's time in UTC under either order of day and month; NaT where it is none."""

    dmy: np.ndarray
    mdy: np.ndarray
    #: The cells whose two-digit year could well be of either century.
    doubtful_century: np.ndarray


def parse_dates(text: pa.ChunkedArray, *, declared: bool = False) -> Dates:
    """Read trimmed cells. Years 00 to 68 are of this century, as in POSIX.

    An offset from UTC counts. A zone's name does not, as CST and IST have several meanings.
    """
    if not declared:
        text = pc.if_else(pc.match_substring_regex(text, _ROUGHLY), text, None)
    encoded = text.combine_chunks().dictionary_encode()
    words = pc.replace_substring_regex(pc.utf8_lower(encoded.dictionary), "[ \xa0\u202f]+", " ")
    size = len(words) + 1  # the last stands for a gap
    dmy, mdy = (np.full(size, np.datetime64("NaT", "us")) for _ in DATE_ORDERS)
    century = np.zeros(size, dtype=bool)
    left = np.arange(len(words))
    for form in (*_FORMS, *(_IF_DECLARED if declared else ())):
        if not len(left):
            break
        parts = pc.extract_regex(words.take(left), f"^{form}{_TIME}$")
        fits = parts.is_valid().to_numpy(zero_copy_only=False)
        rows, left, parts = left[fits], left[~fits], parts.filter(fits)
        year, month = _number(parts, "y"), _month(parts.field("m"))
        day = _number(parts, "d") if "<d>" in form else np.ones(len(rows))
        century[rows] = (year >= 30) & (year < 69)
        year = np.where(year < 69, year + 2000, np.where(year < 100, year + 1900, year))
        clock = _clock(parts)
        dmy[rows] = mdy[rows] = _times(year, month, day, clock)
        if form in _SWAPPABLE:
            mdy[rows] = _times(year, day, _number(parts, "m"), clock)
    codes = encoded.indices.fill_null(size - 1).to_numpy()
    return Dates(dmy[codes], mdy[codes], century[codes])


def _number(parts: pa.StructArray, name: str) -> np.ndarray:
    digits = pc.replace_substring(pc.utf8_lpad(parts.field(name), 1, "0"), ",", ".")
    return digits.cast(pa.float64()).to_numpy()


def _month(names: pa.Array) -> np.ndarray:
    found = pc.index_in(names, pa.array(list(_MONTH))).fill_null(-1).to_numpy()
    return np.array([*_MONTH.values(), 0])[found]


def _clock(parts: pa.StructArray) -> np.ndarray:
    """Seconds since midnight in UTC, or NaN."""
    hour, minute, second, zone_hour, zone_minute = (
        _number(parts, name) for name in ("H", "M", "S", "zH", "zM")
    )
    half, sign = (parts.field(name).to_numpy(zero_copy_only=False) for name in ("half", "sign"))
    possible = (hour <= 24) & (minute < 60) & (second < 61)
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "pm"))
    zone = np.where(sign == "-", -1, 1) * (zone_hour * 60 + zone_minute)
    return np.where(possible, (hour * 60 + minute - zone) * 60 + second, np.nan)


def _times(year: np.ndarray, month: np.ndarray, day: np.ndarray, clock: np.ndarray) -> np.ndarray:
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype(np.int64)
    real = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months) & ~np.isnan(clock)
    since = np.rint(np.nan_to_num(clock) * 1e6).astype(np.int64)
    return np.where(real, days.astype("M8[us]") + since, np.datetime64("NaT", "us"))
