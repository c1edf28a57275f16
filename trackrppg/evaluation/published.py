"""The errors that rPPG-Toolbox publishes, beside those of an evaluation on the same dataset."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from trackrppg.datasets import Recording
from trackrppg.evaluation.export import TextTable, counted, number
from trackrppg.evaluation.fairness import shifted
from trackrppg.evaluation.metrics import agreement, measured, standard_errors
from trackrppg.evaluation.protocols import PROTOCOLS, Protocol
from trackrppg.evaluation.scored import Scored
from trackrppg.methods.table import DEFAULT_METHOD, get_method


class _Benchmark(NamedTuple):
    """The names of the recordings that the Toolbox scores, and its MAE in bpm on them by method."""

    recordings: frozenset[str]
    mae_bpm: dict[str, float]


_SOURCE = "the results table of rPPG-Toolbox's repository at commit d807b01"
_UBFC_2 = "UBFC-rPPG 2"
_UBFC_SUBJECTS = (1, 3, 4, 5, *range(8, 19), 20, *range(22, 28), *range(30, 50))
_BENCHMARKS = {
    "PURE": _Benchmark(
        frozenset(f"{subject:02}-{task:02}" for subject in range(1, 11) for task in range(1, 7)) - {"06-02"},
        {"GREEN": 10.09, "ICA": 4.77, "CHROM": 5.77, "LGI": 4.61, "PBV": 3.91, "POS": 3.67},
    ),
    _UBFC_2: _Benchmark(
        frozenset(f"subject{subject}" for subject in _UBFC_SUBJECTS),
        {"GREEN": 19.81, "ICA": 14.70, "CHROM": 3.98, "LGI": 15.80, "PBV": 15.90, "POS": 4.00},
    ),
}
"""By the name of the dataset's reader. PURE is distributed without 06-02."""
_UBFC_1 = "UBFC-rPPG 1"
"""The Toolbox does not read this part, so its figures for UBFC-rPPG say nothing of it."""
_DATASETS = (*_BENCHMARKS, _UBFC_1)
_COUNTERPARTS = {
    "green-plain": "GREEN",
    "ica-plain": "ICA",
    "chrom-ola": "CHROM",
    "lgi": "LGI",
    "pbv": "PBV",
    "pos-ola": "POS",
}
_NAMESAKES = {"green": "green-plain", "ica": "ica-plain", "chrom": "chrom-ola", "pos": "pos-ola"}
"""Unakafov's forms, which a reader would take for the Toolbox's methods, and the true counterparts."""
_BANDS_BPM = [PROTOCOLS[name].toolbox_bpm for name in ("toolbox", "toolbox-2023")]
"""That of the Toolbox's code, and that of its paper. The figures do not come with their band."""
_COLUMNS = (
    *("method", "dataset", "videos", "mae_bpm", "mae_se_bpm"),
    *("toolbox_method", "published_mae_bpm", "comparable", "differences"),
)


def is_benchmark(recording: Recording) -> bool:
    """Whether it was read from PURE or from either part of UBFC-rPPG."""
    return recording.dataset in _DATASETS


def default_methods(recordings: Iterable[Recording], protocol: Protocol, *, has_variants: bool) -> list[str]:
    """The default method, and the counterparts of the Toolbox's where `beside_published` has rows."""
    if protocol.toolbox_bpm and any(map(is_benchmark, recordings)) and not has_variants:
        return [DEFAULT_METHOD, *_COUNTERPARTS]
    return [DEFAULT_METHOD]


def beside_published(evaluation: Scored) -> pd.DataFrame:
    """A row per method on each of PURE and UBFC-rPPG. There are none unless the protocol is the Toolbox's."""
    config = evaluation.config
    datasets: dict[str, set[str]] = {}
    for recording in config.get("recordings", []) if config["protocol"].get("toolbox_bpm") else []:
        if recording.get("dataset") in _DATASETS:
            datasets.setdefault(recording["dataset"], set()).add(recording["name"])
    methods = [name for name in evaluation.videos["method"].unique() if name not in evaluation.baselines]
    rows = [
        _row(evaluation, method, dataset, names) for dataset, names in datasets.items() for method in methods
    ]
    return pd.DataFrame(rows, columns=list(_COLUMNS))


def published_table(table: pd.DataFrame) -> TextTable:
    """The rows of `beside_published` as text. Each difference is numbered, and told once in the caption."""
    rows = [["Method", "Dataset", "Videos", "MAE", "Toolbox's method", "Published MAE", "Comparable"]]
    notes: dict[str, int] = {}
    for row in table.to_dict("records"):
        differences = filter(None, row["differences"].split("; "))
        marks = sorted(notes.setdefault(text, len(notes) + 1) for text in differences)
        verdict = "yes" if row["comparable"] else f"no ({', '.join(map(str, marks))})" if marks else "-"
        ours = number(row["mae_bpm"], ".2f")
        if pd.notna(row["mae_se_bpm"]):
            ours += f" \u00b1 {row['mae_se_bpm']:.2f}"
        theirs = [row["toolbox_method"] or "-", number(row["published_mae_bpm"], ".2f")]
        rows.append([row["method"], row["dataset"], str(row["videos"]), ours, *theirs, verdict])
    caption = (
        f"MAE in bpm beside {_SOURCE}. Comparable means the same extractor, recordings and scoring. The "
        "skin and the filters are still ours, and the Toolbox may have searched 36-198 or 45-150 bpm."
    )
    if (table["method"].str.startswith(DEFAULT_METHOD) & (table["dataset"] == _UBFC_2)).any():
        caption += (
            f" {DEFAULT_METHOD} was designed with eight recordings of UBFC-rPPG in view, which flatters it."
        )
    told = [f"({mark}) {text}." for text, mark in notes.items()]
    return TextTable(" ".join([caption, *told]), rows)


def _row(evaluation: Scored, method: str, dataset: str, names: set[str]) -> dict[str, Any]:
    windows, videos = evaluation.windows, evaluation.videos
    windows = windows[(windows["method"] == method) & windows["video"].isin(names)]
    scored = set(windows["video"][windows["error_bpm"].notna()])
    original = evaluation.config.get("swept", {}).get(method, {}).get("of", method)
    original = original.partition("@")[0].rstrip("*")
    counterpart = _COUNTERPARTS.get(original, "")
    row = {
        "method": method,
        "dataset": dataset,
        "videos": len(scored),
        "mae_bpm": agreement(measured(windows))["mae_bpm"],
        "mae_se_bpm": standard_errors(measured(windows))["mae_se_bpm"],
        "toolbox_method": counterpart,
    }
    if dataset == _UBFC_1:
        return row | {"comparable": False, "differences": "The Toolbox's UBFC-rPPG is DATASET_2 alone"}
    benchmark = _BENCHMARKS[dataset]
    found = _other_recordings(scored, benchmark.recordings, dataset) + _other_scoring(evaluation.config)
    short = scored.intersection(evaluation.config.get("shorter_than_reference", []))
    if short and evaluation.config["protocol"]["window_s"] is None:
        found.append(f"The reference outlasts {counted(len(short), 'video')}, which may be incomplete")
    if len(shifted(videos[videos["video"].isin(scored)])):
        found.append("Some references were moved, or are out of step")
    if counterpart and (method != original or _has_other_extractor(evaluation.config, method)):
        found.append("The method was changed, or kept to one area")
    if counterpart == "PBV":
        found.append("The Toolbox's PBV takes its signature from the video, and ours is fixed")
    if original in _NAMESAKES:
        found.append(f"{original} is Unakafov's form, and the Toolbox's is {_NAMESAKES[original]}")
    return row | {
        "published_mae_bpm": benchmark.mae_bpm.get(counterpart),
        "comparable": bool(counterpart) and not found,
        "differences": "; ".join(found),
    }


def _has_other_extractor(config: dict[str, Any], method: str) -> bool:
    """A user may give any method, or another tool's output, the name of one of ours."""
    ours = get_method(method).extractor.name
    return not any(each["name"] == method and each["extractor"]["step"] == ours for each in config["methods"])


def _other_recordings(scored: set[str], expected: frozenset[str], dataset: str) -> list[str]:
    found = []
    if expected - scored:
        found.append(f"It rests on {len(expected & scored)} of the {len(expected)} recordings of {dataset}")
    if scored - expected:
        found.append(
            f"It includes {counted(len(scored - expected), 'recording')} that the Toolbox does not score"
        )
    return found


def _other_scoring(config: dict[str, Any]) -> list[str]:
    protocol, found = config["protocol"], []
    if protocol["window_s"] is not None:
        found.append(f"The windows are {protocol['window_s']:g} s long, and not whole videos")
    if tuple(protocol["toolbox_bpm"]) not in _BANDS_BPM:
        found.append("The band is {:g}-{:g} bpm".format(*protocol["toolbox_bpm"]))
    return found
