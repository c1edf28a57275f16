"""Applying one function to every recording of a study, so that a failure stops no other."""

import dataclasses
import functools
import itertools
import logging
import sys
import typing
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from tqdm import tqdm

from trackrppg._core.digests import digest, revision
from trackrppg._core.errors import InputError, MissingDependencyError, OptionError, TrackrppgError, WriteError
from trackrppg._core.files import PathLike
from trackrppg._study import keys
from trackrppg._study.aim import aimed
from trackrppg._study.cache import cache_folder, kept, recall, remember, traces_of
from trackrppg._study.workers import EVERY_CORE, run_locally, run_on_dask
from trackrppg.datasets import Recording, Reference
from trackrppg.methods import Method, Result
from trackrppg.methods.runner import analyse
from trackrppg.methods.witness import Witness
from trackrppg.regions import FrontEnd, RegionTraces

Failure = TrackrppgError
"""What stands in the place of an outcome that could not be had. Its text says why."""

_T = TypeVar("_T")
_LOG = logging.getLogger(__name__)


def attempt(work: Callable[..., _T], /, *arguments: Any, **options: Any) -> _T | Failure:
    """The outcome of a call, or its failure. What would stop every other recording too is raised."""
    try:
        return work(*arguments, **options)
    except (MissingDependencyError, WriteError):
        raise
    except Exception as error:
        _LOG.debug("This failed:", exc_info=True)
        if isinstance(error, TrackrppgError):
            return error.with_traceback(None)  # whose frames would keep a recording's arrays alive
        if isinstance(error, MemoryError):
            return InputError(
                "out of memory; take a part with --start and --end, or use less extreme parameters"
            )
        return InputError(" ".join(f"unexpected {type(error).__name__}: {error}".split()))


@dataclasses.dataclass(eq=False)
class Trial:
    """One recording with the study's methods. Nothing is read until it is asked for."""

    recording: Recording
    methods: Sequence[Method]
    cache: Path | None
    portrait: bool = False
    """Whether the traces should hold a picture of the face."""
    progress: bool = False
    everyone: bool = False
    """Whether the trials of the video's other people will follow."""
    has_failed: bool = False
    _traces: dict[FrontEnd, RegionTraces | Failure] = dataclasses.field(default_factory=dict)
    _witnesses: dict[tuple[RegionTraces, int | None], Witness] = dataclasses.field(default_factory=dict)

    def attempt(self, work: Callable[..., _T], /, *arguments: Any, **options: Any) -> _T | Failure:
        """As `attempt`. A trial in which anything failed is made again by the next run."""
        outcome = attempt(work, *arguments, **options)
        self.has_failed = self.has_failed or isinstance(outcome, Failure)
        return outcome

    @functools.cached_property
    def reference(self) -> Reference | Failure:
        """The true pulse, or why there is none."""
        return attempt(self.recording.load_reference)

    @functools.cached_property
    def _frames_key(self) -> str | None:
        key = attempt(keys.frames_key, self.recording)
        return None if isinstance(key, Failure) else key

    @functools.cached_property
    def key(self) -> str | None:
        """Stays the same for as long as the frames, their times, the reference and any outputs do."""
        outputs = attempt(keys.outputs_key, self.recording)
        if isinstance(outputs, Failure):
            return None
        mask = attempt(revision, self.recording.mask) if self.recording.mask else None
        aim = digest([self.recording.face_index, self.recording.box, mask])
        return keys.joined(
            self._frames_key, aim, outputs, digest(self.recording.reference and self.reference)
        )

    def of_person(self, index: int, methods: Sequence[Method]) -> "Trial":
        """The trial of one of the video's people. All such trials share one pass over it."""
        recording = dataclasses.replace(self.recording, face_index=index)
        return dataclasses.replace(self, recording=recording, methods=methods, everyone=True, _witnesses={})

    def traces(self, front_ends: Sequence[FrontEnd]) -> list[RegionTraces | Failure]:
        """The traces for each front end. Those that the cache lacks come from one pass over the video."""
        front_ends = [aimed(front_end, self.recording) for front_end in front_ends]
        lacking = [front_end for front_end in front_ends if front_end not in self._traces]
        if lacking:
            options = {"portrait": self.portrait, "everyone": self.everyone, "progress": self.progress}
            made = attempt(traces_of, self.recording, lacking, self.cache, **options)
            self._traces |= dict.fromkeys(lacking, made) if isinstance(made, Failure) else made
        found = [self._traces[front_end] for front_end in front_ends]
        self.has_failed = self.has_failed or any(isinstance(each, Failure) for each in found)
        return found

    def witness(self, traces: RegionTraces, index: int | None) -> Witness:
        """The one witness of a person in traces that this trial gave. The cache keeps what it finds."""
        if (traces, index) not in self._witnesses:
            front_end = next(front_end for front_end, made in self._traces.items() if made is traces)
            key = None
            if self.cache:
                key = keys.joined(self._frames_key, keys.front_end_key(front_end), str(index))
            self._witnesses[traces, index] = Witness(functools.partial(kept, self.cache, key))
        return self._witnesses[traces, index]

    def results(self, methods: Sequence[Method] | None = None) -> Iterator[tuple[Method, Result | Failure]]:
        """Each method with its result, one at a time, since each may be large."""
        methods = self.methods if methods is None else methods
        unready = [self.attempt(method.extractor.check) for method in methods]  # before any video is read
        self.traces([method.front_end for method, why in zip(methods, unready, strict=True) if not why])
        for method, why in zip(methods, unready, strict=True):
            traces, own = why or self.traces([method.front_end])[0], aimed(method, self.recording)
            if isinstance(traces, Failure):
                yield method, traces
            else:
                yield method, self.attempt(analyse, traces, own, self.witness(traces, own.face.index))

    def result(self) -> Result:
        """The result of a study's only method. Its failure is raised."""
        ((_, result),) = self.results()
        if isinstance(result, Failure):
            raise result
        return result


@dataclasses.dataclass(frozen=True, eq=False)
class Study:
    """Recordings, the methods to measure them with, and where that is done."""

    recordings: Sequence[Recording]
    methods: Sequence[Method]
    _: dataclasses.KW_ONLY
    jobs: int = 1
    scheduler: str | None = None
    cache: PathLike | bool = True
    progress: bool = False

    def __post_init__(self) -> None:
        if self.jobs < 1 and self.jobs != EVERY_CORE:
            raise OptionError(f"jobs must be 1 or more, or {EVERY_CORE} for one on each core")
        if self.jobs > 1 and self.scheduler:
            raise OptionError("jobs cannot be combined with a scheduler")
        names = {recording.name for recording in self.recordings}
        if not names or len(names) < len(self.recordings):
            raise InputError("there must be at least one recording, and no two with the same name")

    @property
    def files(self) -> list[Path]:
        """The files that are read."""
        return [file for recording in self.recordings for file in recording.files]

    def run(self, work: Callable[..., _T], /, **settings: Any) -> list[_T | Failure]:
        """Call ``work(trial, **settings)`` for each recording, unless the cache has its outcome.

        `work` must do nothing but return, and its annotation gives the type that is stored.
        """
        asked = digest([work.__qualname__, settings, keys.code_key()])
        key = keys.joined(asked, *map(keys.method_key, self.methods))
        kind, cache = typing.get_type_hints(work)["return"], cache_folder(self.cache)
        entries = (_entry(key, Trial(each, self.methods, cache)) for each in self.recordings)
        recalled: Iterator[_T] = (recall(entry, kind) for entry in entries)
        known = itertools.takewhile(lambda outcome: outcome is not None, recalled)
        works = [functools.partial(_remembered, work, settings, key)] * len(self.recordings)
        done = dict(self.each(works, known))
        return [done[index] for index in range(len(self.recordings))]

    def each(
        self, works: Sequence[Callable[[Trial], _T]], known: Iterable[_T] = ()
    ) -> Generator[tuple[int, _T | Failure], None, None]:
        """Give each recording's trial to its function, and give its position and outcome as it ends.

        `known` may give the outcomes of the first recordings. If it gives all, no local worker is started.
        """
        is_alone, cache = len(works) == 1, cache_folder(self.cache)
        trials = (
            Trial(each, self.methods, cache, progress=self.progress and is_alone) for each in self.recordings
        )
        calls = [functools.partial(_call, work, trial) for work, trial in zip(works, trials, strict=True)]
        if self.scheduler:
            outcomes = run_on_dask(calls, self.scheduler)
        else:
            outcomes = _known_or_run(known, calls, self.jobs)
        hidden = not self.progress or is_alone or None  # a lone video shows its tracking instead
        bar = tqdm(outcomes, total=len(calls), unit="video", file=sys.stderr, disable=hidden)
        for count, (index, outcome) in enumerate(bar, 1):
            _LOG.info("%s: done (%d of %d)", self.recordings[index].name, count, len(calls))
            yield index, outcome


def _call(work: Callable[[Trial], _T], trial: Trial) -> _T | Failure:
    """On a copy, so that the traces are let go as soon as the work is done."""
    return attempt(work, dataclasses.replace(trial, _traces={}, _witnesses={}))


def _known_or_run(
    known: Iterable[_T], calls: Sequence[Callable[[], _T | Failure]], jobs: int
) -> Iterator[tuple[int, _T | Failure]]:
    count = 0
    for count, answer in enumerate(known, 1):
        yield count - 1, answer
    for index, outcome in run_locally(calls[count:], jobs):
        yield count + index, outcome


def _entry(key: str | None, trial: Trial) -> Path | None:
    """Where the cache keeps the outcome of a trial, if it can keep one."""
    if not (trial.cache and key):
        return None
    recording = trial.recording  # whose name and path may stand in the outcome's messages
    key = keys.joined(key, trial.key, digest([recording.name, recording.path, recording.notes]))
    return trial.cache / f"{key}.msgpack" if key else None


def _remembered(work: Callable[..., _T], settings: dict[str, Any], key: str | None, trial: Trial) -> _T:
    entry = _entry(key, trial)
    outcome: _T | None = recall(entry, typing.get_type_hints(work)["return"])
    if outcome is None:
        outcome = work(trial, **settings)
        if entry and not trial.has_failed:
            remember(entry, outcome)
    return outcome
