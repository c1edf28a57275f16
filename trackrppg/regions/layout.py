"""The regions of one block: their pixels, and their mean colours wherever they have moved."""

from functools import cached_property

import numpy as np

from trackrppg._core.arrays import BoolArray, FloatArray, Image, IntArray
from trackrppg._core.opencv import cv2
from trackrppg.face.areas import Area
from trackrppg.face.base import AREA_SIZE, Detection
from trackrppg.face.frame import MAP_SIZE, compose, invert, map_places, map_to_face, transform, width_px
from trackrppg.face.motion import working_level
from trackrppg.face.skin import Patch, SkinModel
from trackrppg.regions.segment import Box, Segmenter
from trackrppg.video.frame import Frame, to_level
from trackrppg.video.sampling import PixelGroups

_SURROUNDINGS = np.array([[-0.15, -0.15], [1.15, -0.15], [1.15, 1.3], [-0.15, 1.3]])
_FEWEST_PIXELS = 8
_SLIVER = 0.25
"""What an area cuts from a region is dropped if it is under this share of both that and the largest piece."""
_CELL_REACH = 0.03
"""In face widths: a pixel that lies further from every cell of the average face is off the head."""


class Layout:
    """The regions that a segmenter and a skin model make of one frame.

    Parameters
    ----------
    frame : Frame
    face : Detection
    first_pose : (2, 3) array
        The face's pose when it was first seen.
    segmenter : Segmenter
    skin : SkinModel

    Attributes
    ----------
    pose : (2, 3) array
    level : int
        How many times the picture is halved for this work.
    patch : Patch
    labels : (rows, columns) array
        The region of each pixel of the patch, from 0, or -1.
    segments, is_skin : (rows, columns) arrays
        What the segmenter and the skin model gave, before any region was dropped.
    to_patch : (2, 3) array
        From pixels of the full picture to those of the patch.
    centres : (n_regions, 2) array
        In pixels of the full picture.
    area_px : (n_regions,) array
        Of skin. If the skin rule judges every frame, `measure` keeps it at the mean of the frames so far.
    skin_share : float
        The share of the regions' pixels on the face that the skin rule kept, in the frame last measured.
    not_skin : int
        How many regions on the face the skin rule dropped.

    Examples
    --------
    >>> from skimage.data import astronaut
    >>> from trackrppg.face import Cascade, LearnedSkin
    >>> from trackrppg.regions import Box
    >>> from trackrppg.video import Frame
    >>> frame = Frame(0.0, astronaut())
    >>> (face,) = Cascade().search(frame, thorough=False)
    >>> len(Layout(frame, face, face.pose, Box(), LearnedSkin()).outlines)
    1
    """

    def __init__(
        self, frame: Frame, face: Detection, first_pose: FloatArray, segmenter: Segmenter, skin: SkinModel
    ) -> None:
        self.pose, self.level = face.pose, working_level(face.pose)
        self._skin, self._outlier_sd = skin, segmenter.outlier_sd
        self.patch = patch = self._cut_patch(frame, face, first_pose)
        segments = segmenter(patch)
        is_skin = skin.mask(patch)
        if skin.within_outline and patch.outline is not None:
            is_skin = is_skin & patch.outline
        offered = (segments > 0) & patch.within(0, 1, 0, 1)
        if patch.outline is not None:
            offered &= patch.outline
        if skin.area is not None:
            in_area = _pixels_in(Area(skin.area, skin.polygons or ()), patch)
            # A box only says where to look, so the area takes its place.
            segments = in_area.astype(int) if isinstance(segmenter, Box) else _cut(segments, in_area)
        pixels = np.bincount(segments.ravel())
        on_skin = np.bincount(segments.ravel(), is_skin.ravel())
        kept = (on_skin >= np.maximum(segmenter.min_skin * pixels, _FEWEST_PIXELS)) & (
            np.arange(len(pixels)) > 0
        )
        on_face = np.bincount(segments.ravel(), patch.within(0, 1, 0, 1).ravel()) > pixels / 2
        self.not_skin = int((on_face & ~kept)[1:].sum())
        self.labels = np.where(kept[segments] & is_skin, (np.cumsum(kept) - 1)[segments], -1)
        self.segments, self.is_skin = segments, is_skin
        inside = self.labels >= 0
        self._pixels = PixelGroups(patch.image_xy[inside], self.labels[inside], int(kept.sum()), self.level)
        self.centres = self._pixels.means(self._pixels.xy, np.ones(inside.sum(), bool))
        self.area_px = self._pixels.sizes * patch.pixel_px**2
        self.skin_share = self._masked_share = float(is_skin[offered].mean()) if offered.any() else 1.0
        self._judged_frames = 0

    def __len__(self) -> int:
        return len(self.centres)

    def _cut_patch(self, frame: Frame, face: Detection, first_pose: FloatArray) -> Patch:
        rgb = frame.reduced(self.level)
        around = transform(compose(to_level(self.level), face.pose), _SURROUNDINGS)
        size = np.array(rgb.shape[1::-1])
        left, top = np.clip(around.min(axis=0), 0, size - 2).astype(int)
        right, bottom = np.clip(around.max(axis=0), (left + 2, top + 2), size).astype(int)
        self.to_patch = to_level(self.level) - [[0, 0, left], [0, 0, top]]
        places = np.stack(np.meshgrid(np.arange(right - left), np.arange(bottom - top)), axis=-1)
        image_xy = cv2.transform(places.astype(np.float32), invert(self.to_patch))
        face_xy = cv2.transform(image_xy, invert(face.pose))
        outline = None
        if face.area is not None:
            on_map = cv2.transform(face_xy, invert(map_to_face(AREA_SIZE)))
            outline = cv2.remap(face.area, on_map, None, cv2.INTER_NEAREST) > 0

        def finer() -> Image:
            return frame.reduced(self.level - 1)[2 * top : 2 * bottom, 2 * left : 2 * right]

        return Patch(
            rgb=rgb[top:bottom, left:right],
            face_xy=face_xy,
            image_xy=image_xy,
            pixel_px=2.0**self.level,
            width=float(width_px(face.pose)) / 2**self.level,
            outline=outline,
            first_pose=first_pose,
            frame_shape=frame.shape,
            landmarks=face.landmarks and face.landmarks.moved(self.to_patch),
            finer=finer if self.level else None,
        )

    def measure(
        self, frame: Frame, moves: FloatArray, *, moments: bool
    ) -> tuple[FloatArray, FloatArray | None]:
        """Average each region's pixels in a frame.

        Pixels are interpolated, so that a move of a fraction of a pixel does not make the mean jump.

        Parameters
        ----------
        frame : Frame
        moves : (n_regions, 2, 3) array
            Each region's move since the block's first frame.
        moments : bool

        Returns
        -------
        colours : (n_regions, 3) array
            NaN for a region that is out of the picture.
        moments : (n_regions, 3, 3) array or None
            The mean outer product of the pixels, if it was asked for.
        """
        pixels = self._pixels
        rgb, counted = pixels.read(frame, moves)
        if self._skin.every_frame:
            counted &= np.asarray(self._skin.judge(cv2.merge(list(rgb[:, None])))[0], bool)
            self._count_skin(counted)
        if self._outlier_sd is not None:
            deviation = np.square(rgb - pixels.spread(pixels.means(rgb, counted)))
            limit = self._outlier_sd**2 * pixels.means(deviation, counted) + 1e-6
            counted &= (deviation < pixels.spread(limit)).all(axis=0)
        colours = pixels.means(rgb, counted)
        if not moments:
            return colours, None
        products = np.multiply(rgb[:, None], rgb, dtype=np.float64).reshape(9, -1)
        return colours, np.nan_to_num(pixels.means(products, counted)).reshape(-1, 3, 3)

    def _count_skin(self, counted: BoolArray) -> None:
        sizes = self._pixels.sizes
        kept = np.add.reduceat(counted, np.cumsum(sizes) - sizes, dtype=int)
        self.skin_share = self._masked_share * float(kept.sum() / len(counted))
        self._judged_frames += 1
        # In place, because the block's record holds the same array.
        self.area_px += (kept * self.patch.pixel_px**2 - self.area_px) / self._judged_frames

    def on_map(self, size: int) -> IntArray:
        """Lay the regions on a map of the face by the pose alone, as `upright_view` lays the picture.

        Parameters
        ----------
        size : int

        Returns
        -------
        (size, size) array
            The region at each place, or -1.
        """
        to_patch = compose(self.to_patch, compose(self.pose, map_to_face(size)))
        flags = cv2.INTER_NEAREST | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(
            self.labels.astype(np.int16), to_patch, (size, size), flags=flags, borderValue=-1
        )

    @cached_property
    def anatomical_map(self) -> IntArray:
        """(96, 96): the region at each place of the average face, or -1.

        Landmarks carry each place to the same spot of this face, however it is turned. Without them this
        is `on_map`, which is the same for a frontal face.
        """
        if self.patch.landmarks is None:
            return self.on_map(MAP_SIZE)
        places = np.nan_to_num(self.patch.landmarks.map_to_pixels(), nan=-9).astype(np.float32)
        return cv2.remap(self.labels.astype(np.int16), places, None, cv2.INTER_NEAREST, borderValue=-1)

    @cached_property
    def places(self) -> FloatArray:
        """(n_regions, 2): each region's centre on the average face, in the face frame."""
        places = transform(invert(self.pose), self.centres)
        if self.patch.landmarks is not None:
            mapped = self.anatomical_map >= 0
            regions = self.anatomical_map[mapped]
            cells = np.bincount(regions, minlength=len(self))
            sums = np.stack(
                [np.bincount(regions, axis, len(self)) for axis in map_places()[mapped].T], axis=1
            )
            places[cells > 0] = sums[cells > 0] / cells[cells > 0, None]
        return places

    @cached_property
    def outlines(self) -> list[FloatArray]:
        """Each region's border in the block's first frame, as (k, 2) pixels of the full picture."""
        borders = []
        for region in range(len(self)):
            mask = (self.labels == region).astype(np.uint8)
            parts = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
            borders.append(transform(invert(self.to_patch), max(parts, key=cv2.contourArea).reshape(-1, 2)))
        return borders


def _pixels_in(area: Area, patch: Patch) -> BoolArray:
    """The pixels of an area. Landmarks carry it to the same skin, however the face is turned."""
    from scipy.spatial import KDTree

    if patch.landmarks is None:
        on_map = cv2.transform(patch.face_xy, invert(map_to_face()))
        return cv2.remap(area.mask.astype(np.uint8), on_map, None, cv2.INTER_NEAREST) > 0
    places = patch.landmarks.map_to_pixels()
    seen = np.isfinite(places[..., 0])
    pixels = np.indices(patch.rgb.shape[1::-1]).T
    nearest = KDTree(places[seen]).query(pixels, distance_upper_bound=_CELL_REACH * patch.width)[1]
    return np.asarray(np.append(area.mask[seen], False)[nearest])


def _cut(segments: IntArray, in_area: BoolArray) -> IntArray:
    """The regions cut to an area. A sliver would be mostly noise, and many fusions weigh regions alike."""
    whole = np.bincount(segments.ravel())
    piece = np.bincount(segments[in_area], minlength=len(whole))
    is_wide = piece >= _SLIVER * np.minimum(whole, piece[1:].max(initial=0))
    return np.where(in_area & is_wide[segments], segments, 0)
