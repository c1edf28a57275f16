"""Which frames the codec stored whole."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from trackrppg._core.arrays import BoolArray
from trackrppg.channels.base import Channel, Timeline
from trackrppg.video.frame import Frame


@dataclass(frozen=True, kw_only=True)
class Keyframes(Channel, name="keyframes"):
    """True for each frame that the codec stored whole, not as a change from other frames.

    Examples
    --------
    >>> from trackrppg import RegionTraces
    >>> RegionTraces.load("traces.npz").channels[Keyframes.name][:3].tolist()
    [True, False, False]
    """

    shape: ClassVar = ()
    dtype: ClassVar = np.bool_

    def without_face(self, frame: Frame) -> bool:
        return frame.is_key

    @classmethod
    def resample(cls, values: BoolArray, timeline: Timeline) -> BoolArray:
        return timeline.clock.resample_events(values)
