"""One pass over a video for several front ends."""

import os
import sys
from collections.abc import Generator, Sequence
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any, Literal, overload

import numpy as np

from trackrppg._core.digests import content_id, digest
from trackrppg._core.errors import InputError
from trackrppg._core.limits import MIN_DURATION_S
from trackrppg.face import FaceFinder
from trackrppg.face.follow import Follower
from trackrppg.regions.front_end import FrontEnd
from trackrppg.regions.tracer import Tracer
from trackrppg.regions.traces import RegionTraces
from trackrppg.video import Frame, Video
from trackrppg.video.source import Frames


@overload
def trace(
    video: Video, front_ends: Sequence[FrontEnd], *, progress: bool = ..., errors: Literal["raise"] = ...
) -> list[RegionTraces]: ...
@overload
def trace(
    video: Video, front_ends: Sequence[FrontEnd], *, progress: bool = ..., errors: Literal["return"]
) -> list[RegionTraces | InputError]: ...
def trace(
    video: Video, front_ends: Sequence[FrontEnd], *, progress: bool = False, errors: str = "raise"
) -> Any:
    """Decode `video` once, and give its traces for each front end.

    Parameters
    ----------
    video : Video
    front_ends : sequence of FrontEnd
        Each is some ``method.front_end``.
    progress : bool
        Show a progress bar, if standard error is a terminal.
    errors : {"raise", "return"}
        With "return", a front end that fails, for want of a face or with a mask of the wrong size, gives its
        `InputError` in place of traces, and the others go on. A video that cannot be read raises either way.

    Returns
    -------
    list of RegionTraces

    Examples
    --------
    >>> from trackrppg import Video, get_method
    >>> front_ends = [get_method(name).front_end for name in ("pos-ola", "robust")]
    >>> box, patches = trace(Video("clip.mp4", end_s=5), front_ends)
    >>> box.rgb.shape, patches.rgb.shape[1] > 1
    ((50, 1, 3), True)
    """
    failures: dict[FrontEnd, InputError] = {}
    tracers: dict[FrontEnd, Tracer] = {}

    def fail(front_end: FrontEnd, error: InputError) -> None:
        if errors == "raise":
            raise error from None
        failures[front_end] = error
        tracers.pop(front_end, None)

    followers: dict[FaceFinder, Follower] = {}  # faces are followed once for all
    for front_end in dict.fromkeys(map(_of_anyone, front_ends)):
        try:
            tracers[front_end] = tracer = Tracer(front_end)
            tracer.follower = followers.setdefault(front_end.face, tracer.follower)
        except InputError as error:
            fail(front_end, error)
    frames = video.open()
    with closing(_checked(frames, str(video.name), progress=progress)) as stream:
        for frame in stream:
            for front_end, tracer in list(tracers.items()):
                try:
                    tracer.push(frame)
                except InputError as error:
                    fail(front_end, InputError(f"{video.name}: {error}"))
            if not tracers:
                break
    info = {
        "source": video.name,
        "source_id": _source_id(video.source),
        "bits_per_pixel": frames.bits_per_pixel,
        **frames.clock_faults,
    }
    found: dict[FrontEnd, RegionTraces | InputError] = {}
    for front_end in dict.fromkeys(front_ends):
        shared = _of_anyone(front_end)
        if shared in failures:
            found[front_end] = failures[shared]
            continue
        try:
            tracers[shared].finish()
            found[front_end] = tracers[shared].traces(
                info=info, warnings=frames.warnings, index=front_end.face.index
            )
        except InputError as error:
            found[front_end] = failure = InputError(f"{video.name}: {error}")
            if errors == "raise":
                raise failure from None
    return [found[front_end] for front_end in front_ends]


def _of_anyone(front_end: FrontEnd) -> FrontEnd:
    """Front ends that differ only in whom they pick are served by one, which measures everyone."""
    return front_end if front_end.face.index is None else front_end.of_person(1)


def _source_id(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return content_id(Path(source))
    return digest([len(source), np.asarray(source[len(source) // 2]), np.asarray(source[len(source) - 1])])


def _checked(frames: Frames, name: str, *, progress: bool) -> Generator[Frame, None, None]:
    """The frames, under a progress bar. After the last, a video that was too short is refused."""
    count, first_s, last_s = 0, 0.0, 0.0
    bar = _progress_bar(frames.duration_s) if progress and sys.stderr.isatty() else nullcontext()
    with bar as shown, closing(iter(frames)) as stream:
        for count, frame in enumerate(stream, start=1):
            first_s, last_s = frame.time_s if count == 1 else first_s, frame.time_s
            yield frame
            if shown is not None:
                shown.update(min(last_s - first_s, frames.duration_s or last_s) - shown.n)
    check_length(name, (last_s - first_s) * count / max(count - 1, 1))


def _progress_bar(duration_s: float | None) -> Any:
    from tqdm import tqdm

    layout = "Tracking {percentage:3.0f}%|{bar}| {n:.0f} s of video [{elapsed}<{remaining}]"
    return tqdm(total=duration_s, leave=False, bar_format=layout)


def check_length(name: str, duration_s: float) -> None:
    """Refuse a recording that is too short to hold a rate.

    Parameters
    ----------
    name : str
    duration_s : float
    """
    if duration_s < MIN_DURATION_S - 0.01:
        raise InputError(f"{name}: too short ({duration_s:.1f} s); a rate needs {MIN_DURATION_S:g} s or more")
