"""Sorting recordings into groups by their labels, and by the tone of their skin."""

import math
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from trackrppg._core.errors import unknown_choice
from trackrppg._study import Failure, Trial
from trackrppg.datasets import Recording
from trackrppg.methods.table import DEFAULT_METHOD, get_method
from trackrppg.regions import typology_angle_deg
from trackrppg.regions.tone import SKIN_TONES, tone_class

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


def measured_angle_deg(trial: Trial) -> float:
    """The skin's typology angle; NaN if the video is grey or shows none. Call this first, to decode it once.

    It is read from the default method's traces, so that the group does not depend on which pixels the
    methods take.
    """
    method = get_method(DEFAULT_METHOD)
    if trial.methods:
        first = trial.methods[0]
        method = method.replace(face=first.face) if first.face.recognises else first
    traces = trial.traces([each.front_end for each in (method, *trial.methods)])[0]
    return math.nan if isinstance(traces, Failure) else typology_angle_deg(traces)


def subject_tones(recordings: Sequence[Recording], angles_deg: Sequence[float]) -> list[str]:
    """Each recording's tone. It is that of its subject's median angle, so that nobody is in two groups."""
    subjects = pd.Series([recording.subject for recording in recordings])
    return list(map(tone_class, pd.Series(angles_deg, dtype=float).groupby(subjects).transform("median")))


def group_of(labels: Mapping[str, str], by: Sequence[str]) -> str:
    """The name of the group with these labels, such as ``talking, tan``."""
    return ", ".join(labels.get(label) or f"(no {label})" for label in by)


def grouped(recordings: Sequence[Recording], by: Sequence[str], tones: Sequence[str]) -> dict[int, str]:
    """Each recording's group by its position, with light skin first. A user's label comes before `tones`."""
    labels = [
        {"name": recording.name, SKIN_TONE: tone} | recording.labels
        for recording, tone in zip(recordings, tones, strict=True)
    ]
    order = in_order(pd.DataFrame(labels)[[SKIN_TONE]]) if SKIN_TONE in by else range(len(labels))
    return {index: group_of(labels[index], by) for index in order}


def in_order(labels: pd.DataFrame) -> list[int]:
    """The order of a table of labels: tones from light to dark, and other values as they first come."""

    def rank(values: pd.Series) -> pd.Series:
        order = dict.fromkeys([*(SKIN_TONES if values.name == SKIN_TONE else ()), *values])
        return values.map({value: place for place, value in enumerate(order)})

    return list(labels.sort_values(list(labels), key=rank, kind="stable").index)
