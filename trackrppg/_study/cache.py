"""The cache: recordings' traces, so that pixels are read once, the pulse that judges them, and outcomes."""

import dataclasses
import io
import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np

from trackrppg._core.errors import InputError, WriteError
from trackrppg._core.files import PathLike, atomic_path, user_cache, writable_folder
from trackrppg._study import keys
from trackrppg._study.aim import aimed
from trackrppg.datasets import Recording
from trackrppg.face.follow import MOST_PEOPLE
from trackrppg.regions import FrontEnd, RegionTraces, trace
from trackrppg.regions.storage import is_stored
from trackrppg.steps import Step

_T = TypeVar("_T")
_LOG = logging.getLogger(__name__)


def cache_folder(cache: PathLike | bool) -> Path | None:
    """The folder that `cache` stands for, or None. Only one that the user named must be writable."""
    if cache is False:
        return None
    if cache is True:
        return (user_cache() / "traces").absolute()
    try:
        return writable_folder(cache).absolute()
    except WriteError as error:
        raise WriteError(f"the cache {error}, or use --no-cache") from None


def cached_traces(
    recording: Recording, front_ends: Sequence[FrontEnd], *, cache: PathLike | bool = True
) -> list[RegionTraces | InputError]:
    """The traces of a recording for each front end, from the cache or from one pass over the video.

    An entry is found by the video's content and timing, the front end's settings and the files that
    they name, and the code that reads pixels. A damaged entry is made again. Traces are not kept if a step
    or a reader of frames from outside the package made them, nor if they hold pictures, unless their channel
    has ``keep`` set.

    Parameters
    ----------
    recording : Recording
        If it is traces already, those are given for every front end.
    front_ends : sequence of FrontEnd
        Each is some ``method.front_end``.
    cache : path or bool
        A folder; True for the user's cache, False for none.

    Returns
    -------
    list
        For each front end its traces, or the `InputError` that stopped it.

    Examples
    --------
    >>> from pathlib import Path
    >>> from trackrppg import get_method
    >>> from trackrppg.datasets import Recording, Timing
    >>> recording = Recording(name="ada", path=Path("clip.mp4"), timing=Timing(end_s=5))
    >>> cached_traces(recording, [get_method("pos-ola").front_end], cache="kept")
    [<RegionTraces: 50 frames, 5.0 s, 1 region, 1 block>]
    """
    front_ends = [aimed(front_end, recording) for front_end in front_ends]
    try:
        found = traces_of(recording, front_ends, cache_folder(cache))
    except InputError as error:
        return [error] * len(front_ends)
    return [found[front_end] for front_end in front_ends]


def traces_of(
    recording: Recording,
    front_ends: Sequence[FrontEnd],
    folder: Path | None,
    *,
    portrait: bool = False,
    everyone: bool = False,
    progress: bool = False,
) -> dict[FrontEnd, RegionTraces | InputError]:
    """As `cached_traces`. The cache holds no picture, so a `portrait` takes a pass over the video.

    With `everyone`, a pass also gives the traces of the video's other people.
    """
    if recording.is_traces:
        stored, timing = RegionTraces.load(recording.path), recording.timing()
        return dict.fromkeys(front_ends, stored.retimed(**timing) if timing else stored)
    entries = _entries(recording, front_ends, folder) if folder else {}
    found: dict[FrontEnd, RegionTraces | InputError] = {}
    for front_end, entry in {} if portrait else entries.items():
        with suppress(InputError):
            found[front_end] = traces = RegionTraces.load(entry)
            traces.info["source"] = str(recording.path)
            _LOG.info("%s: took the traces from %s", recording.name, entry)
    lacking = [front_end for front_end in dict.fromkeys(front_ends) if front_end not in found]
    if everyone and lacking:
        others = [front_end.of_person(index) for front_end in lacking for index in range(1, MOST_PEOPLE + 1)]
        lacking = list(dict.fromkeys([*lacking, *others]))
        entries = _entries(recording, lacking, folder) if folder else {}
    traced = trace(recording.open_video(), lacking, errors="return", progress=progress) if lacking else []
    for front_end, made in zip(lacking, traced, strict=True):
        found[front_end] = made
        if isinstance(made, RegionTraces) and not portrait:
            found[front_end] = dataclasses.replace(made, portrait=None)
        if isinstance(made, RegionTraces) and front_end in entries:
            with _if_possible(entries[front_end]):
                made.save(entries[front_end], overwrite=True)
    return found


def _entries(recording: Recording, front_ends: Sequence[FrontEnd], folder: Path) -> dict[FrontEnd, Path]:
    entries, frames = {}, keys.frames_key(recording)
    for front_end in front_ends:
        key = keys.joined(frames, keys.front_end_key(front_end))
        if key and all(is_stored(channel.name, channel.parameters()) for channel in front_end.channels):
            entries[front_end] = folder / f"{key}.npz"
    return entries


def kept(
    folder: Path | None, key: str | None, kind: type[_T], steps: list[Step], make: Callable[[], _T]
) -> _T:
    """With the key of some traces, this is the `Store` of their witness."""
    key = keys.joined(key, kind.__name__, keys.steps_key(steps), keys.code_key())
    if not (folder and key):
        return make()
    found: _T | None = recall(folder / f"{key}.msgpack", kind)
    if found is None:
        found = make()
        remember(folder / f"{key}.msgpack", found)
    return found


def recall(entry: Path | None, kind: Any) -> Any:
    """The outcome of this type that `remember` stored; None if there is none or it is damaged."""
    if entry is None:
        return None
    with suppress(OSError, ValueError, EOFError, TypeError, msgspec.MsgspecError):
        return msgspec.msgpack.decode(entry.read_bytes(), type=kind, dec_hook=_unpacked)
    return None


def remember(entry: Path, outcome: Any) -> None:
    """Store dataclasses of plain values and arrays. Unlike a pickle, reading them runs no code."""
    with _if_possible(entry), atomic_path(entry) as scratch:
        scratch.write_bytes(msgspec.msgpack.encode(outcome, enc_hook=_packed))


def _packed(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, slice):
        return [value.start, value.stop, value.step]
    file = io.BytesIO()
    np.save(file, value, allow_pickle=False)
    return file.getvalue()


def _unpacked(kind: Any, content: Any) -> Any:
    if kind is slice:
        return slice(*content)
    return np.load(io.BytesIO(content), allow_pickle=False)


@contextmanager
def _if_possible(entry: Path) -> Iterator[None]:
    """A cache that cannot be written costs time on the next run, not this result."""
    with suppress(OSError):  # writing the entry then names the cause
        entry.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield
    except OSError as error:
        _LOG.warning(
            "The cache %s cannot be written (%s), so the next run will read the videos again. "
            "Choose another with --cache.",
            entry.parent,
            os.strerror(error.errno) if error.errno else error,
        )
