"""Sorting recordings into groups by their labels, and by the tone of their skin."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from trackrppg._core.errors import unknown_choice
from trackrppg._study import Failure, Trial
from trackrppg.datasets import Recording
from trackrppg.methods.table import DEFAULT_METHOD, get_method
from trackrppg.regions import RegionTraces, skin_tone
from trackrppg.regions.tone import SKIN_TONES

SKIN_TONE = "skin_tone"
TONE_CAVEAT = (
    "Skin tone is the class of the skin's individual typology angle in the video, so it also depends on the "
    "light and the camera."
)


def group_labels(by: str | Iterable[str] | None, recordings: Sequence[Recording]) -> tuple[str, ...]:
    """The labels that `by` lists. Each is ``name``, ``skin_tone``, or a label of some recording."""
    known = dict.fromkeys(["name", *(label for each in recordings for label in each.labels), SKIN_TONE])
    if isinstance(by, str):
        by = [by] if by in known else [label.strip() for label in by.split(",") if label.strip()]
    labels = tuple(dict.fromkeys(by or ()))
    for label in labels:
        if label not in known:
            raise unknown_choice("label", label, known)
    return labels


def measures_tone(by: Sequence[str], recordings: Sequence[Recording]) -> bool:
    """Whether skin tone is asked for, and no recording has a label of that name, which would come first."""
    return SKIN_TONE in by and not any(SKIN_TONE in recording.labels for recording in recordings)


def tone_traces(trial: Trial) -> RegionTraces | Failure:
    """The traces that a recording's skin tone is read from. Call this first, so that it is decoded once.

    They are the default method's, so that the group does not depend on which pixels the methods take.
    """
    method = get_method(DEFAULT_METHOD)
    if trial.methods:
        first = trial.methods[0]
        method = method.replace(face=first.face) if first.face.recognises else first
    return trial.traces([each.front_end for each in (method, *trial.methods)])[0]


def measured_tone(trial: Trial) -> str:
    """The `skin_tone` of `tone_traces`. It is empty for a grey video, and if no skin was found."""
    traces = tone_traces(trial)
    return "" if isinstance(traces, Failure) else skin_tone(traces)


def group_of(labels: Mapping[str, str], by: Sequence[str]) -> str:
    """The name of the group with these labels, such as ``talking, tan``."""
    return ", ".join(labels.get(label) or f"(no {label})" for label in by)


def recording_group(recording: Recording, by: Sequence[str], tone: str = "") -> str:
    """A recording's group. `tone` is its `measured_tone`, if `measures_tone`."""
    return group_of({"name": recording.name, SKIN_TONE: tone} | recording.labels, by)


def in_order(labels: pd.DataFrame) -> list[int]:
    """The order of a table of labels: tones from light to dark, and other values as they first come."""

    def rank(values: pd.Series) -> pd.Series:
        order = dict.fromkeys([*(SKIN_TONES if values.name == SKIN_TONE else ()), *values])
        return values.map({value: place for place, value in enumerate(order)})

    return list(labels.sort_values(list(labels), key=rank, kind="stable").index)
