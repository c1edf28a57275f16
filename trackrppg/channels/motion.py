"""Where the face is, and how it moves."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from trackrppg._core.arrays import FloatArray, ratio
from trackrppg.channels.base import Channel, Sighting, Timeline
from trackrppg.dsp.resample import hold
from trackrppg.face.frame import compose

_POINTS = np.array([[0.15, 0.15, 1], [0.85, 0.15, 1], [0.15, 0.85, 1], [0.85, 0.85, 1]])
"""In the face frame, in homogeneous coordinates."""
_SPREAD = 0.7
"""The share of the face's width that the points span."""


@dataclass(frozen=True, kw_only=True)
class Pose(Channel, name="pose"):
    """The affine map from the face frame to pixels. It may jump when the detector corrects it.

    Examples
    --------
    >>> from trackrppg import RegionTraces
    >>> RegionTraces.load("traces.npz").channels[Pose.name].shape
    (110, 2, 3)
    """

    shape: ClassVar = (2, 3)

    def measure(self, seen: Sighting) -> FloatArray:
        return seen.face.pose


@dataclass(frozen=True, kw_only=True)
class Motion(Channel, name="motion"):
    """Tracked points spread over the face: in pixels in the traces, in face widths when resampled.

    Examples
    --------
    >>> from trackrppg import RegionTraces
    >>> RegionTraces.load("traces.npz").channels[Motion.name].shape
    (110, 4, 2)
    """

    shape: ClassVar = (None, 2)

    def meter(self) -> Callable[[Sighting], FloatArray]:
        path: FloatArray | None = None

        def measure(seen: Sighting) -> FloatArray:
            # Tracked steps are summed, so that the detector's corrections leave no jumps.
            nonlocal path
            pose = seen.face.pose
            path = pose if path is None else path + compose(seen.face.move.matrix, pose) - pose
            return _POINTS.dot(path.T)

        return measure

    @classmethod
    def resample(cls, values: FloatArray, timeline: Timeline) -> FloatArray | None:
        valid = np.isfinite(values.sum(axis=(1, 2)))
        if not valid.any():
            return None
        held = hold(values, valid)
        width_px = np.median(np.ptp(held[valid], axis=1).max(axis=1)) / _SPREAD
        steps = np.where((valid[1:] & valid[:-1])[:, None, None], np.diff(held, axis=0), 0)
        path = np.cumsum(np.concatenate([held[:1], steps]), axis=0, dtype=np.float64)
        return ratio(timeline.clock.resample(path), width_px).astype(np.float32)
