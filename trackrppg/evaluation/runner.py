"""Evaluating methods on a dataset."""

import dataclasses
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from trackrppg._core.errors import OptionError
from trackrppg._core.files import PathLike
from trackrppg._core.plugins import loaded_names
from trackrppg._io.outputs import Destination
from trackrppg._io.records import EVALUATION, recorded
from trackrppg._study import Failure, Study, keys
from trackrppg._study.areas import check_divisible
from trackrppg._version import __version__
from trackrppg.datasets import Recording, load_dataset
from trackrppg.datasets.subjects import with_subjects
from trackrppg.evaluation import statistics
from trackrppg.evaluation.baselines import MEDIAN, training_means
from trackrppg.evaluation.fitting import REFERENCE, VIDEOS, fit_study, kind_of_fit
from trackrppg.evaluation.groups import group_labels, measures_tone
from trackrppg.evaluation.lineup import line_up
from trackrppg.evaluation.metrics import MISSING_ERROR_BPM
from trackrppg.evaluation.protocols import get_protocol
from trackrppg.evaluation.results import Evaluation, write_tables
from trackrppg.evaluation.scoring import failure, score
from trackrppg.evaluation.tabulation import tabulate
from trackrppg.evaluation.training_sets import training_set_notes
from trackrppg.face.areas import Areas
from trackrppg.methods import Method
from trackrppg.methods.described import as_run


def evaluate(
    source: PathLike | Sequence[Recording],
    methods: str | Method | Iterable[str | Method] | None = None,
    *,
    out: PathLike | None = None,
    protocol: str = "sliding",
    window_s: float | None = None,
    step_s: float | None = None,
    band_bpm: tuple[float, float] | None = None,
    fit: bool | str = True,
    sweep: Mapping[str, Any] | None = None,
    ablate: str | Sequence[str | Method] | None = None,
    areas: Areas | None = None,
    by: str | Sequence[str] | None = None,
    apply_lag: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    cache: PathLike | bool = True,
    progress: bool = False,
    overwrite: bool = False,
) -> Evaluation:
    """Score methods against the references of a dataset, all on the same windows.

    A video that fails is counted in the tables and does not stop the rest. Other tools' outputs that
    the manifest names are scored too. The baseline ``median-of-others`` answers the median rate of the other
    subjects, and a trained method is joined by ``training-mean``, the mean rate of its training data.

    Parameters
    ----------
    source : path or sequence of Recording
        A manifest, the folder of a public dataset, or what `load_dataset` gave.
    methods : names or Methods, optional
        Their names must differ. A string may list several, separated by commas, or be ``all``. By default
        they are the two of `ablate`, or else ``robust`` if there are videos. Under a ``toolbox`` protocol, on
        PURE or UBFC-rPPG, the counterparts of rPPG-Toolbox's methods join it.
    out : path, optional
        A folder for the tables. `trackrppg.report.write_evaluation` writes them with the HTML page.
    protocol : str
        A name from `PROTOCOLS`.
    window_s, step_s : float, optional
        These replace the protocol's.
    band_bpm : (low, high), optional
        The range of rates that every method searches, in place of its own.
    fit : bool or {"videos", "reference", "none"}
        First fit the steps that offer it (`trackrppg.pulse.Fittable`) to all the videos, with no reference.
        ``config["fitted"]`` holds the parameters. False keeps their defaults. ``"reference"`` fits them to
        the references of the other subjects, for each subject in turn.
    sweep : mapping, optional
        A list of values for each of some settings, such as ``{"regions.block_s": [5, 10, 20]}``. A method
        that has those settings is replaced by a variant for each combination.
    ablate : (first, second), optional
        Two methods. Each stage of the second is put into the first in turn.
    areas : names or Areas, optional
        Apply each method to each of these areas of the face alone, as a method such as ``robust@chin``.
    by : labels, optional
        Add a table with a group for each combination of these labels' values. Unless the recordings have a
        label ``skin_tone``, that one is measured by `trackrppg.regions.skin_tone`, and depends on the light.
    apply_lag : bool
        Move each reference by the lag that best fits the estimates. This flatters the methods; by default
        a reference that is over 5 s out of step counts as failed, unless it was given an offset.
    jobs : int
        The number of local processes, or -1 for one on each core.
    scheduler : str, optional
        The address of a Dask scheduler, to use instead.
    cache : path or bool
        Where traces and finished scores are kept, so that a later call does only the rest: a folder,
        True for the user's cache, or False.
    progress : bool
        Show a progress bar on standard error.
    overwrite : bool
        Let the tables replace those of another source, an input, or a file that no evaluation wrote.

    Returns
    -------
    Evaluation
        The tables, by window, video, subject and condition.

    Raises
    ------
    InputError
        If the source or `out` cannot be used, or the scheduler is lost.

    Examples
    --------
    >>> summary = evaluate("manifest.csv", "pos-ola", protocol="whole").summary
    >>> summary.set_index("method")["mae_bpm"].round().to_dict()
    {'pos-ola': 0.0, 'median-of-others': 16.0}
    """
    fit = kind_of_fit(fit)
    windows = get_protocol(protocol, window_s, step_s, band_bpm)
    sources = [source] if isinstance(source, str | os.PathLike) else []
    recordings = load_dataset(source) if isinstance(source, str | os.PathLike) else with_subjects(source)
    lineup = line_up(methods, recordings, windows, band_bpm, sweep=sweep, ablate=ablate, areas=areas)
    by = group_labels(by, recordings)
    tone = measures_tone(by, recordings)
    chosen, baselines = lineup.methods, training_means(lineup.methods)
    check_divisible(recordings, chosen)
    names = [*(method.name for method in chosen), *lineup.outputs]
    for name, count in Counter([*names, *baselines, MEDIAN]).items():
        if count > 1:
            raise OptionError(f"two rows would be called {name!r}; rename the output, or the method")
    estimator = windows.estimator(band_bpm)
    study = Study(recordings, chosen, jobs=jobs, scheduler=scheduler, cache=cache, progress=progress)
    source_ids, destination = keys.source_ids(recordings), None
    if out is not None:
        destination = Destination(Path(out), EVALUATION, sources, source_ids, study.files, overwrite)
        destination.check()

    fitted, folds, not_fitted = fit_study(study, fit, apply_lag=apply_lag)
    fitted, folds = lineup.unswept(fitted), {subject: lineup.unswept(own) for subject, own in folds.items()}
    by_recording = {recording.name: folds[recording.subject] for recording in recordings if folds}
    outcomes = study.run(
        score,
        protocol=windows,
        estimator=estimator,
        apply_lag=apply_lag,
        fitted=fitted,
        folds=by_recording,
        tone=tone,
    )
    scores = [
        failure(recording, outcome, methods=names, protocol=windows)
        if isinstance(outcome, Failure)
        else outcome
        for recording, outcome in zip(recordings, outcomes, strict=True)
    ]
    config = {
        "format_version": EVALUATION.version,
        "trackrppg_version": __version__,
        "source": str(sources[0]) if sources else None,
        "source_ids": source_ids,
        "protocol": {"name": protocol, **dataclasses.asdict(windows), "description": str(windows)},
        "methods": [as_run(method.replace(fitted.get(method.name), name=method.name)) for method in chosen],
        **lineup.record,
        "by": list(by),
        "measured_tone": tone,
        "band_bpm": None if band_bpm is None else list(map(float, band_bpm)),
        "papers": {method.name: method.paper for method in lineup.given if method.paper},
        "fit": fit if fit == REFERENCE else fit == VIDEOS,
        "fitted": fitted,
        "folds": folds,
        "apply_lag": apply_lag,
        "notes": [*training_set_notes(chosen, recordings), *not_fitted],
        "plugins": loaded_names(),
        "baselines_bpm": baselines,
        "missing_error_bpm": MISSING_ERROR_BPM,
        "bootstrap": {"resamples": statistics.RESAMPLES, "seed": statistics.SEED},
        "recordings": [
            {"name": r.name, "path": str(r.path), "labels": r.labels, "dataset": r.dataset}
            for r in recordings
        ],
    }
    evaluation = tabulate(recordings, scores, config)
    if destination:
        record = evaluation.config | {"options": recorded({"source": sources}, destination.folder)}
        with destination.staged(record) as scratch:
            write_tables(evaluation, scratch)
    return evaluation
