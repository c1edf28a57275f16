"""Whether marked skin fills the picture, as a fingertip on the lens does."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from trackrppg._core.arrays import FloatArray
from trackrppg._core.opencv import cv2
from trackrppg.channels.base import Channel, Channels, Sighting
from trackrppg.video.frame import Frame

_EDGE = 0.08
"""An edge bends a small copy of the picture by more than this share of its brightness. Shading does not."""
_LOOK_EVERY_S = 1.0
_DEEP_RED = 1.8
"""Light that has passed through a finger has this many times more red than green; reflected, about 1.3."""


@dataclass(frozen=True, kw_only=True)
class Contact(Channel, name="contact"):
    """True while a marked area lies in a picture without edges.

    All of the picture then has the pulse, and the pulse may change its brightness by several percent.

    Examples
    --------
    >>> from trackrppg import Video, get_method
    >>> from trackrppg.regions import trace
    >>> method = get_method("pos-ola").replace({"face.box": (45, 25, 50, 60)}, face="box")
    >>> (traces,) = trace(Video("clip.mp4", end_s=5), [method.front_end])
    >>> bool(traces.channels[Contact.name].any())  # this is no fingertip
    False
    """

    shape: ClassVar = ()
    dtype: ClassVar = np.bool_

    def without_face(self, frame: Frame) -> bool:
        return False

    def meter(self) -> Callable[[Sighting], bool]:
        touches, due_s = False, -np.inf

        def measure(seen: Sighting) -> bool:
            nonlocal touches, due_s
            if not seen.finder.recognises and seen.frame.time_s >= due_s:
                touches, due_s = not _has_edges(seen.frame), seen.frame.time_s + _LOOK_EVERY_S
            return touches

        return measure


def _has_edges(frame: Frame) -> bool:
    small = cv2.resize(frame.reduced(frame.level_within(400)), (64, 48), interpolation=cv2.INTER_AREA)
    small = small.astype(np.float32)
    bends = [np.abs(np.diff(small, 2, axis=axis)).max(axis=2).ravel() for axis in (0, 1)]
    return bool(np.quantile(np.concatenate(bends), 0.99) >= _EDGE * small.mean(axis=(0, 1)).max())


def is_lit_through(rgb: FloatArray, channels: Channels) -> bool:
    """Whether (n_frames, n_regions, 3) colours are of light that has passed through skin on the lens.

    The pulse is then in the brightness of one colour, as in grey video, and nothing else changes it.
    """
    if "contact" not in channels or channels["contact"].mean() < 0.5:
        return False
    red, green, blue = np.nansum(rgb[:: len(rgb) // 200 + 1], axis=(0, 1))
    return bool(red > _DEEP_RED * max(green, blue))
