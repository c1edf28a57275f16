"""Reading the pulse, or the rates, that another tool has measured."""

import contextlib
import dataclasses
import re

import numpy as np

from trackrppg._core.arrays import BoolArray, FloatArray
from trackrppg._core.errors import InputError
from trackrppg._core.files import PathLike
from trackrppg._core.limits import MAX_DURATION_S
from trackrppg._io.records import RUN, record_in
from trackrppg._io.tables import Table, read_numbers
from trackrppg.datasets import columns
from trackrppg.datasets.sensors.log import Column, table_columns
from trackrppg.datasets.synchronise import FrameClock

_STEP_S = {"ppg": (5e-4, 0.25), "rate": (0.004, 120.0)}
_WAVE = r"(^|_)(signal|pred|prediction|predicted)(_|$)"
_ABOUT = (
    r"(^|_)(low|high|lower|upper|min|max|sd|std|error|confidence|quality|snr|reliable|valid|window"
    r"|gt|true|truth|ref|reference|label|frame|index|start|end)(_|$)"
)
"""Headings of columns that say something about the estimate, or hold the truth beside it."""
_ENDS = r"(window_|t_|time_)?{}(_?time)?(_m?s|_secs?|_seconds)?"
_FLAGS = {"1": True, "1.0": True, "true": True, "yes": True}
_FLAGS |= {"0": False, "0.0": False, "false": False, "no": False, "": False}


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Output:
    """What a tool has measured in one recording: either a waveform or rates.

    Attributes
    ----------
    time_s : (n,) array
        Rising. For rates, the centre of each window.
    pulse : (n,) array or None
        The waveform, with NaN where there is none.
    bpm : (n,) array or None
        The rates, with NaN where there is none.
    reliable : (n,) array of bool or None
        Which rates the tool trusts, if it says.
    window_s : float or None
        The length of the rates' windows, if the table says.
    """

    time_s: FloatArray
    pulse: FloatArray | None = None
    bpm: FloatArray | None = None
    reliable: BoolArray | None = None
    window_s: float | None = None

    def __post_init__(self) -> None:
        if (self.pulse is None) == (self.bpm is None):
            raise InputError("an output holds either a pulse or rates; give one of them")


def read_output(path: PathLike, *, fps: float | None = None, frames_s: FloatArray | None = None) -> Output:
    """Read a table of a pulse waveform, or of rates, over time.

    Parameters
    ----------
    path : path
        A text table or a workbook, such as the ``pulse.csv`` or ``rates.csv`` of a run.
    fps : float, optional
        The rows per second, for a table with no time column.
    frames_s : (n_rows,) array, optional
        The time of each row, for a table with no time column.

    Returns
    -------
    Output

    Raises
    ------
    InputError
        If the table cannot be read, or its column or its times are ambiguous.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("theirs.txt").write_text("time_s,bpm\\n5,71\\n6,73\\n")
    >>> read_output("theirs.txt").bpm
    array([71., 73.])
    """
    table = read_numbers(path)
    kind, signal = _estimate(table)
    values = signal.numbers()
    time_s, window_s = _times(table, kind, signal, fps, frames_s)
    kept = np.isfinite(time_s)
    if not kept.any() or (np.diff(time_s[kept]) <= 0).any():
        raise InputError(f"{path}: its times do not rise from row to row; save them with more decimals")
    if kind == "ppg":
        if np.isnan(values).all():
            raise InputError(f"{path}: the column {signal.heading} is empty; is it the right file?")
        return Output(time_s=time_s[kept], pulse=values[kept])
    bpm = np.where(values > 0, values, np.nan)  # tools write 0 or -1 until they have a rate
    if np.isfinite(bpm).any() and not 20 <= np.nanmedian(bpm) <= 300:
        raise InputError(f"{path}: the values of {signal.heading} are no heart rates; give them in bpm")
    reliable = None
    if "reliable" in table.names and any(table.columns[table.names.index("reliable")]):
        reliable = _flags(table, table.names.index("reliable"))[kept]
    return Output(time_s=time_s[kept], bpm=bpm[kept], reliable=reliable, window_s=window_s)


def output_clock(path: PathLike) -> FrameClock:
    """The clock of a table that counts in times of day, which a reference may share."""
    with contextlib.suppress(InputError):  # whoever scores it reports that
        output = read_output(path)
        reach_s = (output.window_s or 0) / 2
        first_s, last_s = float(output.time_s[0]) - reach_s, float(output.time_s[-1]) + reach_s
        if first_s > MAX_DURATION_S:
            return FrameClock(first_s, last_s - first_s)
    return FrameClock()


def _estimate(table: Table) -> tuple[str, Column]:
    """The column that holds the estimate, and whether that is a ``ppg`` or a ``rate``."""
    found = [each for each in table_columns(table) if not each.is_time and not re.search(_ABOUT, each.name)]
    kinds = {each: _kind_of(each) for each in found}
    named = [each for each in found if kinds[each] in _STEP_S]
    if len(named) > 1:
        headings = " and ".join(each.heading for each in named)[:200]
        raise InputError(f"{table.path}: {headings} could each be the estimate; keep one in each table")
    if named:
        return str(kinds[named[0]]), named[0]
    others = [each for each in found if not each.is_spare]
    if len(others) == 1 and not kinds[others[0]] and not columns.could_be_rates(others[0].numbers()):
        return "ppg", others[0]
    raise InputError(
        f"{table.path}: the headings do not say what the estimate is; "
        "head a waveform pulse or rates bpm, and the times time_s"
    )


def _kind_of(column: Column) -> str | None:
    kind = columns.kind_of(column, None)
    if kind is None and re.search(_WAVE, column.name) and not columns.could_be_rates(column.numbers()):
        return "ppg"
    return kind


def _times(
    table: Table, kind: str, signal: Column, fps: float | None, frames_s: FloatArray | None
) -> tuple[FloatArray, float | None]:
    """The time of each row, and the length of its window if the table gives one."""
    starts, ends = (_headed(table, _ENDS.format(word)) for word in ("start", "end"))
    if kind == "rate" and starts is not None and ends is not None:
        start_s, end_s = (_seconds(table, column, kind) for column in (starts, ends))
        return (start_s + end_s) / 2, _one_length(table, end_s - start_s)
    window_s = None
    if "window_s" in table.names:
        window_s = _one_length(table, table.numbers(table.names.index("window_s")))
    elif table.path.name == "rates.csv":  # one of our own has it in the summary beside it
        stated = record_in(table.path.parent, RUN).get("window_s")
        window_s = float(stated) if isinstance(stated, int | float) else None
    edge = ends if starts is None else starts
    if kind == "rate" and edge is not None:
        if window_s is None:
            raise InputError(
                f"{table.path}: {table.headings[edge]} is one end of each window; "
                "add window_s, or give both start_s and end_s"
            )
        to_centre_s = -window_s / 2 if starts is None else window_s / 2
        return _seconds(table, edge, kind) + to_centre_s, window_s
    clocks = table.time_columns()
    if clocks:
        return _seconds(table, clocks[0], kind), window_s
    rows = np.arange(len(signal.numbers()), dtype=float)
    counter = _headed(table, r"frames?(_(index|idx|number|no|id))?")
    if counter is not None and not table.counts_rows(counter):
        rows = table.numbers(counter)
    if fps:
        return rows / fps, window_s
    if frames_s is None:
        raise InputError(f"{table.path}: it has no time column; add time_s, or give its rows a second as fps")
    if len(frames_s) != len(rows):
        raise InputError(f"{table.path}: it has {len(rows)} rows for {len(frames_s)} timestamps; add time_s")
    return frames_s, window_s


def _seconds(table: Table, column: int, kind: str) -> FloatArray:
    if len(table.lines) == 1 and table.names[column].endswith("_s"):  # one rate for a whole video
        return table.numbers(column)
    return table.seconds(column, step_s=_STEP_S[kind])


def _headed(table: Table, pattern: str) -> int | None:
    return next((i for i, name in enumerate(table.names) if re.fullmatch(pattern, name)), None)


def _one_length(table: Table, lengths_s: FloatArray) -> float:
    usual_s = float(np.median(np.nan_to_num(lengths_s)))
    if not usual_s > 0 or (np.abs(lengths_s - usual_s) > 0.1 * usual_s).any():
        raise InputError(f"{table.path}: its windows are not all of one length; keep those that are")
    return usual_s


def _flags(table: Table, column: int) -> BoolArray:
    cells = [cell.lower() for cell in table.columns[column]]
    for row, cell in enumerate(cells):
        if cell not in _FLAGS:
            raise InputError(f"{table.where(row)}: reliable is {cell[:40]!r}; write 1 or 0")
    return np.array([_FLAGS[cell] for cell in cells])
