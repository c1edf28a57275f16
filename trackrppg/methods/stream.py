"""Following the pulse while frames arrive."""

import dataclasses
import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Literal

from trackrppg._core.arrays import Image
from trackrppg._core.errors import InputError, OptionError
from trackrppg._core.limits import MIN_DURATION_S
from trackrppg.methods.method import Method
from trackrppg.methods.result import Result
from trackrppg.methods.runner import analyse
from trackrppg.methods.table import DEFAULT_METHOD, get_method
from trackrppg.regions import RegionTraces, Tracer, View
from trackrppg.video import Frame
from trackrppg.video.decoders import ArrayDecoder

_GONE_S = 0.5
"""A face that is missing for this long has left, and what was measured of it is not used again."""
_FIRST_RATE_S = 10.0
_CONTEXT_S = 10.0
"""How much is analysed before the latest window, so that filters and rate tracking have settled."""


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Reading:
    """What a `PulseStream` knows at one moment.

    Attributes
    ----------
    time_s : float
        The time of the latest frame that it takes in.
    state : {"no face", "starting", "measuring"}
        "starting" lasts from when a face is found until there is enough of it for a rate.
    bpm : float
        The rate of the window that ends at `time_s`, or NaN.
    confidence : float
    reliable : bool
    result : Result or None
        The analysis of the recent past, with its waveform, beats, reasons and warnings.
    low_bpm, high_bpm : float
        The rate's 90 % interval, or NaN.
    """

    time_s: float
    state: Literal["no face", "starting", "measuring"]
    bpm: float = math.nan
    confidence: float = 0.0
    reliable: bool = False
    result: Result | None = None
    low_bpm: float = math.nan
    high_bpm: float = math.nan


class PulseStream:
    """Measures the pulse from frames as they come, with the steps of `estimate` and in bounded memory.

    Parameters
    ----------
    method : str or Method
    every_s : float
        The time from one analysis to the next.
    background : bool
        Analyse in a thread, so that `push` never waits for it and a display stays smooth. A reading is
        then given by a later `push`, and on a slow machine there are fewer of them.
    on_view : callable, optional
        Is called with a `trackrppg.regions.View` of each frame, for drawing its regions.

    Attributes
    ----------
    reading : Reading
        The latest reading.

    Examples
    --------
    >>> from trackrppg import Video
    >>> stream = PulseStream(every_s=5)
    >>> for frame in Video("clip.mp4").open():
    ...     reading = stream.push(frame.rgb, frame.time_s, is_key=frame.is_key)
    ...     if reading and reading.reliable:
    ...         print(f"{reading.bpm:.0f} bpm")
    72 bpm
    """

    def __init__(
        self,
        method: str | Method = DEFAULT_METHOD,
        *,
        every_s: float = 1.0,
        background: bool = False,
        on_view: Callable[[View], None] | None = None,
    ) -> None:
        if not 0 < every_s < math.inf:
            raise OptionError(f"every_s must be a positive number, not {every_s}")
        method = get_method(method)
        method.extractor.check()
        self._window_s = method.rate.window_s or _FIRST_RATE_S
        self._method = method
        self._every_s, self._on_view = every_s, on_view
        self._tracer = Tracer(method.front_end, keep_s=self._window_s + _CONTEXT_S + 1, on_view=self._see)
        self._worker = ThreadPoolExecutor(1, "trackrppg-stream") if background else None
        self._running: Future[Reading] | None = None
        self._found_s: float | None = None
        self._track = 0
        self._seen_s = self._now_s = self._due_s = -math.inf
        self.reading = Reading(time_s=math.nan, state="no face")

    def push(self, rgb: Image, time_s: float, *, is_key: bool = False) -> Reading | None:
        """Take the next frame. Give a new reading if one is due or the face has come or gone, else None.

        Parameters
        ----------
        rgb : (height, width, 3) array
            uint8, or floats from 0 to 1 or to 255. It is copied, so its memory may be used again.
        time_s : float
            When the frame was taken; later than the one before.
        is_key : bool
            Whether a codec stored the frame whole (`Frame.is_key`). Give it for compressed video, whose key
            frames can pass for a pulse.

        Returns
        -------
        Reading or None

        Raises
        ------
        InputError
            If the frame is malformed, or the method cannot use such frames (grey ones, or too few a second).
        """
        if not math.isfinite(time_s):
            raise InputError(f"a frame's time must be a finite number, not {time_s}")
        picture = next(ArrayDecoder([rgb], "the stream").pictures()).load()
        track = self._track
        self._tracer.push(Frame(time_s, picture.copy(), is_key))
        if self._now_s - self._seen_s >= _GONE_S:
            self._found_s = None
        changed = (self._found_s is None) != (self.reading.state == "no face") or self._track != track
        if changed:
            self._running = None  # an analysis of a face that has left must not be shown
        reading = None
        if self._running is not None:
            if self._running.done():
                finished, self._running = self._running, None
                reading = finished.result()
        elif changed or self._now_s > self._due_s - 1e-3:
            on_time = not changed and self._now_s < self._due_s + self._every_s
            self._due_s = (self._due_s if on_time else self._now_s) + self._every_s
            reading = self._read()
        self.reading = reading or self.reading
        return reading

    def _see(self, view: View) -> None:
        self._now_s = view.frame.time_s
        if view.block >= 0:
            is_new = view.track != self._track or self._now_s - self._seen_s > _GONE_S + 1e-3
            if is_new or self._found_s is None:
                self._found_s, self._track = self._now_s, view.track
            self._seen_s = self._now_s
        if self._on_view:
            self._on_view(view)

    def _read(self) -> Reading | None:
        """The reading for now, or None if it has been left to the worker."""
        now_s = self._now_s
        if self._found_s is None:
            return Reading(time_s=now_s, state="no face")
        span_s, step_s = now_s - self._found_s + 1e-3, self._method.rate.step_s
        enough = span_s >= min(self._window_s, _FIRST_RATE_S)
        if span_s > self._window_s:  # a whole number of steps, so that the last window ends now
            span_s = (
                self._window_s + min(span_s - self._window_s, _CONTEXT_S + 1e-3) // step_s * step_s + 1e-3
            )
        try:
            traces = self._tracer.traces().retimed(start_s=now_s - span_s)
        except InputError:  # every region has been lost
            return Reading(time_s=now_s, state="starting")
        if traces.valid.any(axis=1).mean() * traces.duration_s < MIN_DURATION_S:
            return Reading(time_s=now_s, state="starting")
        traces.info["source"] = "the stream"
        rate = self._method.rate.replace(window_s=self._window_s if span_s >= self._window_s else None)
        work = partial(_reading, traces, dataclasses.replace(self._method, rate=rate), rated=enough)
        if self._worker is None:
            return work()
        self._running = self._worker.submit(work)
        return None


def _reading(traces: RegionTraces, method: Method, *, rated: bool) -> Reading:
    result, now_s = analyse(traces, method), float(traces.time_s[-1])
    if not rated:
        return Reading(time_s=now_s, state="starting", result=result)
    return Reading(
        time_s=now_s,
        state="measuring",
        bpm=float(result.rates.bpm[-1]),
        confidence=float(result.rates.confidence[-1]),
        reliable=bool(result.rates.reliable[-1]),
        result=result,
        low_bpm=float(result.rates.low_bpm[-1]),
        high_bpm=float(result.rates.high_bpm[-1]),
    )
