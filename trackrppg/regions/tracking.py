"""Ways for the regions to follow the face through a block."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trackrppg._core.arrays import BoolArray, FloatArray
from trackrppg.face.base import FaceFinder
from trackrppg.face.frame import compose, transform, width_px
from trackrppg.face.tracklet import Face
from trackrppg.regions.layout import Layout
from trackrppg.steps import Positive, Step
from trackrppg.video.frame import Frame

_RIGID_PRIOR = 0.5
"""The weight of an imagined corner that moves with the whole face, which steers a region with none near."""


class Placed(NamedTuple):
    """A frame in which the regions have their places.

    Attributes
    ----------
    frame : Frame
    face : Face
    moves : (n_regions, 2, 3) array
        Each region's affine move from the block's first frame to this one.
    """

    frame: Frame
    face: Face
    moves: FloatArray


class Track:
    """The regions of one block on their way. This base leaves them where they are.

    Parameters
    ----------
    layout : Layout
    """

    def __init__(self, layout: Layout) -> None:
        self.moves: FloatArray = np.tile(np.eye(2, 3), (len(layout), 1, 1))
        self.failed: BoolArray = np.zeros(len(layout), bool)
        """The regions whose track went wrong, which are dropped for the whole block."""

    def push(self, frame: Frame, face: Face) -> list[Placed]:
        """Take the next frame.

        Parameters
        ----------
        frame : Frame
        face : Face

        Returns
        -------
        list of Placed
            The frames that are now settled.
        """
        return [Placed(frame, face, self.moves)]

    def finish(self) -> list[Placed]:
        """End the block.

        Returns
        -------
        list of Placed
            The frames that were still held.
        """
        return []


class _Stepwise(Track):
    """A track that is settled one frame at a time."""

    def __init__(self, layout: Layout, advance: Callable[[Frame, Face, FloatArray], FloatArray]) -> None:
        super().__init__(layout)
        self._advance = advance

    def push(self, frame: Frame, face: Face) -> list[Placed]:
        self.moves = self._advance(frame, face, self.moves)
        return super().push(frame, face)


@dataclass(frozen=True, kw_only=True)
class Tracker(Step):
    """Moves the regions with the face."""

    def start(self, frame: Frame, layout: Layout, finder: FaceFinder) -> Track:
        """Begin a block.

        Parameters
        ----------
        frame : Frame
            In which the regions were laid out.
        layout : Layout
        finder : FaceFinder

        Returns
        -------
        Track
        """
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Fixed(Tracker, name="fixed"):
    """Leave the regions where they were laid out.

    Examples
    --------
    >>> from trackrppg import Video, get_method
    >>> from trackrppg.regions import trace
    >>> method = get_method("pos-ola").replace(tracking=Fixed())
    >>> (traces,) = trace(Video("clip.mp4", end_s=5), [method.front_end])
    >>> int(traces.valid.any(axis=1).sum())  # the frames with a region
    50
    """

    def start(self, frame: Frame, layout: Layout, finder: FaceFinder) -> Track:
        return Track(layout)


@dataclass(frozen=True, kw_only=True)
class WholeFace(Tracker, name="whole-face"):
    """Move all regions by one affine map, fitted to corners that Kanade-Lucas-Tomasi tracking follows.

    Examples
    --------
    >>> from trackrppg import Video, get_method
    >>> from trackrppg.regions import trace
    >>> method = get_method("daomp").replace(tracking=WholeFace())
    >>> (traces,) = trace(Video("clip.mp4", end_s=5), [method.front_end])
    >>> int(traces.valid.any(axis=1).sum())  # the frames with a region
    50
    """

    def start(self, frame: Frame, layout: Layout, finder: FaceFinder) -> Track:
        return _Stepwise(layout, lambda frame, face, moves: compose(face.move.matrix, moves))


@dataclass(frozen=True, kw_only=True)
class SharedPoints(Tracker, name="shared-points"):
    """Move each region with the whole face, and further with the Lucas-Kanade corners around it.

    Smooth skin has no corners of its own, but it moves with its neighbourhood. So a few dozen corners serve
    every region, and a region follows a turning nose or a smiling cheek.

    Parameters
    ----------
    reach : float
        The standard deviation of the neighbourhood, in face widths.

    Examples
    --------
    >>> from trackrppg import Video, get_method
    >>> from trackrppg.regions import trace
    >>> method = get_method("daomp").replace(tracking=SharedPoints(reach=0.2))
    >>> (traces,) = trace(Video("clip.mp4", end_s=5), [method.front_end])
    >>> int(traces.valid.any(axis=1).sum())  # the frames with a region
    50
    """

    reach: Positive = 0.1

    def start(self, frame: Frame, layout: Layout, finder: FaceFinder) -> Track:
        centres = np.c_[layout.centres, np.ones(len(layout))][:, None]
        weights: FloatArray | None = None

        def advance(frame: Frame, face: Face, moves: FloatArray) -> FloatArray:
            nonlocal weights
            move = face.move
            # Regions and corners move together, so the weights last for as long as the corners do.
            if weights is None or not move.same_points or len(weights) != len(move.extra):
                places = transform(move.matrix, np.vecdot(moves, centres))
                weights = _kernel_weights(places, move.points, self.reach * float(width_px(face.pose)))
            moved = compose(move.matrix, moves)
            moved[..., 2] += weights.T @ move.extra
            return moved

        return _Stepwise(layout, advance)


def _kernel_weights(centres: FloatArray, points: FloatArray, sd_px: float) -> FloatArray:
    """(n_points, n_regions): Gaussian kernel regression of the corners' residual motion, shrunk to zero."""
    unit = math.sqrt(2) * sd_px
    x, y = centres.T / unit
    point_x, point_y = points.T[..., None] / unit
    kernel = np.exp(-np.square(x - point_x) - np.square(y - point_y), dtype=np.float32)
    return np.divide(kernel, kernel.sum(axis=0) + _RIGID_PRIOR, dtype=np.float64, order="C")
