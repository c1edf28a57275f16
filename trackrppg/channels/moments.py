"""The second moments of each region's pixels."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from trackrppg._core.arrays import FloatArray
from trackrppg.channels.base import DARKEST, Channel, Sighting, Timeline
from trackrppg.dsp.resample import hold, join_levels


@dataclass(frozen=True, kw_only=True)
class Moments(Channel, name="moments"):
    """The mean outer product of the colours of each region's pixels.

    Examples
    --------
    >>> from trackrppg import Video, get_method
    >>> from trackrppg.regions import trace
    >>> (traces,) = trace(Video("clip.mp4", end_s=5), [get_method("2sr").front_end])
    >>> traces.channels[Moments.name].shape
    (50, 1, 3, 3)
    """

    shape: ClassVar = (3, 3)
    dtype: ClassVar = np.float64
    per_region: ClassVar = True

    def measure(self, seen: Sighting) -> FloatArray | None:
        return seen.layout.measure(seen.frame, seen.moves, moments=True)[1]

    @classmethod
    def resample(cls, values: FloatArray, timeline: Timeline) -> FloatArray:
        moments = np.empty((len(timeline.clock.time_s), *values.shape[1:]))
        for region in range(values.shape[1]):
            # The gain that joins a region's colours from block to block is given to its pixels too.
            colour = np.maximum(timeline.rgb[:, region], DARKEST, dtype=np.float64)
            gain = join_levels(colour, timeline.block) / colour
            scaled = values[:, region] * gain[:, :, None] * gain[:, None, :]
            moments[:, region] = timeline.clock.resample(hold(scaled, timeline.valid[:, region]))
        return moments
