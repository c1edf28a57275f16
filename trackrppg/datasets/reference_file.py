"""Reading a reference from a user's file."""

import contextlib
import dataclasses
import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from trackrppg._core.arrays import FloatArray
from trackrppg._core.errors import InputError, unknown_choice
from trackrppg._core.files import PathLike
from trackrppg._io.tables import key
from trackrppg._io.tables.dates import has_hours
from trackrppg._io.tables.layout import table_text
from trackrppg.datasets import columns
from trackrppg.datasets.reference import Reference
from trackrppg.datasets.sensors import arrays
from trackrppg.datasets.sensors.devices import read_text_log
from trackrppg.datasets.sensors.log import Column, Log
from trackrppg.datasets.synchronise import FrameClock, Span, place

KINDS = {
    "ppg": (1.5e-4, 0.125),
    "ecg": (5e-5, 0.021),
    "beats": (0.24, 2.0),
    "rate": (0.004, 60.0),
    "rr": (0.02, 15.0),
}
"""The kinds of reference, and the usual steps in time that each can have, in seconds."""
_OTHER_WORDS = {"bvp": "ppg", "pleth": "ppg", "ekg": "ecg", "hr": "rate", "bpm": "rate", "peaks": "beats"}
_OTHER_WORDS |= dict.fromkeys(["ibi", "rri", "intervals", "rr_interval", "rr_intervals"], "rr")
_BINARY = {
    ".edf": arrays.open_edf,
    ".bdf": arrays.open_edf,
    ".mat": arrays.open_mat,
    ".npy": arrays.open_npy,
    ".npz": arrays.open_npz,
}
_MOST_REPEATS = 0.05
"""The share of beats that may be marked twice."""
_SAMPLED = {"ppg": Reference.from_ppg, "ecg": Reference.from_ecg, "rate": Reference.from_rates}


def read_reference(
    path: PathLike,
    *,
    kind: str | None = None,
    column: str | int | None = None,
    fs_hz: float | None = None,
    offset_s: float | None = None,
    frames: FrameClock | None = None,
) -> Reference:
    """Read a PPG, an ECG, beat times, the intervals between beats, or a series of rates.

    Parameters
    ----------
    path : path
        A text table, a device's export, or an ``.xlsx``, ``.edf``, ``.bdf``, ``.mat``, ``.npy`` or ``.npz``.
    kind : {"ppg", "ecg", "beats", "rr", "rate"}, optional
        By default the headings tell. A lone column holds beats if it rises, and else intervals.
    column : str or int, optional
        The signal's heading, or its number counted from 1, if there are several.
    fs_hz : float, optional
        The sampling rate, for a file with no time column; it overrides one. With beats or intervals, it
        says that they are counted in samples.
    offset_s : float, optional
        The time in the video at which the reference's clock reads zero, or at which it starts if that
        clock tells the time of day.
    frames : FrameClock, optional
        The video's clock. If the reference shares it and no offset is given, it places the reference.

    Returns
    -------
    Reference

    Raises
    ------
    InputError
        If the file cannot be read, if its kind, column or time unit is ambiguous, or if its clock misses
        the video and no offset is given.

    Examples
    --------
    >>> reference = read_reference("ppg.csv")
    >>> reference.kind, round(float(reference.rate_bpm(1, 10)))
    ('ppg', 72)
    """
    if kind is not None:
        kind = kind_named(kind) or kind
        if kind not in KINDS:
            raise unknown_choice("kind of reference", kind, KINDS)
    guessed = kind != "rr"
    with _open(Path(path)) as log:
        kind, signal = columns.choose(log, kind, column, sampled=fs_hz is not None)
        notes = list(log.notes)
        if signal.usual and fs_hz is None:
            fs_hz, note = signal.usual
            notes.append(note)
        for rate in (fs_hz, signal.fs_hz):
            if rate is not None and not 1e-3 <= rate <= 1e6:
                raise InputError(
                    f"{path}: {rate:g} Hz is not a sampling rate; "
                    "give the true one as reference_hz (--reference-hz)"
                )
        time_s, clock = _times(log, kind, signal, fs_hz)
        values = np.zeros(0) if kind == "beats" else signal.numbers()

    # Times of a billion seconds would cost the beats their precision, so the work is done near zero.
    known_s = np.zeros(1) if time_s is None or np.isnan(time_s).all() else time_s[np.isfinite(time_s)]
    first_s, last_s = float(known_s.min()), float(known_s.max())
    base_s = first_s if abs(first_s) > 3600 else 0.0
    try:
        reference = _built(kind, signal, None if time_s is None else time_s - base_s, values, fs_hz)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if reference.kind == "rr":  # its first row is logged when an interval has already passed
        first_s, last_s = reference.edges_s[[0, -1]] + base_s
    if kind == "rr" and guessed and not re.search(columns.HEADINGS["rr"], signal.name):
        notes.append(f"{log.path.name} was read as the intervals between beats, going by its values.")
    span = Span(first_s, last_s, log.start_s, clock is not None and has_hours(clock.first_cell))
    if fs_hz is not None and kind in _SAMPLED and log.start_s is None:
        span = span._replace(start_s=_first_time_s(log, kind))
    placed = place(log.path.name, span, frames or FrameClock(), offset_s)
    reference = reference.shifted(base_s - placed.zero_s + placed.offset_s)
    return dataclasses.replace(reference, offset_s=placed.offset_s).noting(*notes, *placed.notes)


def kind_named(word: str) -> str | None:
    """The kind of reference that a word stands for, in any case; None if there is none."""
    return key(word) if key(word) in KINDS else _OTHER_WORDS.get(key(word))


@contextlib.contextmanager
def _open(path: Path) -> Iterator[Log]:
    opener = _BINARY.get(path.suffix.lower())
    if opener and os.path.isfile(path):  # noqa: PTH113 - takes any name
        with opener(path) as log:
            yield log
    else:
        yield read_text_log(path, table_text(path))


def _built(
    kind: str, signal: Column, time_s: FloatArray | None, values: FloatArray, fs_hz: float | None
) -> Reference:
    if kind == "rr":
        unit_s = columns.interval_unit_s(values) or (fs_hz and 1 / fs_hz)
        if fs_hz and "sample" in signal.name:
            unit_s = 1 / fs_hz
        if not unit_s:
            raise InputError(
                "the values are not a heart's intervals in s or ms; check the kind and the column"
            )
        lengths_s = values[values > 0] * unit_s
        if np.sum((lengths_s < 0.005) | (lengths_s > 200)) > len(lengths_s) / 10:
            raise InputError(
                "some intervals are a thousand times the others; save them with no thousands separator"
            )
        doubtful = False if signal.is_doubtful is None else signal.is_doubtful
        return Reference.from_intervals(values * unit_s, time_s=time_s, doubtful=doubtful)
    assert time_s is not None
    if kind != "beats":
        return _SAMPLED[kind](time_s, values)
    sign = _sign_of_a_logger(signal, time_s)
    if sign:
        raise InputError(
            f"its times {sign}, so they are a logger's and not beats; export the signal with them"
        )
    return Reference.from_beats(time_s)


def _sign_of_a_logger(column: Column, time_s: FloatArray) -> str | None:
    """What shows that a column of times was stamped by a clock, and not by a heart."""
    steps_s = np.diff(time_s[np.isfinite(time_s)])
    if np.sum(steps_s == 0) > _MOST_REPEATS * len(time_s) + 1:
        return "repeat"
    if has_hours(column.first_cell) and np.allclose(steps_s, np.round(steps_s), atol=1e-4):
        return "are whole seconds"
    return None


def _time_column(log: Log, signal: Column) -> Column | None:
    times = [c for c in log.columns if c.is_time and c is not signal]
    if not times and signal.number == 2 and not any(column.name for column in log.columns):
        times = log.columns[:1]
    if len(times) > 1 and not signal.first_cell:  # arrays may each have a time of their own
        times = [time for time in times if len(time.numbers()) == len(signal.numbers())]
    return next((time for time in times if not time.is_spare), times[0] if times else None)


def _first_time_s(log: Log, kind: str) -> float | None:
    """The time of day in the first row, which still holds where a sampling rate replaces the others."""
    with contextlib.suppress(InputError):
        for column in log.columns:
            if column.is_time:
                first_s = float(column.seconds(step_s=KINDS[kind])[0])
                return first_s if first_s > 3600 else None
    return None


def _times(
    log: Log, kind: str, signal: Column, fs_hz: float | None
) -> tuple[FloatArray | None, Column | None]:
    """The time of each row, and the column that gave it. Intervals need none."""
    step_s = KINDS[kind]
    if kind == "beats":
        counted = re.search("sample|index|frame", signal.name)
        if fs_hz is None and counted:
            fs_hz = signal.fs_hz
            if fs_hz is None:
                raise InputError(
                    f"{log.path}: the beats are sample numbers; "
                    "give their rate as reference_hz (--reference-hz)"
                )
        if fs_hz is None and signal.fs_hz and (signal.numbers() % 1 == 0).all() and "ms" not in signal.name:
            fs_hz = signal.fs_hz
        if fs_hz is None or signal.is_time:
            return signal.seconds(step_s=step_s), signal
        return signal.numbers() / fs_hz, None
    clock = _time_column(log, signal)
    if kind == "rr":
        if clock is None:
            return None, None
        # A device may log its intervals among faster samples, with -1 in the rows between.
        share = max(float(np.mean(signal.numbers() > 0)), 1e-4)
        stated = {"s", "ms", "us", "ns"} & set(clock.name.split("_")) or has_hours(clock.first_cell)
        return clock.seconds(step_s=(1e-5, 60.0) if stated else (step_s[0] * share, step_s[1] * share)), clock
    if fs_hz is None and clock is not None:
        return clock.seconds(step_s=step_s), clock
    fs_hz = fs_hz or signal.fs_hz
    if fs_hz is None:
        raise InputError(
            f"{log.path}: it has no time column; give its sampling rate as reference_hz (--reference-hz)"
        )
    return np.arange(len(signal.numbers())) / fs_hz, None
