"""Stata, SPSS and SAS store a date as a count, and only its display format says of what."""

from __future__ import annotations

import re

import numpy as np

DAY = 86_400

_SAS_TIMES = r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|[EB]8601(D[TZNX]|LX)"
_SAS_TIMES += r"|IS8601D[TZN]|NLDATM[A-Z]*|EURDFDT"
_SAS_DAYS = r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(E|B|IS)8601DA|MONYY|YYMON"
_SAS_DAYS += r"|(WORD|WEEK)DAT[EX]|JULIAN|NLDATE[A-Z]*|EURDF(DD|DE|MY|WDX|WKX)"
#: For each program, the year and day of its count 0, and the formats that count each unit.
_CLOCKS = {
    "Stata": (
        "1960-01-01",
        {"D": r"%-?t?d.*", "ms": r"%-?t[cC].*", "M": r"%-?tm.*", "3M": r"%-?tq.*"},
    ),
    "SPSS": ("1582-10-14", {"s": r"([AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR)[\d.]*"}),
    "SAS": ("1960-01-01", {"s": rf"({_SAS_TIMES})[\d.]*", "D": rf"({_SAS_DAYS})[\d.]*"}),
}


def as_times(seconds: np.ndarray) -> np.ndarray:
    """From seconds since 1970. What is not within some thousands of years of that is no time."""
    known = np.abs(seconds) < 3e11
    times = np.rint(np.where(known, seconds, 0) * 1e6).astype(np.int64).astype("M8[us]")
    return np.where(known, times, np.datetime64("NaT", "us"))


def stored_times(counts: np.ndarray, program: str, form: str) -> np.ndarray | None:
    """The times, or None if the format is no date's or a count is far from any date."""
    start, units = _CLOCKS[program]
    if not (unit := next((u for u, forms in units.items() if re.fullmatch(forms, form)), None)):
        return None
    if unit.endswith("M"):
        months = np.nan_to_num(counts).clip(-1e6, 1e6).astype(np.int64).astype(f"m8[{unit}]")
        seconds = (np.datetime64(start, "M") + months).astype("M8[s]").astype(float) + 0 * counts
    else:
        length = {"D": DAY, "s": 1, "ms": 0.001}[unit]
        seconds = counts * length + np.datetime64(start, "s").astype(float)
    times = as_times(seconds)
    if (np.isnat(times) != np.isnan(counts)).any():
        return None
    days = times.astype("M8[D]")
    return days if ((days == times) | np.isnat(times)).all() else times
