"""Keeping the people of one recording apart in its windows and tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from trackrppg._core.arrays import BoolArray
from trackrppg._core.errors import InputError
from trackrppg.methods.rates import Rates
from trackrppg.regions import RegionTraces, Signals
from trackrppg.regions.front_end import finds_faces

COLUMNS = ("time_s", "bpm", "confidence", "reliable", "low_bpm", "high_bpm")
_MOST_NAMED = 5


def chosen(traces: RegionTraces, index: int | None) -> RegionTraces:
    """The traces of the person with this index. Stored ones may hold others too, or only others."""
    face = traces.info.get("front_end", {}).get("face")
    if index is None or (isinstance(face, dict) and face.get("index") == index):
        return traces
    if index not in traces.people:
        source = traces.info.get("source", "the traces")
        raise InputError(f"{source}: these traces hold nothing of person {index}; give the video")
    return traces.of_person(index)


def shared_windows(traces: RegionTraces, person: int, signals: Signals, windows: list[slice]) -> BoolArray:
    """Which windows hold a frame of anyone else."""
    others_s = traces.time_s[~np.isin(traces.whose, (0, person))]
    half_s = 0.5 / signals.fs_hz
    start_s = signals.time_s[[window.start for window in windows]] - half_s
    end_s = signals.time_s[[window.stop - 1 for window in windows]] + half_s
    return np.asarray(np.searchsorted(others_s, end_s) > np.searchsorted(others_s, start_s))


def during(traces: RegionTraces, person: int, subject: Rates) -> RegionTraces:
    """The part of the traces that holds a person, from the start of one of the subject's windows."""
    seen_s = traces.time_s[traces.whose == person]
    starts_s = subject.time_s - subject.window_s / 2 - 1e-3
    start_s = starts_s[max(np.searchsorted(starts_s, seen_s[0], "right") - 1, 0)]
    return traces.retimed(start_s=start_s, end_s=max(seen_s[-1], start_s + subject.window_s) + 1e-3)


def rates_table(subject: Rates, person: int, others: Mapping[int, Rates]) -> dict[str, Any]:
    """The columns of ``rates.csv``: the subject's windows, each with the rate of whoever is in it."""
    columns = {name: getattr(subject, name).copy() for name in COLUMNS}
    columns["person"] = np.where(np.isfinite(subject.bpm), person, np.nan)
    for other, rates in others.items():
        rows = np.rint(np.interp(rates.time_s, subject.time_s, np.arange(len(subject.time_s)))).astype(int)
        is_same = np.abs(subject.time_s[rows] - rates.time_s) + abs(subject.window_s - rates.window_s) < 0.25
        rated = is_same & np.isfinite(rates.bpm) & np.isnan(columns["bpm"][rows])
        for name in COLUMNS[1:]:
            columns[name][rows[rated]] = getattr(rates, name)[rated]
        columns["person"][rows[rated]] = other
    return columns


def changes(traces: RegionTraces, others: Mapping[int, Rates]) -> str:
    """Say when the person changes, and whose the result is."""
    whose, time_s = traces.whose[traces.whose > 0], traces.time_s[traces.whose > 0]
    at = np.flatnonzero(np.diff(whose)) + 1
    named = [f"at {time_s[frame]:.1f} s (to person {whose[frame]})" for frame in at[:_MOST_NAMED]]
    named += [f"and {len(at) - _MOST_NAMED} more times"] * (len(at) > _MOST_NAMED)
    trusted = [
        f"person {other} has {rates.mean_bpm:.1f} bpm"
        for other, rates in others.items()
        if rates.mostly_reliable
    ]
    aside = f"; {', '.join(trusted[:_MOST_NAMED])}" if trusted else ""
    if finds_faces(traces.info.get("front_end")):
        advice = "--face-index all gives everyone results of their own."
    else:
        advice = "Measure each person's part alone, with --start and --end."
    return (
        f"The face changes to someone who may be another person {', '.join(named)}. "
        f"The result is that of person {traces.people[0]}, who is seen longest{aside}. {advice}"
    )
