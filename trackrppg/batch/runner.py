"""Measuring one video into a folder, or each of many into a folder of its own."""

import logging
import os
import time
from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from trackrppg._core.digests import content_id
from trackrppg._core.errors import OptionError
from trackrppg._core.files import PathLike, remove_leftovers, write_text
from trackrppg._core.plugins import loaded_names
from trackrppg._io.outputs import Destination, other_source
from trackrppg._io.records import BATCH, RUN, record_in, recorded
from trackrppg._study import Failure, Study
from trackrppg._study.areas import check_divisible
from trackrppg._study.sources import Sources, list_recordings
from trackrppg.batch import table
from trackrppg.batch.side_by_side import remove_if_stale
from trackrppg.batch.video_folder import (
    Drawings,
    Outcome,
    Plan,
    Summary,
    destination_of,
    measure,
    settings_key,
)
from trackrppg.datasets import Recording
from trackrppg.face.areas import Areas, get_areas
from trackrppg.methods import Method
from trackrppg.methods.areas import in_areas
from trackrppg.methods.described import as_run
from trackrppg.methods.table import DEFAULT_METHOD, get_methods

if TYPE_CHECKING:
    import pandas as pd

_LOG = logging.getLogger(__name__)
_TABLE_SHARE = 0.02
"""No more of the time goes into rewriting the table, so that a video's cost does not grow with the study."""


def estimate_many(
    sources: Sources,
    methods: str | Method | Iterable[str | Method] = DEFAULT_METHOD,
    *,
    out: PathLike,
    areas: Areas | None = None,
    face_index: Literal["all"] | None = None,
    report: bool = True,
    explain: bool = False,
    overlay: bool = False,
    show_face: bool | None = None,
    apply_lag: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    cache: PathLike | bool = True,
    overwrite: bool = False,
    progress: bool = False,
) -> "pd.DataFrame":
    """Measure the pulse in many videos. One that fails gets a row that says why, and stops no other.

    A later call into the same folder keeps the results that are finished and unchanged, and does the rest.

    Parameters
    ----------
    sources : path, or iterable of paths or of Recording
        Videos, traces, folders of videos, manifests or datasets. References are optional.
    methods : names or Methods
        As in `trackrppg.evaluation.evaluate`. Each keeps its own windows.
    out : path
        Gets a folder for each video, as `trackrppg.Result.save` writes it, with one inside it for each
        method if there are several. ``summary.csv`` lists every result in the folder.
    areas : names or Areas, optional
        Apply each method to each of these areas of the face alone, as a method such as ``robust@chin``.
    face_index : "all", optional
        Measure everyone, each into a folder ``person-N``, in the videos that name no face of their own.
    report, explain, overlay : bool
        Also write each ``report.html``, with the method's stages drawn in it, and each ``overlay.mp4``. With
        reports of several methods, each video also gets ``methods.html``, which sets them side by side.
    show_face : bool, optional
        True puts the face in the reports too, and False keeps it out of the overlays too.
    apply_lag, jobs, scheduler, cache, progress
        As in `trackrppg.evaluation.evaluate`.
    overwrite : bool
        Measure every video anew, and replace any file in the way, such as another video's results.

    Returns
    -------
    DataFrame
        The content of ``summary.csv``: a row for each video and method.

    Examples
    --------
    >>> table = estimate_many(["s1.npz", "s2.npz"], out="results", report=False)
    >>> table[["name", "status", "bpm"]].round().to_numpy().tolist()
    [['s1', 'reliable', 60.0], ['s2', 'reliable', 72.0]]
    """
    listed = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    paths = [source for source in listed if not isinstance(source, Recording)]
    study = Study(
        for_everyone(list_recordings(listed), face_index),
        in_areas(get_methods(methods), get_areas(areas) if areas else ()),
        jobs=jobs,
        scheduler=scheduler,
        cache=cache,
        progress=progress,
    )
    check_divisible(study.recordings, study.methods)
    destination = Destination(Path(out), BATCH, inputs=[*paths, *study.files], overwrite=overwrite)
    drawings = Drawings(report=report, explain=explain, overlay=overlay, show_face=show_face)
    return run_many(
        study, destination, drawings, {"source": paths, "apply_lag": apply_lag, "face_index": face_index}
    )


def for_everyone(recordings: list[Recording], face_index: Literal["all"] | None) -> list[Recording]:
    """The recordings with this `face_index`, unless they name a face or an area themselves."""
    if face_index not in (None, "all"):
        raise OptionError('face_index can only be "all"; for one face, set face.index in the method')
    return [
        each if each.face_index or each.box or each.mask else replace(each, face_index=face_index)
        for each in recordings
    ]


def run_one(study: Study, out: Path, drawings: Drawings, *, apply_lag: bool, overwrite: bool) -> Summary:
    """Measure a study of one video and one method straight into `out`. Its failure is raised."""
    (recording,), (method,) = study.recordings, study.methods
    destination = replace(destination_of(recording, out, overwrite=overwrite), person=method.face.index)
    destination.check(*drawings.names)
    for entry in table.merged_entries(record_in(out, BATCH), [])[0]:  # a run of many may have written here
        _tidy(entry, out, drawings)
    drawn = {"report.html", "overlay.mp4"} & set(destination.intact())
    settings = {method.name: settings_key(method, {})}
    plan = Plan(settings=settings, folders={method.name: ""}, drawings=drawings, apply_lag=apply_lag)
    ((_, outcomes),) = study.each([partial(measure, destination=destination, plan=plan)])
    summary = outcomes if isinstance(outcomes, Failure) else outcomes[0].summary
    if isinstance(summary, Failure):
        _hide_faces(destination, drawings)
        if destination.is_of_this_source() and _has_changed(destination, destination.earlier):
            destination.clear()
        raise summary
    for name in sorted(drawn - set(drawings.names)):
        _LOG.warning("Removed %s, which showed an earlier run.", out / name)
    return summary


def run_many(
    study: Study, destination: Destination, drawings: Drawings, options: Mapping[str, Any]
) -> "pd.DataFrame":
    """As `estimate_many`. The `options` of the command are recorded, and its ``apply_lag`` is applied."""
    out = destination.folder
    destination.check()
    entries, own = table.merged_entries(destination.earlier, study.recordings)
    settings = {method.name: settings_key(method, dict(options)) for method in study.methods}
    inner = table.folder_names(settings) if len(settings) > 1 else [""]
    folders, apply_lag = dict(zip(settings, inner, strict=True)), bool(options.get("apply_lag"))
    plan = Plan(settings=settings, folders=folders, drawings=drawings, apply_lag=apply_lag)
    places = [
        _place(recording, entry, destination, plan)
        for recording, entry in zip(study.recordings, own, strict=True)
    ]
    record = {
        "methods": list(map(as_run, study.methods)),
        "options": recorded({**options, **drawings.options}, out),
        "plugins": loaded_names(),
    }
    rows, areas = {}, {method.name: method.skin.area for method in study.methods}

    def read(entry: table.Entry) -> None:
        """Tidy a video's folder, and take its rows from what is then in it."""
        _tidy(entry, out, drawings)
        rows[entry.folder] = list(table.rows_of(entry, table.stored_results(entry, out), settings, areas))

    def write() -> "pd.DataFrame":
        from trackrppg.evaluation import export

        whole = table.table_of(entries, rows)
        labels = whole.columns[2 : list(whole).index("status")]
        with replace(destination).staged(record | {"videos": list(map(asdict, entries))}) as scratch:
            write_text(scratch / "summary.csv", export.csv(whole, labels=labels))
        return whole

    _hide_faces(Destination(out, RUN), drawings)  # a run of one video may have written here
    for entry in entries:
        read(entry)
    write()
    unfinished, due_s = dict(enumerate(own)), 0.0
    try:
        with closing(
            study.each([partial(measure, destination=each, plan=plan) for each in places])
        ) as outcomes:
            for index, outcome in outcomes:
                _settle(own[index], places[index], plan, outcome, out)
                read(unfinished.pop(index))
                now_s = time.monotonic()
                if now_s >= due_s:
                    write()
                    due_s = now_s + (time.monotonic() - now_s) / _TABLE_SHARE
    finally:
        for entry in unfinished.values():
            read(entry)
        whole = write()
    return whole


def _place(recording: Recording, entry: table.Entry, whole: Destination, plan: Plan) -> Destination:
    """A video's folder, once it is known to hold no other video's results."""
    own = destination_of(recording, whole.folder / entry.folder, overwrite=whole.overwrite)
    for folder, summary in table.stored_results(entry, whole.folder).items():
        earlier = replace(own, folder=whole.folder / folder)
        if not earlier.is_of_this_source():
            if not whole.overwrite:
                raise other_source(earlier.folder, summary["source"])
            earlier.clear()
    for name in plan.folders.values():
        replace(own, folder=own.folder / name).check(*plan.drawings.names)
    return own


def _settle(
    entry: table.Entry, place: Destination, plan: Plan, outcomes: list[Outcome] | Failure, out: Path
) -> None:
    """Note a video's failures, and remove the earlier results that its new outcomes contradict."""
    if isinstance(outcomes, Failure):
        outcomes = [
            Outcome(name, None, place.folder / inner, outcomes) for name, inner in plan.folders.items()
        ]
    failed = [outcome for outcome in outcomes if isinstance(outcome.summary, Failure)]
    entry.problems = [
        table.Problem(each.method, each.person, " ".join(str(each.summary).split())) for each in failed
    ]
    current = {outcome.folder for outcome in outcomes if not isinstance(outcome.summary, Failure)}
    measured = {outcome.method for outcome in outcomes} - {outcome.method for outcome in failed}
    for folder, summary in reversed(table.stored_results(entry, out).items()):
        # A slip in the options or a disk that is away fails every video, and must not cost their results.
        is_superseded = summary["method"]["name"] in measured or _has_changed(place, summary)
        if is_superseded and out / folder not in current:
            replace(place, folder=out / folder).clear()


def _has_changed(place: Destination, summary: Summary) -> bool:
    """Whether the video is there, and is no longer what a result was made from."""
    with suppress(OSError):
        then = summary.get("source_ids", [])
        return bool(then) and all(content_id(Path(source)) not in then for source in place.sources)
    return False


def _tidy(entry: table.Entry, out: Path, drawings: Drawings) -> None:
    for folder in table.folders_of(entry, out):
        remove_leftovers(folder)  # a worker that is stopped cannot tidy up
        remove_if_stale(folder)
    for name in table.stored_results(entry, out):
        _hide_faces(Destination(out / name, RUN), drawings)


def _hide_faces(destination: Destination, drawings: Drawings) -> None:
    """Remove earlier pictures of the face that this run would not have drawn, even where it draws nothing."""
    summary = destination.earlier
    options = summary.get("options", {})
    # Before summaries listed their files, a report showed the face unless it was told not to.
    in_report = options.get("show_face") if "files" in summary else not options.get("no_face")
    unwanted = {
        "report.html": in_report and drawings.show_face is not True,
        "overlay.mp4": not options.get("no_face") and drawings.show_face is False,
    }
    for name in destination.written.keys() & {name for name, is_unwanted in unwanted.items() if is_unwanted}:
        if (destination.folder / name).exists():
            (destination.folder / name).unlink()
            _LOG.warning("Removed %s, which showed the face.", destination.folder / name)
    if unwanted["report.html"]:
        for name in destination.intact():  # a figure that the user has edited is theirs
            if name.startswith("report-figures/"):
                (destination.folder / name).unlink()
