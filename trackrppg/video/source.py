"""Video: where frames come from, and how they are timed."""

import math
import os
from collections.abc import Collection, Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from trackrppg._core.errors import InputError, OptionError
from trackrppg._core.limits import MAX_DURATION_S, MAX_FPS, MIN_DURATION_S, MIN_FPS
from trackrppg.video import clock
from trackrppg.video.ahead import read_ahead
from trackrppg.video.decoders import ArrayDecoder, Decoder, Picture
from trackrppg.video.file import FileDecoder
from trackrppg.video.folder import FolderDecoder
from trackrppg.video.frame import Frame
from trackrppg.video.stacks import STACK_SUFFIXES, StackDecoder
from trackrppg.video.strobe import lit_frames

_GAP_S = 0.5
_FASTEST_USUAL_FPS = 250.0


@dataclass(frozen=True, eq=False)
class Video:
    """A description of a video. Nothing is read until it is opened.

    Parameters
    ----------
    source : path or array
        A local video file, a folder of images, a stack of them (``.npy``, ``.mat`` or TIFF), or
        (n_frames, height, width, 3) RGB frames: uint8, or floats from 0 to 1 or to 255.
        Anything with a length whose items are frames will do. Unless they are uint8, white is judged from
        the first, middle and last: it is 1 for floats up to 2, 255 for values up to 300, and otherwise just
        below the next power of two, as for a 12-bit camera.
    fps, timestamps_s : optional
        A frame rate, or each frame's time. Arrays and stacks need one, and so do images whose names are
        not times. For a file it overrides the header.
    start_s, end_s : float, optional
        The part to read, counted from the first frame.
    name : str, optional
        What messages and reports call it.
    track : int or str, optional
        Which of several to read: a file's video track, counted from 1; a folder's series of images, by its
        number or a part of its names; a MATLAB file's variable. By default the best.

    Examples
    --------
    >>> video = Video(np.zeros((3, 48, 64, 3), np.uint8), fps=25)
    >>> [frame.time_s for frame in video.open()]
    [0.0, 0.04, 0.08]
    """

    source: Any
    _: KW_ONLY
    fps: float | None = None
    timestamps_s: Any = None
    start_s: float | None = None
    end_s: float | None = None
    name: str | None = None
    track: int | str | None = None

    def __post_init__(self) -> None:
        if _lists_sources(self.source):
            raise InputError(
                "a list of paths is not one video; give one path, or the folder if they are its images. "
                "trackrppg.batch.estimate_many measures several videos, each by itself"
            )
        if self.name is None:
            is_path = isinstance(self.source, str | os.PathLike)
            object.__setattr__(self, "name", os.fspath(self.source) if is_path else "the frames")
        if self.fps is not None and self.timestamps_s is not None:
            raise OptionError("give a frame rate or timestamps, not both")
        if self.fps is not None and not 0 < self.fps <= MAX_FPS:
            raise OptionError(f"the frame rate must be above 0 and at most {MAX_FPS:g}, not {self.fps}")
        start_s, end_s = self._span_s
        if not 0 <= start_s < end_s:
            raise OptionError("the start must be 0 or more, and before the end")
        if self.timestamps_s is not None:
            try:
                times_s = np.asarray(self.timestamps_s, float)
            except (TypeError, ValueError):
                times_s = np.empty(0)
            if times_s.ndim != 1 or len(times_s) == 0 or not np.isfinite(times_s).all():
                raise InputError(f"{self.name}: timestamps must be a list of finite numbers, one per frame")
            object.__setattr__(self, "timestamps_s", times_s)

    @property
    def _span_s(self) -> tuple[float, float]:
        return self.start_s or 0.0, math.inf if self.end_s is None else self.end_s

    def open(self) -> "Frames":
        """Check the source and start reading it.

        Returns
        -------
        Frames
            Iterate over it, once, for each `Frame`.
        """
        name = str(self.name)
        decoder: Decoder
        try:
            if not isinstance(self.source, str | os.PathLike):
                decoder = ArrayDecoder(self.source, name)
            elif Path(self.source).is_dir():
                decoder = FolderDecoder(Path(self.source), name, track=self.track, fps=self.fps)
            elif Path(self.source).suffix.lower() in STACK_SUFFIXES and Path(self.source).is_file():
                decoder = StackDecoder(Path(self.source), name, track=self.track)
            else:
                decoder = FileDecoder(Path(self.source), name, track=self.track)
        except OSError as error:
            raise InputError(
                f"{name}: cannot be read ({error.strerror}); check the path and its rights"
            ) from None
        try:
            return Frames(self, decoder)
        except InputError:
            decoder.close()
            raise


def _lists_sources(source: Any) -> bool:
    """Whether `source` holds paths or videos, where frames are expected."""
    if (
        isinstance(source, str | Mapping)
        or not isinstance(source, Collection)
        or getattr(source, "ndim", 1) != 1
    ):
        return False
    return isinstance(next(iter(source), None), str | os.PathLike | Video)


class Frames:
    """One pass over a video. Decoding runs a few frames ahead of the caller, in a thread.

    Attributes
    ----------
    duration_s : float or None
        The expected length of the part that is read, if the source states one.
    clock_s : float or None
        What the camera's clock read at the first frame, if the images' names tell.
    """

    def __init__(self, video: Video, decoder: Decoder) -> None:
        self._decoder, self.clock_s = decoder, decoder.clock_s
        self._start_s, self._end_s = video._span_s
        self._own_clock = video.fps is None and video.timestamps_s is None
        whole_s = decoder.duration_s
        if not self._own_clock:
            decoder.warnings.pop("slow motion", None)
            decoder.clock_doubts.pop("slow motion", None)
        if video.fps is not None and not decoder.knows_rate:
            self._pictures = clock.at_rate(decoder, video.fps)
            whole_s = decoder.count / video.fps if decoder.count else None
        elif video.timestamps_s is not None:
            self._pictures = clock.at_times(decoder, video.timestamps_s)
            whole_s = float(np.ptp(video.timestamps_s))
        elif decoder.timed:
            self._pictures = decoder.pictures(from_s=self._start_s)
            if decoder.count and whole_s and (self._start_s, self._end_s) == (0, math.inf):
                self._check_rate(decoder.count, whole_s)
        else:
            raise InputError(
                f"{decoder.name}: these frames carry no times; give the frame rate (--fps) or --timestamps"
            )
        self.duration_s = None if whole_s is None else max(min(whole_s, self._end_s) - self._start_s, 0.0)
        self._check_duration(self.duration_s or 0.0)

    @property
    def warnings(self) -> list[str]:
        """What was wrong with the source; complete once the pass has ended."""
        return list(self._decoder.warnings.values())

    @property
    def bits_per_pixel(self) -> float | None:
        """How much the file spent on the frames that were read."""
        return self._decoder.bits_per_pixel

    @property
    def clock_faults(self) -> dict[str, Any]:
        """What makes the times unsure, as entries of `RegionTraces.info`; complete once the pass has ended.

        ``clock_doubts`` says why all may be wrong by one factor. At ``breaks_s`` an unknown time is missing.
        """
        faults = {
            "clock_doubts": list(self._decoder.clock_doubts.values()),
            "breaks_s": self._decoder.breaks_s,
        }
        return {name: found for name, found in faults.items() if found}

    def __iter__(self) -> Generator[Frame, None, None]:
        return read_ahead(self._frames())

    def close(self) -> None:
        """Release a source whose frames were never asked for. A pass does so itself."""
        self._decoder.close()

    def _check_duration(self, duration_s: float) -> None:
        if duration_s > MAX_DURATION_S:
            raise InputError(
                f"{self._decoder.name}: longer than the limit of {MAX_DURATION_S / 3600:g} hours; "
                "take a part with --start and --end, or correct its clock with --fps"
            )

    def _check_rate(self, count: int, duration_s: float) -> None:
        """Doubt a file's own clock where it is not a camera's."""
        fps = count / duration_s if count >= 10 else MIN_FPS
        stated = f"the file states {fps:.4g} frames a second ({count} in {duration_s:.4g} s)"
        too_brief = fps > _FASTEST_USUAL_FPS and duration_s < MIN_DURATION_S
        if too_brief or not 0.99 * MIN_FPS <= fps <= 1.01 * MAX_FPS:
            raise InputError(
                f"{self._decoder.name}: {stated}, which cannot show a pulse; "
                "if that is not the true rate, give it with --fps"
            )
        if fps > _FASTEST_USUAL_FPS:
            self._decoder.doubt_clock("rate", f"Unusually, {stated}; confirm or correct that with --fps.")

    def _frames(self) -> Generator[Frame, None, None]:
        with closing(self._decoder):
            yield from lit_frames(self._part(), self._decoder.warnings)

    def _part(self) -> Iterator[Frame]:
        """Every frame from the start to the end that were asked for."""
        decoder = self._decoder
        count = damages = 0
        time_s = first_s = last_s = 0.0
        gaps: list[tuple[float, float]] = []
        for time_s, picture in clock.increasing(self._pictures, decoder):
            if time_s >= self._end_s:
                break
            if decoder.damages > damages and not self._own_clock:  # a count misses the frames that are lost
                damages = decoder.damages
                decoder.breaks_s.append(time_s)
            if time_s >= self._start_s:
                self._check_duration(time_s - self._start_s)
                if count == 0:
                    first_s = time_s
                elif time_s - last_s > _GAP_S:
                    gaps.append((last_s, time_s))
                count, last_s = count + 1, time_s
                yield _loaded(time_s, picture)
        if count == 0:
            raise InputError(
                f"{decoder.name}: no frame lies in the chosen part (the last one read is at "
                f"{time_s:.1f} s); check the start and end"
            )
        if self._own_clock and count - 1 > _FASTEST_USUAL_FPS * (last_s - first_s):
            self._check_rate(count, (last_s - first_s) * count / (count - 1))
        if gaps:
            decoder.warnings["gaps"] = f"The video has no frames during {clock.listed(gaps)}."


def _loaded(time_s: float, picture: Picture) -> Frame:
    planes = picture.planes and picture.planes()
    if planes:
        return Frame._from_planes(time_s, planes, picture.load, picture.is_key)
    return Frame(time_s, picture.load(), picture.is_key)
