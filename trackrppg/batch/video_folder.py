"""The folder of one video's results, for one method."""

import dataclasses
import logging
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from trackrppg._core.digests import digest
from trackrppg._core.errors import InputError, OptionError, WriteError
from trackrppg._io.outputs import Destination
from trackrppg._io.paths import from_folder
from trackrppg._io.records import RUN, recorded
from trackrppg._study import Failure, Trial, attempt, keys
from trackrppg.batch.side_by_side import SideBySide
from trackrppg.datasets import Recording, Reference, ReferenceFile, Timing
from trackrppg.dsp.snr import snr_db
from trackrppg.methods import Method, Result
from trackrppg.methods.described import as_run
from trackrppg.methods.runner import explained
from trackrppg.methods.saved import write_tables
from trackrppg.regions import RegionTraces

_LOG = logging.getLogger(__name__)

Summary = dict[str, Any]
"""The content of ``summary.json``."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Drawings:
    """What is made of a result besides its tables. By default only an overlay shows the face."""

    report: bool = True
    explain: bool = False
    overlay: bool = False
    show_face: bool | None = None

    def __post_init__(self) -> None:
        if self.explain and not self.report:
            raise OptionError("an explanation is part of the report, so it cannot be made without one")

    @property
    def names(self) -> list[str]:
        """The files that are drawn."""
        return ["report.html"] * self.report + ["overlay.mp4"] * self.overlay

    @property
    def options(self) -> dict[str, bool]:
        """As options of the command line."""
        face = {"show_face": self.show_face is True, "no_face": self.show_face is False}
        return {"no_report": not self.report, "explain": self.explain, "overlay": self.overlay, **face}


def destination_of(recording: Recording, folder: Path, *, overwrite: bool) -> Destination:
    """Where a recording's results go."""
    ids = keys.source_ids([recording])
    if recording.is_traces:
        with suppress(InputError):  # they are of one source with the video or the arrays that they came from
            ids.append(RegionTraces.load(recording.path).source_id)
    return Destination(folder, RUN, [recording.path], ids, recording.files, overwrite=overwrite)


class Outcome(NamedTuple):
    """What one method gave for one video, or for one of its people."""

    method: str
    person: int | None
    folder: Path
    summary: Summary | Failure


@dataclasses.dataclass(frozen=True, kw_only=True)
class Plan:
    """What is done with every video of a run."""

    settings: dict[str, str]
    """A digest for each method, which its summaries keep so that a table can compare them."""
    folders: dict[str, str]
    """Each method's folder within a video's; empty if there is only one."""
    drawings: Drawings
    apply_lag: bool


def measure(trial: Trial, *, destination: Destination, plan: Plan) -> list[Outcome]:
    """Bring a video's folders up to date. It is decoded once for all methods and people."""
    trial.portrait = plan.drawings.report and plan.drawings.show_face is True
    if trial.recording.face_index != "all":
        return _measure_one(trial, destination, plan, None)

    def measure_person(person: int, methods: Sequence[Method]) -> list[Outcome]:
        place = dataclasses.replace(destination, folder=destination.folder / f"person-{person}")
        return _measure_one(trial.of_person(person, methods), place, plan, person)

    if trial.recording.is_traces:
        people = sorted(RegionTraces.load(trial.recording.path).people)
        return [outcome for person in people for outcome in measure_person(person, trial.methods)]
    outcomes = measure_person(1, trial.methods)
    counts = [
        _people(trial.of_person(1, [method]), first)
        for method, first in zip(trial.methods, outcomes, strict=True)
    ]
    counts = [count or max(counts) for count in counts]  # an area that one person hides, another may show
    for person in range(2, max(counts) + 1):
        methods = [method for method, count in zip(trial.methods, counts, strict=True) if count >= person]
        outcomes += measure_person(person, methods)
    return outcomes


def _people(trial: Trial, first: Outcome) -> int:
    """How many people a front end found, or 0. A finished summary knows that without the video."""
    if not isinstance(first.summary, Failure):
        return int(first.summary["traces"].get("people", 1))
    (traces,) = trial.traces([trial.methods[0].front_end])
    return 0 if isinstance(traces, Failure) else int(traces.info.get("people", 1))


def _measure_one(trial: Trial, whole: Destination, plan: Plan, person: int | None) -> list[Outcome]:
    summaries: dict[str, Summary | Failure] = {}
    places, stamps = {}, {}
    page = SideBySide(whole, is_wanted=plan.drawings.report and len(trial.methods) > 1)
    for method in trial.methods:
        name, settings = method.name, plan.settings[method.name]
        places[name] = place = dataclasses.replace(whole, folder=whole.folder / plan.folders[name])
        asked = digest(
            [settings, plan.drawings, plan.apply_lag, from_folder(trial.recording.path, place.folder)]
        )
        stamps[name] = {
            "settings": settings,
            "inputs": keys.joined(trial.key, keys.method_key(method), asked),
        }
        if _is_finished(place, stamps[name]["inputs"]):
            summaries[name] = place.earlier
    for method, result in trial.results([each for each in trial.methods if each.name not in summaries]):
        name = method.name
        if isinstance(result, Failure):
            summaries[name] = result
        else:
            summaries[name] = attempt(_write, trial, result, places[name], stamps[name], plan, page)

    def reload(name: str) -> tuple[Result, Reference | None]:
        return _with_reference(trial, Result.load(places[name].folder), apply_lag=plan.apply_lag)

    if failure := attempt(page.write, {name: summaries[name] for name in places}, plan.folders, reload):
        _LOG.warning("%s: the methods are not shown side by side: %s", trial.recording.name, failure)
    return [Outcome(name, person, place.folder, summaries[name]) for name, place in places.items()]


def settings_key(method: Method, options: dict[str, Any]) -> str:
    """A digest of what decides the numbers of every video alike."""
    shared = {
        name: options.get(name) or None
        for name in ("fps", "start", "end", "track", "apply_lag", "face_index")
    }
    return digest([as_run(method), keys.method_key(method), shared])


def _is_finished(destination: Destination, inputs: str | None) -> bool:
    if destination.overwrite or inputs is None or destination.earlier.get("keys", {}).get("inputs") != inputs:
        return False
    return len(destination.intact()) == len(destination.written)


def _write(
    trial: Trial,
    result: Result,
    destination: Destination,
    stamp: dict[str, str | None],
    plan: Plan,
    page: SideBySide,
) -> Summary:
    """If the disk has room for the tables but not for what is drawn, the tables are kept."""
    drawings, apply_lag = plan.drawings, plan.apply_lag
    result, reference = _with_reference(trial, result, apply_lag=apply_lag)
    options = _repeating_options(trial.recording, reference_is_used=reference is not None)
    summary = result.summary() | {"method": as_run(result.method), "keys": stamp}
    summary["options"] = recorded({**options, "apply_lag": apply_lag, **drawings.options}, destination.folder)
    summary["snr_db"] = _mean_snr_db(result, reference)
    if reference is not None:
        summary["reference"] = _compared(result, reference)
    ids = [*(destination.source_ids or ()), result.traces.source_id]
    unwritten = None
    with dataclasses.replace(destination, source_ids=ids).staged(summary) as scratch:
        write_tables(result, scratch, traces=not destination.is_source("traces.npz"))
        try:
            _draw(trial, result, reference, scratch, drawings)
        except WriteError as error:
            unwritten, stamp["inputs"] = error, None
    if unwritten is not None:
        raise WriteError(
            f"{destination.folder}: {' or '.join(drawings.names)} cannot be written "
            f"({os.strerror(unwritten.errno or 0)}); make room. The rates, pulse and traces were kept"
        )
    page.add(result, reference)
    return summary


def _draw(
    trial: Trial, result: Result, reference: Reference | None, folder: Path, drawings: Drawings
) -> None:
    from trackrppg import report

    if drawings.explain:
        result = explained(result, None if trial.recording.is_traces else trial.recording.open_video())
    if drawings.report:
        report.write_report(result, folder / "report.html", show_face=trial.portrait, reference=reference)
    if drawings.overlay and not trial.recording.is_traces:
        video, show_face = trial.recording.open_video(), drawings.show_face is not False
        report.write_overlay(
            video, result, folder / "overlay.mp4", show_face=show_face, progress=trial.progress
        )


def _with_reference(trial: Trial, result: Result, *, apply_lag: bool) -> tuple[Result, Reference | None]:
    """The result with the doubts about its reference among its warnings. An unusable one is left out."""
    if trial.recording.reference is None:
        return result, None
    if trial.everyone and result.traces.info.get("people", 1) > 1:
        note = "The reference was left out, since it is only one person's. Give its face_index."
        return dataclasses.replace(result, warnings=(*result.warnings, note)), None
    from trackrppg.evaluation.reference_checks import Review, action_for, review

    found = Review(trial.reference)
    if found.truth is not None:
        found = review(found.truth, result, action_for(trial.recording, apply_lag=apply_lag))
    if found.truth is None:
        notes = [f"The reference was left out: {found.reference}."]
    else:
        notes = [*found.truth.notes, *found.notes]
    return dataclasses.replace(result, warnings=(*result.warnings, *notes)), found.truth


def _compared(result: Result, reference: Reference) -> dict[str, Any]:
    """The reference's span and mean rate, and the mean absolute error of the windows that have both."""
    rates = result.rates
    true_bpm = reference.rate_bpm(rates.time_s - rates.window_s / 2, rates.time_s + rates.window_s / 2)
    error_bpm = np.abs(rates.bpm - true_bpm)
    found = {"start_s": reference.edges_s[0], "end_s": reference.edges_s[-1]}
    if np.isfinite(error_bpm).any():
        found |= {"bpm": np.nanmean(true_bpm), "mae_bpm": np.nanmean(error_bpm)}
    rounded = {name: round(float(value), 3) for name, value in found.items()}
    return rounded | {"windows": int(np.isfinite(error_bpm).sum())}


def _mean_snr_db(result: Result, reference: Reference | None) -> float | None:
    """Over the windows that have a rate: at the reference's rate, or without one at the method's own."""
    rates, pulse, bpm = result.rates, result.pulse, result.rates.bpm
    if reference is not None:
        bpm = reference.rate_bpm(rates.time_s - rates.window_s / 2, rates.time_s + rates.window_s / 2)
    windows = result.method.rate.windows(len(pulse.values), pulse.fs_hz)
    rated = np.flatnonzero(np.isfinite(bpm + rates.bpm))
    ratios_db = np.array([snr_db(pulse.values[windows[row]], pulse.fs_hz, bpm[row]) for row in rated])
    ratios_db = ratios_db[np.isfinite(ratios_db)]
    return round(float(ratios_db.mean()), 3) if len(ratios_db) else None


def _repeating_options(recording: Recording, *, reference_is_used: bool) -> dict[str, Any]:
    """The options with which `run` reads this video alike, if there are any."""
    options: dict[str, Any] = {"source": [recording.path]}
    timing, reference = recording.timing(), recording.reference
    options |= {name.removesuffix("_s"): timing.get(name) for name in ("fps", "start_s", "end_s", "track")}
    if isinstance(recording.timing, Timing):
        options["timestamps"] = recording.timing.timestamps
    if recording.frames or ("timestamps_s" in timing and not options.get("timestamps")):
        return {}  # only its dataset's reader knows how
    if reference_is_used and isinstance(reference, ReferenceFile):
        options |= {"reference": reference.path, "offset": reference.offset_s}
        options |= {"reference_kind": reference.kind, "reference_column": reference.column}
        options["reference_hz"] = reference.fs_hz
    return options
