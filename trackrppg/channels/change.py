"""How much the picture of the face changes, by which frames that bring no new picture are known."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from trackrppg._core.arrays import BoolArray, FloatArray
from trackrppg.channels.base import Channel, Channels, Sighting
from trackrppg.video.frame import Frame
from trackrppg.video.repeats import find_repeats, picture_change


@dataclass(frozen=True, kw_only=True)
class Change(Channel, name="change"):
    """The mean size of the pixels' changes since the frame before, and their mean with its sign.

    Only the face's box counts: in a screen recording the rest may move on while the call stands still.

    Examples
    --------
    >>> from trackrppg import RegionTraces
    >>> RegionTraces.load("traces.npz").channels[Change.name].shape
    (110, 2)
    """

    shape: ClassVar = (2,)

    def meter(self) -> Callable[[Sighting], tuple[float, float] | None]:
        last: Frame | None = None

        def measure(seen: Sighting) -> tuple[float, float] | None:
            nonlocal last
            before, last = last, seen.frame
            if before is None:
                return None
            return picture_change(before, seen.frame, _box(seen.face.pose))

        return measure


def _box(pose: FloatArray) -> tuple[int, int, int, int]:
    """The upright (x, y, width, height) around a face."""
    (a, b, x), (c, d, y) = pose.tolist()
    left, top = x + min(a, 0) + min(b, 0), y + min(c, 0) + min(d, 0)
    return round(left), round(top), round(abs(a) + abs(b)), round(abs(c) + abs(d))


def repeated_frames(time_s: FloatArray, channels: Channels) -> BoolArray:
    """Which frames bring no new picture. None is known to in traces without the channel."""
    none = np.zeros(len(time_s), bool)
    if "change" not in channels:
        return none
    return find_repeats(time_s, channels["change"], channels.get("keyframes", none))
