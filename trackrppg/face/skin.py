"""Skin models: which pixels of the face may enter a region."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from trackrppg._core.arrays import BoolArray, FloatArray, Image, IntArray
from trackrppg._core.opencv import cv2
from trackrppg.face.areas import Area
from trackrppg.face.frame import EYES, MAP_EXTENT, OVAL_CENTRE, OVAL_RADII, box_pose, compose, invert
from trackrppg.face.landmarks import Landmarks
from trackrppg.face.manual import read_mask
from trackrppg.face.visibility import Visibility
from trackrppg.steps import NonNegative, Number, Positive, Step
from trackrppg.video.frame import to_bytes

_BINS = (32, 64, 64)  # Y, Cr, Cb
_HEAD_CENTRE, _HEAD_RADII = (0.5, 0.47), (0.46, 0.62)
"""An oval of the face frame that reaches from a high hairline to the chin."""
_FOREHEAD_Y, _SCAN_STEP = 0.22, 0.02
"""The hairline is sought upwards from this height, just above the brows, in steps of this size."""
_BROW_STEPS = 6
"""Raised brows reach this many steps higher."""
_HAIRLINE_STEP = 0.4
"""A fall in log brightness that is more than the curve of a forehead explains."""
_MASK_TINT = 0.35
"""A fall in the log ratio of red to blue that is more than skin shows from place to place."""
_DARK_LEVEL = 4
"""Is added to colours before their ratio is taken, since that of dark pixels is noise."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Patch:
    """The face and its surroundings in the first frame of a block, at the working resolution.

    Attributes
    ----------
    rgb : (rows, columns, 3) array
    face_xy : (rows, columns, 2) array
        Each pixel's place in the face frame.
    image_xy : (rows, columns, 2) array
        Each pixel's place in the full picture.
    pixel_px : float
        How many pixels of the full picture one of these spans.
    width : float
        The face's width in these pixels.
    outline : (rows, columns) array or None
        Where the face back end says that skin is, if it knows.
    first_pose : (2, 3) array
        The face's pose when it was first seen.
    frame_shape : (height, width)
    landmarks : Landmarks or None
        In the pixels of this patch, if the face back end gives them.
    finer : callable or None
        Gives `rgb` with twice as many rows and columns; None if the video has no more.
    """

    rgb: Image
    face_xy: FloatArray
    image_xy: FloatArray
    pixel_px: float
    width: float
    outline: BoolArray | None
    first_pose: FloatArray
    frame_shape: tuple[int, ...]
    landmarks: Landmarks | None = None
    finer: Callable[[], Image] | None = None

    @property
    def pose(self) -> FloatArray:
        """The (2, 3) matrix from the face frame to the pixels of this patch."""
        origin, (rows, columns) = self.face_xy[0, 0], self.rgb.shape[:2]
        across = (self.face_xy[0, -1] - origin) / (columns - 1)
        down = (self.face_xy[-1, 0] - origin) / (rows - 1)
        return invert(np.c_[across, down, origin])

    def within(self, left: float, right: float, top: float, bottom: float) -> BoolArray:
        """Mark the pixels inside a rectangle of the face frame.

        Parameters
        ----------
        left, right, top, bottom : float

        Returns
        -------
        (rows, columns) array of bool
        """
        x, y = self.face_xy[..., 0], self.face_xy[..., 1]
        return (x >= left) & (x < right) & (y >= top) & (y < bottom)

    def distance(self, centre: tuple[float, float], radii: tuple[float, float]) -> FloatArray:
        """Measure each pixel's distance from a place of the face frame.

        Parameters
        ----------
        centre : (x, y)
        radii : (x, y)
            Of the ellipse on which the distance is 1.

        Returns
        -------
        (rows, columns) array
        """
        return np.hypot(*((self.face_xy[..., axis] - centre[axis]) / radii[axis] for axis in (0, 1)))

    @cached_property
    def colour_densities(self) -> tuple[FloatArray, FloatArray]:
        """How common each pixel's colour is in the middle of the face, and around the face."""
        ycc = cv2.cvtColor(to_bytes(self.rgb), cv2.COLOR_RGB2YCrCb)
        colour = np.ravel_multi_index(tuple(ycc[..., i] // (256 // _BINS[i]) for i in range(3)), _BINS)
        oval = self.distance(OVAL_CENTRE, OVAL_RADII)
        eyes = np.minimum(*(self.distance((x, y - 0.03), (0.13, 0.1)) for x, y in EYES))
        skin = (oval < 0.82) & (eyes > 1) & self.within(0, 1, 0.14, 0.72)
        other = (oval > 1.15) & ~self.within(0.1, 0.9, 0.8, 9)  # the neck is skin too
        return _density(colour[skin])[colour], _density(colour[other])[colour]


@dataclass(frozen=True, kw_only=True)
class SkinModel(Step):
    """Tells skin from the rest, at the start of each block or in every frame.

    Parameters
    ----------
    area : str or None
        Keep to this `Area` of the face.
    polygons : tuple or None
        Its polygons, if it is not a built-in one.
    """

    area: str | None = None
    polygons: tuple[tuple[tuple[Number, Number], ...], ...] | None = None

    every_frame: ClassVar[bool] = False
    """Whether `judge` is applied to the pixels of every frame."""
    within_outline: ClassVar[bool] = True
    """Whether `mask` is cut to the face back end's outline."""
    remedy: ClassVar[str] = "try --skin all"
    """What a user can do if this step finds no skin on a face."""
    is_rule: ClassVar[bool] = True
    """False if the user chose the pixels, so that keeping few of them is no fault."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.area is not None or self.polygons:
            Area(self.area or "", self.polygons or ())  # raises if they make none

    def describe(self) -> dict[str, Any]:
        unset = [name for name in ("area", "polygons") if getattr(self, name) is None]
        return {name: value for name, value in super().describe().items() if name not in unset}

    def check(self) -> None:
        """Raise now, before any video is read, if this step cannot run."""

    def mask(self, patch: Patch) -> BoolArray:
        """Mark the skin in a block's first frame.

        Parameters
        ----------
        patch : Patch

        Returns
        -------
        (rows, columns) array of bool
        """
        return np.ones(patch.rgb.shape[:2], bool)

    def judge(self, rgb: Image) -> BoolArray:
        """Mark the pixels that are skin, by colour alone.

        Parameters
        ----------
        rgb : (rows, columns, 3) array

        Returns
        -------
        (rows, columns) array of bool
        """
        raise NotImplementedError

    def watch(self, places: FloatArray, landmarks: Landmarks | None) -> Visibility | None:
        """Begin to watch whether the regions of a block stay in view.

        Parameters
        ----------
        places : (n_regions, 2) array
            Where each region lies on the face, in the face frame.
        landmarks : Landmarks or None
            Of the block's first frame.

        Returns
        -------
        Visibility or None
            None if regions count for the whole block.
        """
        return None


@dataclass(frozen=True, kw_only=True)
class AllPixels(SkinModel, name="all"):
    """Take every pixel for skin.

    Examples
    --------
    Without a skin model, the region is larger:

    >>> from trackrppg import Video, get_method
    >>> from trackrppg.regions import trace
    >>> methods = [get_method("pos-ola"), get_method("pos-ola").replace(skin=AllPixels())]
    >>> skin, box = trace(Video("clip.mp4", end_s=5), [method.front_end for method in methods])
    >>> bool(box.area_px.sum() > skin.area_px.sum())
    True
    """


@dataclass(frozen=True, kw_only=True)
class LearnedSkin(SkinModel, name="learned"):
    """Colour histograms of this face and of its surroundings, so that no skin tone is built in.

    Parameters
    ----------
    within_face : bool
        Keep to 80 % of the width and all of the height of the face's box, or to the back end's outline.
        False also takes the ears and the neck.
    threshold : float
        A colour is skin if it is this many times as common on the face as around it.

    References
    ----------
    Sandri 2016, Eq. 2.9 and section 4.1.

    Examples
    --------
    A higher threshold takes fewer pixels for skin:

    >>> from trackrppg import Video, get_method
    >>> from trackrppg.regions import trace
    >>> methods = [get_method("pos-ola").replace(skin=LearnedSkin(threshold=t)) for t in (0.25, 0.9)]
    >>> usual, strict = trace(Video("clip.mp4", end_s=5), [method.front_end for method in methods])
    >>> bool(strict.area_px.sum() < usual.area_px.sum())
    True
    """

    within_face: bool = True
    threshold: Positive = 0.25

    def mask(self, patch: Patch) -> BoolArray:
        on_skin, elsewhere = patch.colour_densities
        found = on_skin > np.maximum(self.threshold * elsewhere, 0.01 * on_skin.max())
        found = cv2.medianBlur(found.astype(np.uint8), 3) > 0
        if self.within_face and patch.outline is None:
            found &= patch.within(0.1, 0.9, 0, 1)
        return found


@dataclass(frozen=True, kw_only=True)
class VisibleSkin(SkinModel, name="visible"):
    """All the face's skin from hairline to chin, for as long as it faces the camera and is not covered.

    Skin is told by the colour histograms of `LearnedSkin`, within the mesh or else within an oval.

    Parameters
    ----------
    within_face : bool
        Keep to the face, between hairline and chin. False also takes the ears and the neck.
    threshold : float
        A colour is skin if it is this many times as common on the face as around it.
    drop_hidden : bool
        Leave a region out, as NaN, while it is turned away or covered. See `Visibility`.

    Examples
    --------
    >>> from trackrppg import Video, get_method
    >>> from trackrppg.regions import trace
    >>> method = get_method("robust").replace(skin=VisibleSkin(drop_hidden=False))
    >>> (traces,) = trace(Video("clip.mp4", end_s=5), [method.front_end])
    >>> bool(traces.valid.any(axis=1).all())
    True
    """

    within_face: bool = True
    threshold: Positive = 0.25
    drop_hidden: bool = True

    within_outline: ClassVar[bool] = False

    def mask(self, patch: Patch) -> BoolArray:
        skin = LearnedSkin(within_face=False, threshold=self.threshold).mask(patch)
        if not self.within_face:
            return skin
        if patch.landmarks is not None:
            face = patch.landmarks.outline(np.eye(2, 3), skin.shape, forehead=True) > 0
        elif patch.outline is not None:
            return skin & patch.outline
        else:
            face = patch.distance(_HEAD_CENTRE, _HEAD_RADII) < 1
        return skin & face & ~_face_mask(patch, skin) & _below_hairline(patch)

    def watch(self, places: FloatArray, landmarks: Landmarks | None) -> Visibility | None:
        return Visibility(places, landmarks) if self.drop_hidden else None


@dataclass(frozen=True, kw_only=True)
class HsvSkin(SkinModel, name="hsv"):
    """Fixed ranges of hue, saturation and value, applied in every frame. They miss much of a dark face.

    A picture that is grey as a whole has no hue or saturation to judge, so only its value is tested.

    Parameters
    ----------
    hue_deg : (low, high)
    saturation, value : (low, high)
        On a 0-255 scale.

    References
    ----------
    Unakafov 2018, section 2.2.1.

    Examples
    --------
    >>> light, very_dark, sky = (220, 170, 150), (60, 42, 34), (120, 170, 230)
    >>> HsvSkin().judge(np.array([[light, very_dark, sky]], np.uint8))
    array([[ True, False, False]])
    """

    hue_deg: tuple[NonNegative, NonNegative] = (0.0, 46.0)
    saturation: tuple[NonNegative, NonNegative] = (23.0, 132.0)
    value: tuple[NonNegative, NonNegative] = (88.0, 255.0)

    every_frame: ClassVar[bool] = True
    remedy: ClassVar[str] = "it rejects dark or dimly lit skin, so try --skin learned"

    def judge(self, rgb: Image) -> BoolArray:
        hsv = cv2.cvtColor(rgb.astype(np.float32, copy=False), cv2.COLOR_RGB2HSV)
        low, high = ((self.hue_deg[i], self.saturation[i] / 255, self.value[i]) for i in (0, 1))
        saturation, value = hsv[..., 1], hsv[..., 2]
        if (saturation * value).mean() <= 0.02 * value.mean() + 1:  # as much colour as a codec leaves in grey
            return (value >= low[2]) & (value <= high[2])
        return cv2.inRange(hsv, low, high) > 0


@dataclass(frozen=True, kw_only=True)
class MaskSkin(SkinModel, name="mask"):
    """Skin that the user painted white on the first frame that shows the face. It moves with the face.

    Parameters
    ----------
    path : str

    References
    ----------
    Sandri 2016, section 4.1, the third strategy.

    Examples
    --------
    >>> import cv2
    >>> mask = np.zeros((112, 144), np.uint8)
    >>> mask[40:80, 50:90] = 255
    >>> cv2.imwrite("mask.png", mask)
    True
    >>> from trackrppg import Video, get_method
    >>> from trackrppg.regions import trace
    >>> method = get_method("pos-ola").replace(skin=MaskSkin(path="mask.png"))
    >>> (traces,) = trace(Video("clip.mp4", end_s=5), [method.front_end])
    >>> int(traces.area_px.sum().round(-2))
    1600
    """

    path: str | None = None

    is_rule: ClassVar[bool] = False

    def check(self) -> None:
        read_mask(self.path)

    def mask(self, patch: Patch) -> BoolArray:
        drawn_at = cv2.transform(patch.face_xy, patch.first_pose).astype(np.float32)
        return cv2.remap(read_mask(self.path, patch.frame_shape), drawn_at, None, cv2.INTER_NEAREST) > 0


def _below_hairline(patch: Patch) -> BoolArray:
    """The pixels below the first strong darkening on the way up from the middle of the forehead.

    Histograms alone take dark hair for shaded skin.
    """
    upwards = box_pose(0, _FOREHEAD_Y, _SCAN_STEP, -_SCAN_STEP)
    size = (round(1 / _SCAN_STEP) + 1, round((_FOREHEAD_Y - MAP_EXTENT[0]) / _SCAN_STEP))
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    smooth = cv2.blur(patch.rgb.astype(np.float32), (3, 3))
    scan = cv2.warpAffine(
        smooth, compose(patch.pose, upwards), size, flags=flags, borderMode=cv2.BORDER_REPLICATE
    )
    green = np.log(scan[..., 1] + _DARK_LEVEL)
    darkening = np.median(green[:_BROW_STEPS], axis=0) - green
    darkening[np.arange(len(green))[:, None] < green[:_BROW_STEPS].argmax(axis=0)] = 0  # a raised brow
    skin_rows = np.logical_and.accumulate(darkening < _HAIRLINE_STEP).sum(axis=0)
    hairline_y = _FOREHEAD_Y - _SCAN_STEP * cv2.medianBlur(skin_rows[None].astype(np.uint8), 5)[0]
    x, y = np.moveaxis(patch.face_xy, 2, 0)
    return y > np.interp(x, np.linspace(0, 1, len(hairline_y)), hairline_y)


def _face_mask(patch: Patch, skin: BoolArray) -> BoolArray:
    """The pixels below the eyes that are far less red than the skin between the brows, as a mask is."""
    between_brows = skin & patch.within(0.38, 0.62, 0.2, 0.45)
    if not between_brows.any():
        return np.zeros_like(skin)
    smooth = cv2.blur(patch.rgb.astype(np.float32), (3, 3)) + _DARK_LEVEL
    redness = np.log(smooth[..., 0] / smooth[..., 2])
    return patch.within(-1, 2, 0.48, 2) & (redness < np.median(redness[between_brows]) - _MASK_TINT)


def _density(colours: IntArray) -> FloatArray:
    """The smoothed histogram of some binned colours, flat, summing to about one."""
    density = np.bincount(colours, minlength=np.prod(_BINS)).reshape(_BINS).astype(np.float32)
    for size, sigma in zip(_BINS, (1.5, 0.7, 0.7), strict=True):
        kernel = np.exp(-0.5 * ((np.arange(size)[:, None] - np.arange(size)) / sigma) ** 2, dtype=np.float32)
        density = np.tensordot(density, np.where(kernel > 0.01, kernel, 0) / kernel.sum(axis=0), (0, 0))
    return density.ravel() / max(len(colours), 1)
