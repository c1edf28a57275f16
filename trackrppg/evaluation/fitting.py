"""Fitting the steps that offer it to a dataset: to its videos alone, or to its references."""

import dataclasses
import functools
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from trackrppg._core.arrays import FloatArray
from trackrppg._core.errors import InputError, OptionError, unknown_choice
from trackrppg._core.files import PathLike
from trackrppg._core.limits import MAX_DURATION_S, MAX_FPS, MIN_DURATION_S, MIN_FPS
from trackrppg._study import Failure, Study, Trial
from trackrppg._study.sources import Sources, list_recordings
from trackrppg.datasets import Recording, Reference
from trackrppg.evaluation.reference_checks import review_trial
from trackrppg.fusion import Mean
from trackrppg.methods import Method, get_method
from trackrppg.methods.extraction import extract
from trackrppg.pulse import Filter, Fittable
from trackrppg.regions import Colours, FrontEnd, RegionTraces, Signals

VIDEOS, REFERENCE, NONE = "videos", "reference", "none"
_LEAST_SEEN = 0.9


@dataclasses.dataclass(frozen=True, kw_only=True)
class Fit:
    """A method whose steps were fitted to some recordings.

    Attributes
    ----------
    method : Method
        It keeps its name.
    settings : dict
        The fitted parameters, as `Method.replace` and ``--set`` take them.
    warnings : tuple of str
        The recordings that were left out, and why.
    """

    method: Method
    settings: dict[str, Any]
    warnings: tuple[str, ...] = ()


class _Request(NamedTuple):
    """A step and all that decides what it is shown. Methods whose requests are equal share one fit."""

    step: Any
    front_end: FrontEnd
    filters: tuple[Filter, ...]
    method: Method | None = None
    """For a fit to references, the method whose fusion and windows it is made with."""


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class _Observed:
    """What a step took from a recording, or why it could not."""

    values: FloatArray = dataclasses.field(default_factory=lambda: np.zeros(0))
    problem: str = ""


Settings = dict[str, dict[str, Any]]
"""Fitted parameters, by the name of their method."""
_Observations = dict[_Request, dict[Recording, _Observed]]


def fit_method(
    source: Sources,
    method: str | Method,
    *,
    fit: str = VIDEOS,
    apply_lag: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    cache: PathLike | bool = True,
    progress: bool = False,
) -> Fit:
    """Fit a method's `trackrppg.pulse.Fittable` steps to a camera or a dataset, as `evaluate` does.

    Parameters
    ----------
    source : path, or sequence of paths or of Recording
        A manifest or a dataset's folder, or a list of videos or traces.
    method : str or Method
    fit : {"videos", "reference"}
        Fit with no reference, or to the references of all the recordings.
    apply_lag, jobs, scheduler, cache, progress
        As in `evaluate`.

    Returns
    -------
    Fit

    Raises
    ------
    InputError
        If the recordings do not suffice.

    Examples
    --------
    >>> fit = fit_method("manifest.csv", "hr-fd")
    >>> fit.method.name, list(fit.settings)
    ('hr-fd', ['extractor.weights'])
    """
    chosen = get_method(method)
    if fit not in (VIDEOS, REFERENCE):
        raise unknown_choice("fit", fit, (VIDEOS, REFERENCE))
    if not _requests(chosen, fit):
        raise OptionError(f"{chosen.name} has no step that is left to be fitted")
    study = Study(
        list_recordings(source), [chosen], jobs=jobs, scheduler=scheduler, cache=cache, progress=progress
    )
    observed = _observe_all(study, fit, apply_lag=apply_lag, trace_all=False)
    settings, failures = _fit(study.methods, fit, observed, study.recordings)
    left_out = [
        f"{each.name}: {one.problem}" for own in observed.values() for each, one in own.items() if one.problem
    ]
    warnings = tuple(dict.fromkeys(left_out))
    if failures:
        raise InputError(". ".join([*failures, *warnings[:1]]))
    own = settings.get(chosen.name, {})
    return Fit(method=chosen.replace(own, name=chosen.name), settings=own, warnings=warnings)


def kind_of_fit(fit: bool | str) -> str:
    """One of the three names, for a value of `evaluate`'s ``fit``."""
    if not isinstance(fit, str):
        return VIDEOS if fit else NONE
    if fit not in (VIDEOS, REFERENCE, NONE):
        raise unknown_choice("fit", fit, (VIDEOS, REFERENCE, NONE))
    return fit


def fit_study(study: Study, fit: str, *, apply_lag: bool) -> tuple[Settings, dict[str, Settings], list[str]]:
    """The fit to all recordings, any fits that leave out a subject, and why a step was left as it was.

    The pass over a video also caches the traces that the methods will need, so that it is decoded only once.
    """
    if fit == NONE or not any(_requests(method, fit) for method in study.methods):
        return {}, {}, []
    recordings = study.recordings
    subjects = dict.fromkeys(each.subject for each in recordings if fit == REFERENCE)
    if len(subjects) == 1:
        raise InputError("a fit to the references of other subjects needs two subjects or more")
    observed = _observe_all(study, fit, apply_lag=apply_lag, trace_all=True)
    settings, failures = _fit(study.methods, fit, observed, recordings)
    notes, folds = [f"Not fitted: {why}" for why in failures], {}
    for subject in subjects:
        others = [each for each in recordings if each.subject != subject]
        folds[subject], lacking = _fit(study.methods, fit, observed, others)
        notes += [f"Not fitted for subject {subject}: {why}" for why in lacking if why not in failures]
    if subjects and not any(each.has_subject for each in recordings):
        notes.append(
            "Each video was fitted as its own subject; if a person is in several, add a subject column."
        )
    return settings, folds, notes


def _requests(method: Method, fit: str) -> dict[str, _Request]:
    """What the method's steps ask for, by the prefix of their settings."""
    owners = [*(f"pre.{step.name}" for step in method.pre), "extractor"]
    requests = {}
    for place, (owner, step) in enumerate(zip(owners, [*method.pre, method.extractor], strict=True)):
        if not (isinstance(step, Fittable) and step.wants_fit):
            continue
        if fit == REFERENCE:
            requests[owner] = _Request(step, method.front_end, method.pre[:place], method)
        else:
            requests[owner] = _Request(step, step.observed_with(method.front_end), method.pre[:place])
    return requests


def _fit(
    methods: Sequence[Method], fit: str, observed: _Observations, recordings: Collection[Recording]
) -> tuple[Settings, list[str]]:
    """Fit every method to some of the recordings."""
    fitted, failures = {}, []
    for request, own in observed.items():
        values = [own[recording].values for recording in recordings if not own[recording].problem]
        try:
            fitted[request] = (request.step.fitted_to_reference if request.method else request.step.fitted)(
                values
            )
        except InputError as error:
            fitted[request] = request.step
            failures.append(str(error))
    settings: Settings = {}
    for method in methods:
        for owner, request in _requests(method, fit).items():
            before, after = request.step.describe(), fitted[request].describe()
            for name in [name for name in after if after[name] != before[name]]:
                settings.setdefault(method.name, {})[f"{owner}.{name}"] = after[name]
    return settings, list(dict.fromkeys(failures))


def _observe_all(study: Study, fit: str, *, apply_lag: bool, trace_all: bool) -> _Observations:
    requests = _distinct_requests(study.methods, fit)
    outcomes = study.run(_observe, fit=fit, apply_lag=apply_lag, trace_all=trace_all)
    observed: _Observations = {request: {} for request in requests}
    for recording, outcome in zip(study.recordings, outcomes, strict=True):
        found = [_Observed(problem=str(outcome))] * len(requests) if isinstance(outcome, Failure) else outcome
        for request, one in zip(requests, found, strict=True):
            observed[request][recording] = one
    return observed


def _observe(trial: Trial, *, fit: str, apply_lag: bool, trace_all: bool) -> list[_Observed]:
    requests = _distinct_requests(trial.methods, fit)
    further = [method.front_end for method in trial.methods if trace_all and trial.cache]
    reference = None
    if fit == REFERENCE:
        reference = review_trial(trial, apply_lag=apply_lag).reference
        if isinstance(reference, Failure):
            return [_Observed(problem=str(reference))] * len(requests)
    traced = trial.traces([request.front_end for request in requests] + further)
    found = []
    for request, traces in zip(requests, traced, strict=False):
        if isinstance(traces, Failure):
            found.append(_Observed(problem=str(traces)))
            continue
        values = trial.attempt(_observation, request, traces, reference)
        found.append(
            _Observed(problem=str(values)) if isinstance(values, Failure) else _Observed(values=values)
        )
    return found


def _distinct_requests(methods: Sequence[Method], fit: str) -> list[_Request]:
    return list(dict.fromkeys(request for method in methods for request in _requests(method, fit).values()))


def _observation(request: _Request, traces: RegionTraces, reference: Reference | None) -> FloatArray:
    if not MIN_DURATION_S <= traces.duration_s <= MAX_DURATION_S:
        raise InputError(f"its length of {traces.duration_s:.3g} s cannot be used")
    fps = len(traces.time_s) / traces.duration_s
    if not MIN_FPS <= fps <= MAX_FPS:
        raise InputError(f"its {fps:.3g} frames a second cannot be used")
    signals = Signals.from_traces(traces)
    face = _face(request, signals)
    if request.method is None or reference is None:
        observation: FloatArray = request.step.observe(face, signals.seen)
    else:
        windows, true_bpm = _true_windows(request.method, signals, reference)
        observation = request.step.observe_reference(face, signals.seen, windows, true_bpm)
    if not len(observation):
        raise InputError(f"{request.step.name} found nothing to use")
    return observation


def _face(request: _Request, signals: Signals) -> Colours:
    """The one region that the step is shown."""
    face = None
    if request.method and request.method.fusion.merges_colours:
        face = request.method.fusion(signals, functools.partial(extract, request.method)).colours
    face = face or Mean()(signals, lambda colours: colours.raw[..., 1]).colours
    assert face is not None
    raw = face.raw.astype(np.float64)
    face = face.filtered(raw, "raw", raw=raw)
    for step in request.filters:
        face = step.on_colours(face)
    return face


def _true_windows(method: Method, signals: Signals, reference: Reference) -> tuple[list[slice], FloatArray]:
    """The method's windows that show the face and have a true rate, and those rates."""
    windows = method.rate.windows(len(signals.seen), signals.fs_hz)
    ends_s = signals.time_s[0] + np.array([(window.start, window.stop) for window in windows]) / signals.fs_hz
    true_bpm = reference.rate_bpm(*ends_s.T)
    is_seen = np.array([signals.seen[window].mean() >= _LEAST_SEEN for window in windows])
    usable = np.flatnonzero(is_seen & np.isfinite(true_bpm))
    if not len(usable):
        raise InputError("no window shows the face and has a good reference")
    return [windows[index] for index in usable], true_bpm[usable]
