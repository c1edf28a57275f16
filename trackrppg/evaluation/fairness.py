"""What a reader of a comparison must know: whose each method is, its band, and what was fitted."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from trackrppg._core.errors import OptionError
from trackrppg._io.paths import private
from trackrppg.evaluation.baselines import MEDIAN
from trackrppg.evaluation.reference_checks import DOUBTED_LAG_S
from trackrppg.methods import Method
from trackrppg.methods.areas import described_area, whole_name
from trackrppg.methods.method import STAGES
from trackrppg.steps import Step

_LIMITS = ("min_bpm", "max_bpm")
_MOST_FITS = 2
"""A caption gives the values of no more. ``config.json`` has them all."""


def with_band(method: Method, band_bpm: Sequence[float]) -> Method:
    """The method with one band in every step that searches for the rate. Band-pass filters keep theirs."""
    if len(band_bpm) != len(_LIMITS):
        raise OptionError("the band is two rates in bpm, the lowest and the highest")
    settings = {
        f"{stage}.{limit}": bpm
        for stage in STAGES
        if isinstance(step := getattr(method, stage), Step) and step.parameters().keys() >= set(_LIMITS)
        for limit, bpm in zip(_LIMITS, band_bpm, strict=True)
    }
    return method.replace(settings, name=method.name)


def assignments(settings: dict[str, Any]) -> list[str]:
    """Each setting as it is given to ``--set``."""
    return [
        f"{key}={','.join(map(str, value)) if isinstance(value, tuple | list) else value}"
        for key, value in settings.items()
    ]


def method_areas(config: dict[str, Any]) -> dict[str, str]:
    """The area of each of an evaluation's methods that keeps to one."""
    return {each["name"]: described_area(each) for each in config.get("methods", []) if described_area(each)}


def remarks(config: dict[str, Any]) -> list[str]:
    """Sentences for the caption of an evaluation's main table."""
    owners = {name: variant["of"] for name, variant in config.get("swept", {}).items()}
    owners |= {name: whole_name(name, area) for name, area in method_areas(config).items()}
    if config.get("ablate"):
        owners |= dict.fromkeys(config["ablated"], f"variants of {config['ablate'][0]}")
    bands: dict[str, list[str]] = {}
    for method in config["given"] if config.get("ablate") else config.get("methods", []):
        low, high = (method["rate"][limit] for limit in _LIMITS)
        bands.setdefault(f"{low:g}-{high:g} bpm", []).append(method["name"])
    fits: dict[str, list[str]] = {}
    for name, settings in config.get("fitted", {}).items():
        fits.setdefault(" and ".join(assignments(settings)), []).append(name)
    sources: dict[str, list[str]] = {}
    for name, paper in config.get("papers", {}).items():
        if authors_and_year := re.match(r".*?\d{4}", paper):
            sources.setdefault(authors_and_year[0], []).append(name)
    found = [f"Sources: {_grouped(sources, {})}."] if sources else []
    if config.get("areas"):
        found.append("METHOD@AREA is the method on that area of the face alone.")
    for name, settings in private(config.get("changes", {})).items():
        found.append(f"{name} was changed: {', '.join(assignments(settings))}.")
    if config.get("outputs"):
        found.append(f"Made by other tools: {', '.join(config['outputs'])}.")
    if MEDIAN in config.get("baselines", ()):
        found.append(f"{MEDIAN} sees no video, and answers the median rate of the other subjects.")
    names = ", ".join(dict.fromkeys(owners.get(name, name) for name in config.get("fitted", {})))
    if fits and config.get("folds"):
        found.append(f"Fitted for each subject to the references of the other subjects: {names}.")
    elif len(fits) > _MOST_FITS:
        found.append(f"Fitted to these videos with no reference, each to values of its own: {names}.")
    elif fits:
        found.append(f"Fitted to these videos with no reference: {_grouped(fits, owners)}.")
    if len(bands) > 1:
        found.append(f"The search bands differ: {_grouped(bands, owners)}.")
    elif config.get("band_bpm"):
        found.append(f"Every method searched {next(iter(bands))}.")
    return found


def shifted(videos: pd.DataFrame) -> pd.DataFrame:
    """A row for each video that was scored though its reference was moved, or is out of step."""
    is_shifted = (videos["reference_shift_s"].abs() > 0) | (videos["reference_lag_s"].abs() >= DOUBTED_LAG_S)
    return videos[is_shifted & (videos["reference_problem"] == "")].drop_duplicates("video")


def shift_remarks(videos: pd.DataFrame) -> list[str]:
    """Sentences for whatever rests on `shifted` references."""
    is_moved = shifted(videos)["reference_shift_s"].abs() > 0
    doubted, scored = int((~is_moved).sum()), videos["video"][videos["reference_problem"] == ""].unique()
    found = []
    if is_moved.any():
        found.append(f"References moved to fit the estimates: {is_moved.sum()} of {len(scored)}.")
    if doubted:
        found.append(f"References scored though out of step: {doubted} of {len(scored)}.")
    return found


def _grouped(groups: dict[str, list[str]], owners: dict[str, str]) -> str:
    """Each value with its methods. Variants go by their `owners` if they all have the same value."""
    shared = Counter(owner for names in groups.values() for owner in set(map(owners.get, names)))
    short = {name: owner for name, owner in owners.items() if shared[owner] == 1}
    return "; ".join(
        f"{value} for {', '.join(dict.fromkeys(short.get(name, name) for name in names))}"
        for value, names in groups.items()
    )
