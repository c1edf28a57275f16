"""Regions on a box that is detected in every frame, as the published methods have them."""

import functools
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from trackrppg._core.arrays import FloatArray
from trackrppg.face.base import FaceFinder, offset
from trackrppg.face.frame import compose, invert, width_px
from trackrppg.face.tracklet import Face
from trackrppg.regions.layout import Layout
from trackrppg.regions.tracking import Placed, Track, Tracker
from trackrppg.video.frame import Frame

_DETECTIONS_AHEAD = 6


@dataclass(frozen=True, kw_only=True)
class Redetect(Tracker, name="detect"):
    """Put the regions on the detector's upright box in every frame; where it misses, leave them.

    References
    ----------
    Sandri 2016, section 2.3.2.

    Examples
    --------
    >>> from trackrppg import Video, get_method
    >>> from trackrppg.regions import trace
    >>> method = get_method("pos-ola").replace(tracking=Redetect())
    >>> (traces,) = trace(Video("clip.mp4", end_s=5), [method.front_end])
    >>> int(traces.valid.any(axis=1).sum())  # the frames with a region
    50
    """

    def start(self, frame: Frame, layout: Layout, finder: FaceFinder) -> Track:
        return _Detections(layout, finder)


class _Detections(Track):
    """The detector takes as long as all else, so it works in a thread and frames are settled a few late."""

    def __init__(self, layout: Layout, finder: FaceFinder) -> None:
        super().__init__(layout)
        self._finder, self._to_face, self._anchor = finder, invert(layout.pose), layout.pose
        self._waiting: deque[tuple[Frame, Face, Callable[[], FloatArray | None]]] = deque()

    def push(self, frame: Frame, face: Face) -> list[Placed]:
        # A search that moved with every frame would make the box of a still face jitter.
        growth = width_px(face.pose) / width_px(self._anchor)
        if offset(self._anchor, face.pose) > 0.1 or not 0.87 < growth < 1.15:
            self._anchor = face.pose
        anchor = tuple(self._anchor.ravel().tolist())
        self._waiting.append((frame, face, _start_detecting(self._finder, frame, face, anchor)))
        return self._settle(keep=_DETECTIONS_AHEAD if self._finder.is_thread_safe else 0)

    def finish(self) -> list[Placed]:
        return self._settle(keep=0)

    def _settle(self, *, keep: int) -> list[Placed]:
        placed = []
        while len(self._waiting) > keep:
            frame, face, wait_for_box = self._waiting.popleft()
            box = wait_for_box()
            if box is not None:
                self.moves = compose(box, self._to_face)[None].repeat(len(self.moves), axis=0)
            placed.append(Placed(frame, face, self.moves))
        return placed


@functools.lru_cache(maxsize=1)  # front ends that share a video ask in turn about the same frame
def _start_detecting(
    finder: FaceFinder, frame: Frame, face: Face, anchor: tuple[float, ...]
) -> Callable[[], FloatArray | None]:
    arguments = frame, face.pose, np.reshape(anchor, (2, 3))
    if finder.is_thread_safe:
        return _detector_thread(os.getpid()).submit(finder.upright_box, *arguments).result
    box = finder.upright_box(*arguments)
    return lambda: box


@functools.cache
def _detector_thread(process_id: int) -> ThreadPoolExecutor:
    """One for each process, since a fork inherits no threads."""
    return ThreadPoolExecutor(1, "trackrppg-detect")
