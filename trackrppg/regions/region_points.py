"""Sandri's tracking: each micro-region follows corners of its own, smoothed over time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, cast

import msgspec
import numpy as np

from trackrppg._core.arrays import Arrays, FloatArray
from trackrppg._core.notebook import drawing_named
from trackrppg._core.opencv import cv2
from trackrppg.channels import Sighting
from trackrppg.face.base import FaceFinder
from trackrppg.face.flow import corners, flow
from trackrppg.face.frame import compose, invert, transform, width_px
from trackrppg.face.tracklet import Face
from trackrppg.regions.layout import Layout
from trackrppg.regions.tracking import Placed, Track, Tracker
from trackrppg.steps import Count, Whole
from trackrppg.video.frame import Frame, to_level

_GROUP = 5
"""Frames settled at a time. One more is looked at, to steady the end of the polynomial."""


@dataclass(frozen=True, kw_only=True)
class RegionPoints(Tracker, name="region-points"):
    """Shi-Tomasi corners per region, pyramidal Lucas-Kanade, a polynomial filter and an affine fit.

    Parameters
    ----------
    points : int
        The most corners that a region uses.
    min_points : int
        A region with fewer corners of its own fills up to `points` with the nearest ones around it.
    quality : float
        The weakest corner that is taken, as a share of the face's strongest.
    window_px : int
        The side of the Lucas-Kanade window.
    order : int
        Of the polynomial in time. From 6 up, it only averages the two references.
    affine : {"full", "rigid"}
    area_limit : float
        A region whose area grows or shrinks by this factor is dropped for the block.

    References
    ----------
    Sandri 2016, section 4.3.

    Examples
    --------
    >>> from trackrppg import Video, get_method
    >>> from trackrppg.regions import trace
    >>> method = get_method("pos-ola").replace(tracking=RegionPoints(points=8, min_points=4))
    >>> (traces,) = trace(Video("clip.mp4", end_s=5), [method.front_end])
    >>> int(traces.valid.any(axis=1).sum())  # the frames with a region
    50
    """

    points: Count = 12
    min_points: Whole = 8
    quality: Annotated[float, msgspec.Meta(gt=0, le=1)] = 0.01
    window_px: Annotated[int, msgspec.Meta(ge=3, le=101)] = 16
    order: Whole = 3
    affine: Literal["full", "rigid"] = "full"
    area_limit: Annotated[float, msgspec.Meta(gt=1, le=1e9)] = 2.0

    def start(self, frame: Frame, layout: Layout, finder: FaceFinder) -> Track:
        return _PointTrack(self, frame, layout)

    def explain(self, sightings: Iterator[Sighting]) -> Arrays:
        """One block's tracks, in pixels of the video.

        The (n_points, 2) ``corners``, and which of them each region has as ``members``. For each later frame,
        at ``time_s``, their ``raw`` flow from the newer reference, its ``polynomial``, and each region's
        ``affine`` move.
        """
        first = next(sightings)
        track = _PointTrack(self, first.frame, cast(Layout, first.layout))
        if len(track.corners) == 0:
            return {}
        track.history = []
        for seen in sightings:
            track.push(seen.frame, seen.face)
        track.finish()
        names = ("time_s", "raw", "polynomial", "affine")
        found = dict(zip(names, map(np.array, zip(*track.history, strict=True)), strict=False))
        return found and found | {"corners": track.in_video(track.corners), "members": track.members > 0}

    def draw(self, found: Arrays, sheet: Any) -> None:
        drawing_named("explanation.sandri.tracks")(self, found, sheet)


def polynomial_filter(times: FloatArray, at: FloatArray, order: int) -> FloatArray:
    """The matrix that takes positions measured at `times` to their least-squares polynomial at `at`.

    Parameters
    ----------
    times, at : 1-D array
    order : int

    Returns
    -------
    (len(at), len(times)) array

    References
    ----------
    Sandri 2016, Eqs. 4.10 to 4.14.
    """
    terms = min(order + 1, len(np.unique(times)))
    middle, half = (times.max() + times.min()) / 2, np.ptp(times) / 2
    return np.vander((at - middle) / half, terms) @ np.linalg.pinv(np.vander((times - middle) / half, terms))


def fit_affine(
    before: FloatArray, after: FloatArray, weights: FloatArray, *, rigid: bool = False
) -> FloatArray:
    """The least-squares affine maps from one set of points to another.

    Parameters
    ----------
    before, after : (n_points, 2) array
    weights : (n_maps, n_points) array
        How much each point counts in each map.
    rigid : bool
        Allow only translation, rotation and scaling.

    Returns
    -------
    (n_maps, 2, 3) array
        A direction in which the points have no spread is left unchanged.

    References
    ----------
    Sandri 2016, Eqs. 4.20 to 4.22.
    """
    share = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    both = np.concatenate([before, after - before], axis=1)
    mean = share @ both
    products = (both[:, :, None] * before[:, None, :]).reshape(-1, 8)
    moments = (share @ products).reshape(-1, 4, 2) - mean[:, :, None] * mean[:, None, :2]
    spread, cross = moments[:, :2] + 1e-7 * np.eye(2), moments[:, 2:]
    if rigid:
        total = spread[:, 0, 0] + spread[:, 1, 1]
        grow, turn = (cross[:, 0, 0] + cross[:, 1, 1]) / total, (cross[:, 1, 0] - cross[:, 0, 1]) / total
        change = np.stack([grow, -turn, turn, grow], axis=1).reshape(-1, 2, 2)
    else:
        change = cross @ np.linalg.inv(spread)
    shift = mean[:, 2:, None] - change @ mean[:, :2, None]
    return np.concatenate([change + np.eye(2), shift], axis=2)


class _Waiting(NamedTuple):
    frame: Frame
    face: Face
    face_move: FloatArray
    """The whole face's motion since the block began."""


class _PointTrack(Track):
    """Works in pixels of the reduced picture."""

    def __init__(self, step: RegionPoints, frame: Frame, layout: Layout) -> None:
        super().__init__(layout)
        self._step, self._level = step, layout.level
        self._to_level, self._to_full = to_level(layout.level), invert(to_level(layout.level))
        self.corners, self.members = _choose_points(step, frame, layout)
        self._face_move: FloatArray = np.eye(2, 3)
        # The block's first frame has to serve as both references.
        self._references: list[tuple[Frame, FloatArray, FloatArray]] = [
            (frame, self._face_move, self.corners)
        ] * 2
        self._waiting: list[_Waiting] = []
        self.history: list[tuple[float, FloatArray, FloatArray, FloatArray]] | None = None
        """If it is a list, each settled frame adds its time, raw and smooth points, and moves."""

    def in_video(self, points: FloatArray) -> FloatArray:
        return transform(self._to_full, points)

    def push(self, frame: Frame, face: Face) -> list[Placed]:
        if len(self.corners) == 0:  # no corner on the whole face
            self.moves = compose(face.move.matrix, self.moves)
            return super().push(frame, face)
        step = compose(self._to_level, compose(face.move.matrix, self._to_full))
        self._face_move = compose(step, self._face_move)
        self._waiting.append(_Waiting(frame, face, self._face_move))
        return self._settle(_GROUP) if len(self._waiting) > _GROUP else []

    def finish(self) -> list[Placed]:
        return self._settle(len(self._waiting)) if self._waiting else []

    def _settle(self, count: int) -> list[Placed]:
        older, newer = self._references
        times, places = [newer[0].time_s], [newer[2]]
        for index, seen in enumerate(self._waiting):
            for reference, face_move, points in (newer, older)[: 2 if index < count else 1]:
                # The search starts from the whole face's motion, so two levels of the pyramid are enough.
                before, after = reference.grey(self._level), seen.frame.grey(self._level)
                expected = compose(seen.face_move, invert(face_move))
                places.append(flow(before, after, points, expected, window=self._step.window_px, levels=1)[0])
                times.append(seen.frame.time_s)
        settled, self._waiting = self._waiting[:count], self._waiting[count:]
        at = np.array([seen.frame.time_s for seen in settled])
        smooth = np.tensordot(polynomial_filter(np.array(times), at, self._step.order), places, axes=1)
        placed = []
        for seen, points in zip(settled, smooth, strict=True):
            self._references = [self._references[1], (seen.frame, seen.face_move, points)]
            moves = fit_affine(self.corners, points, self.members, rigid=self._step.affine == "rigid")
            area = moves[:, 0, 0] * moves[:, 1, 1] - moves[:, 0, 1] * moves[:, 1, 0]
            self.failed |= (area > self._step.area_limit) | (area < 1 / self._step.area_limit)
            moves = compose(self._to_full, compose(moves, self._to_level))
            placed.append(Placed(seen.frame, seen.face, moves))
            if self.history is not None:
                raw = places[times.index(seen.frame.time_s)]
                self.history.append((seen.frame.time_s, self.in_video(raw), self.in_video(points), moves))
        return placed


def _choose_points(step: RegionPoints, frame: Frame, layout: Layout) -> tuple[FloatArray, FloatArray]:
    """The corners to follow, and an (n_regions, n_corners) table of which region uses which."""
    grey, to_reduced = frame.grey(layout.level), to_level(layout.level)
    labels = cv2.warpAffine(
        layout.labels.astype(np.int16),
        compose(to_reduced, invert(layout.to_patch)),
        grey.shape[::-1],
        flags=cv2.INTER_NEAREST,
        borderValue=-1,
    )
    # Closing the gaps between the regions lets in eyes, brows and nostrils, where the best corners are.
    gap = int(width_px(layout.pose) / 2**layout.level / 5) | 1
    face = cv2.morphologyEx((labels >= 0).astype(np.uint8), cv2.MORPH_CLOSE, np.ones((gap, gap), np.uint8))
    points = corners(grey, face, most=step.points * len(layout), quality=step.quality, spacing=5)
    owner = labels[points[:, 1].astype(int), points[:, 0].astype(int)]
    members = np.zeros((len(layout), len(points)))
    for region, centre in enumerate(transform(to_reduced, layout.centres)):
        own = np.flatnonzero(owner == region)[: step.points]
        if len(own) < max(min(step.min_points, step.points), 1):
            distance = np.where(owner == region, 0, np.hypot(*(points - centre).T))
            own = np.argsort(distance, kind="stable")[: step.points]
        members[region, own] = 1
    used = members.any(axis=0)
    return points[used], members[:, used]
