"""Dates and times of day, as devices and spreadsheets write them in any country."""

import re
from collections.abc import Callable
from datetime import UTC, datetime

import numpy as np

from trackrppg._core.arrays import FloatArray
from trackrppg._core.errors import InputError

DAY_S = 86400.0
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?[- ]{_MONTH}[- ](?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}}"
)
_MOMENT = re.compile(
    rf"'?(?:(?P<date>{_DATE})(?:T|_|,?\s+))?"
    r"(?P<a>\d{1,4}):(?P<b>\d\d?)(?::(?P<c>\d\d?))?(?:[.,](?P<fraction>\d+)|:(?P<ms>\d{3}))?"
    r"(?:\s*(?P<half>[ap])\.? ?m\.?)?"
    r"(?:\s*(?:Z|UTC|GMT)?(?P<zone>[-+]\d\d(?::?\d\d)?)?)"
    rf"(?:,?\s+(?P<date_after>{_DATE}))?'?",
    re.IGNORECASE | re.ASCII,
)
_ONLY_DATE = re.compile(_DATE, re.IGNORECASE | re.ASCII)
_TURNS_S = {DAY_S: 6 * 3600.0, DAY_S / 2: 600.0, 3600.0: 60.0}
"""How far a clock may go back, and the longest pause across that moment. They are midnight, one o'clock
on a 12-hour dial, and the full hour on a dial of minutes or at the end of summer time."""


def is_moment(cell: str) -> bool:
    """Whether a cell holds a time with colons, with or without a date."""
    return ":" in cell and _match(cell) is not None


def is_date(cell: str) -> bool:
    """Whether a cell holds a date and no time."""
    return _ONLY_DATE.fullmatch(cell) is not None


def has_hours(cell: str) -> bool:
    """Whether a cell could be a time of day, and not only minutes and seconds."""
    match = _match(cell)
    return match is not None and bool(match["c"] or match["half"])


def moments_s(cells: list[str], where: Callable[[int | None], str]) -> FloatArray:
    """Read a column of times: Unix seconds if they have dates, and else seconds from the first midnight.

    A time without a zone is read as if it were UTC. An empty cell gives NaN. The column as a whole decides
    whether the day or the month comes first. If both fit, the month does with AM or PM, and else the day.
    A year of two digits lies within 50 years of today.

    Examples
    --------
    >>> moments_s(["11:59:59 PM", "12:00:01 AM"], str)
    array([86399., 86401.])
    """
    time_s, dates, american = np.full(len(cells), np.nan), [""] * len(cells), False
    for row, cell in enumerate(cells):
        if not cell:
            continue
        match = _match(cell)
        if match is None:
            raise _not_a_time(where(row), cell)
        time_s[row], dates[row] = _seconds(match), match["date"] or match["date_after"] or ""
        american |= match["half"] is not None
    if any(dates):
        midnights = _midnights(list(filter(None, dict.fromkeys(dates))), month_first=american)
        time_s += [midnights.get(day, np.nan) for day in dates]
        for row in np.flatnonzero(np.isnan(time_s)).tolist():
            if cells[row]:
                raise _not_a_time(where(row), cells[row])
    rows = np.flatnonzero(np.isfinite(time_s))
    steps = np.diff(time_s[rows])
    for turn_s, pause_s in _TURNS_S.items():
        turned = (steps >= -turn_s) & (steps <= pause_s - turn_s)
        time_s[rows[1:]] += turn_s * np.cumsum(turned)
    return time_s


def moment_s(text: str) -> float | None:
    """One time, as `moments_s` reads it; None if it is not a time."""
    try:
        return float(moments_s([text], str)[0]) if text else None
    except InputError:
        return None


def clock_text(time_s: float) -> str:
    """A time of `moments_s`, for a message.

    >>> clock_text(1772633415.27), clock_text(18615.27)
    ('2026-03-04 14:10:15', '05:10:15')
    """
    if not 0 <= time_s < 1e10:
        return f"{time_s:.0f} s"
    return f"{datetime.fromtimestamp(time_s, UTC):{'%Y-%m-%d ' if time_s > 1e8 else ''}%H:%M:%S}"


def _match(cell: str) -> re.Match[str] | None:
    return _MOMENT.fullmatch(cell.replace("\u202f", " ").replace("\xa0", " "))


def _not_a_time(place: str, cell: str) -> InputError:
    return InputError(
        f"{place}: {cell[:40]!r} is not a time like the rest; "
        "times are read as seconds, as H:MM:SS.sss, or as a date and a time"
    )


def _seconds(match: re.Match[str]) -> float:
    a, b, c = int(match["a"]), int(match["b"]), match["c"]
    if c or match["half"] or match["date"] or match["date_after"]:
        hours, minutes, seconds = a, b, int(c or 0)
    else:
        hours, minutes, seconds = 0, a, b
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].lower() == "p")
    zone = match["zone"]
    if zone:
        east = 60 * int(zone[1:3]) + int(zone[3:].lstrip(":") or 0)
        minutes -= east if zone[0] == "+" else -east
    return 3600 * hours + 60 * minutes + seconds + float(f"0.{match['fraction'] or match['ms'] or 0}")


def _midnights(dates: list[str], *, month_first: bool) -> dict[str, float]:
    """The start of each date. Of the two orders, that holds in which all exist and lie closest together."""

    def faults(reading: list[float]) -> tuple[int, float]:
        return int(np.isnan(reading).sum()), float(np.nansum(np.abs(np.diff(reading))))

    readings = [[_midnight(day, order) for day in dates] for order in (month_first, not month_first)]
    return dict(zip(dates, min(readings, key=faults), strict=True))


def _midnight(text: str, month_first: bool) -> float:
    """The start of a date in Unix time; NaN if there is no such day."""
    from dateutil import parser

    day_first = not month_first and not text[:4].isdigit()
    short = re.sub(r"([A-Za-z]{3})[A-Za-z]*\.?", r"\1", text)  # "Januar" and "janvier" are "jan" too
    try:
        return parser.parse(short, dayfirst=day_first).replace(tzinfo=UTC).timestamp()
    except ValueError:
        return np.nan
