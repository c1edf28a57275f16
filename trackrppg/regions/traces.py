"""RegionTraces: all that is kept of a video's pixels."""

import dataclasses
import enum
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from trackrppg._core.arrays import BoolArray, FloatArray, Image, IntArray
from trackrppg._core.digests import digest
from trackrppg._core.errors import InputError
from trackrppg._core.files import PathLike
from trackrppg._io.outputs import other_source
from trackrppg.channels.base import Channel, Channels
from trackrppg.face.frame import MAP_SIZE, map_places
from trackrppg.regions.storage import entry_name, read, stored_source_id, write_traces


class Fate(enum.IntEnum):
    """What became of a column of the traces during one block."""

    KEPT = 0
    EMPTY = 1
    """The block has fewer regions than there are columns."""
    TRACKING = 2
    """The region's area halved or doubled, so its track cannot be right."""


@dataclasses.dataclass(frozen=True, eq=False)
class Portrait:
    """The face at the start of the first block, in the face frame. It is never written to disk."""

    rgb: Image
    labels: IntArray
    """The column of the region at each pixel of `rgb`, or -1."""
    block: int


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RegionTraces:
    """The colour of every region in every frame. Make one from your own data with `from_arrays`.

    The face is divided anew at the start of each *block* of frames. A column holds one region per
    block, and in the next block the region nearest to it.

    Attributes
    ----------
    time_s : (n_frames,) array
        Strictly increasing, counted from the video's first frame.
    rgb : (n_frames, n_regions, 3) array
        Mean colours on a 0-255 scale; NaN where a region was not seen.
    block : (n_frames,) array
        The block of each frame, from 0, or -1 where there was no face.
    area_px : (n_blocks, n_regions) array
    fate : (n_blocks, n_regions) array of `Fate`
    not_skin : (n_blocks,) array
        How many regions the skin rule dropped before tracking.
    labels : (n_blocks, 96, 96) array or None
        The column at each place of the common face frame (`trackrppg.face.frame`), or -1.
    person : (n_blocks,) array or None
        The number of the person whom each block shows. None stands for 1 throughout.
    channels : mapping of str to (n_frames, ...) array
        What else was measured in each frame (`trackrppg.channels`).
        Those of every video are ``pose``, ``motion``, ``light``, ``head_light``, ``keyframes``, ``change``
        and ``contact``.
    info : dict
        What is known of the source: ``source``, ``frame_size``, ``bits_per_pixel``, ``front_end``, and
        the number of ``people``.
    warnings : tuple of str
    portrait : Portrait or None

    Examples
    --------
    >>> traces = RegionTraces.load("patchy.npz")
    >>> traces.retimed(start_s=2, end_s=8)
    <RegionTraces: 90 frames, 6.0 s, 6 regions, 1 block>
    """

    time_s: FloatArray
    rgb: FloatArray
    block: IntArray
    area_px: FloatArray
    fate: IntArray
    not_skin: IntArray
    labels: IntArray | None = None
    person: IntArray | None = None
    channels: Channels = dataclasses.field(default_factory=dict)
    info: dict[str, Any] = dataclasses.field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    portrait: Portrait | None = None

    def __post_init__(self) -> None:
        if self.rgb.ndim != 3 or self.area_px.ndim != 2 or 0 in self.rgb.shape[:2] + self.area_px.shape:
            raise InputError(f"rgb must have shape (n_frames, n_regions, 3), not {self.rgb.shape}")
        (frames, regions), blocks = self.rgb.shape[:2], len(self.area_px)
        for name, kinds, shape in [
            ("time_s", "f", (frames,)),
            ("rgb", "f", (frames, regions, 3)),
            ("block", "i", (frames,)),
            ("area_px", "f", (blocks, regions)),
            ("fate", "iu", (blocks, regions)),
            ("not_skin", "iu", (blocks,)),
            ("person", "iu", (blocks,)),
            ("labels", "i", (blocks, MAP_SIZE, MAP_SIZE)),
        ]:
            array = getattr(self, name)
            if array is not None:
                _check_array(name, array, kinds, shape)
        for name, array in self.channels.items():
            _check_channel(name, array, frames, regions)
        if not (np.isfinite(self.time_s).all() and (np.diff(self.time_s) > 0).all()):
            raise InputError("time_s must be finite and strictly increasing")
        if self.block.min() < -1 or self.block.max() >= blocks:
            raise InputError(f"block must lie between -1 and {blocks - 1}")
        if self.labels is not None and (self.labels.min() < -1 or self.labels.max() >= regions):
            raise InputError(f"labels must lie between -1 and {regions - 1}")
        if self.person is not None and not 1 <= self.person.min() <= self.person.max() <= 100_000:
            raise InputError("person must count from 1")
        if (self.rgb < 0).any() or not (self.area_px >= 0).all():
            raise InputError("rgb and area_px must not be negative; give raw colour means, unfiltered")

    @classmethod
    def from_arrays(
        cls,
        rgb: ArrayLike,
        *,
        time_s: ArrayLike | None = None,
        fps: float | None = None,
        valid: ArrayLike | None = None,
        xy: ArrayLike | None = None,
        motion_px: ArrayLike | None = None,
        light: ArrayLike | None = None,
    ) -> Self:
        """Build traces, as one block, from colour means that you measured yourself.

        Parameters
        ----------
        rgb : (n_frames, n_regions, 3) or (n_frames, 3) array
            Raw means on a 0-255 scale; means that all lie within 0-1 are scaled up. NaN marks a gap.
        time_s, fps
            Each frame's time, or a constant frame rate. Give one of them.
        valid : (n_frames, n_regions) array, optional
            False where a sample must not be used.
        xy : (n_regions, 2) array, optional
            Each region's centre in the face frame (the face's box is the unit square), for heatmaps.
        motion_px : (n_frames, n_points, 2) array, optional
            Positions of two or more points that are spread over the face.
        light : (n_frames, n_cells, 3) or (n_frames, 3) array, optional
            Means of places that have no pulse but see the same light.

        Returns
        -------
        RegionTraces

        Examples
        --------
        >>> RegionTraces.from_arrays(np.full((300, 4, 3), 128), fps=30)
        <RegionTraces: 300 frames, 10.0 s, 4 regions, 1 block>
        """
        colours = _colours("rgb", rgb)
        if (time_s is None) == (fps is None):
            raise InputError("give either time_s or fps; a frame rate is never assumed")
        if fps is not None and not 0 < fps < np.inf:
            raise InputError(f"fps must be a positive number, not {fps}")
        if valid is not None:
            mask = np.asarray(valid, bool)
            _check_array("valid", mask, "b", colours.shape[:2])
            colours[~mask] = np.nan
        regions, channels = colours.shape[1], {}
        if motion_px is not None:
            channels["motion"] = _numbers("motion_px", motion_px)
        if light is not None:
            channels["light"] = _colours("light", light)
        return cls(
            time_s=_numbers("time_s", time_s) if fps is None else np.arange(len(colours)) / fps,
            rgb=colours,
            block=np.zeros(len(colours), np.int32),
            area_px=np.ones((1, regions), np.float32),
            fate=np.zeros((1, regions), np.uint8),
            not_skin=np.zeros(1, np.int32),
            labels=None if xy is None else _nearest_labels(_numbers("xy", xy), regions)[None],
            channels=channels,
        )

    @classmethod
    def load(cls, path: PathLike) -> "RegionTraces":
        """Read traces from a file.

        Parameters
        ----------
        path : path
            A file that `save` wrote in any release, or a plain ``.npz`` with the arrays of `from_arrays`.

        Returns
        -------
        RegionTraces
        """
        return read(path, stored=RegionTraces, plain=RegionTraces.from_arrays)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a versioned ``.npz`` atomically. It holds no pickles, and pictures only if asked to.

        Parameters
        ----------
        path : path
        overwrite : bool
            Also replace traces that were measured in another video.
        """
        if not overwrite and stored_source_id(path) not in (None, self.source_id):
            raise other_source(path)
        write_traces(self, path)

    @property
    def source_id(self) -> str:
        """A digest of the video, or else of the colours, by which results of one source know each other."""
        return self.info.get("source_id") or digest(self.rgb)

    @property
    def valid(self) -> BoolArray:
        """(n_frames, n_regions): which samples were seen."""
        return ~(np.isnan(self.rgb[..., 0]) | np.isnan(self.rgb[..., 1]) | np.isnan(self.rgb[..., 2]))

    @property
    def whose(self) -> IntArray:
        """(n_frames,): the number of the person in each frame, or 0."""
        person = np.ones(len(self.area_px), int) if self.person is None else self.person
        return np.append(person, 0)[self.block]

    @property
    def people(self) -> list[int]:
        """The numbers of the people in these traces. The first is the subject, who is seen longest."""
        frames = np.bincount(self.whose)
        return sorted((np.flatnonzero(frames[1:]) + 1).tolist(), key=lambda person: -frames[person]) or [1]

    def of_person(self, person: int) -> Self:
        """A copy in which nobody else is seen.

        Parameters
        ----------
        person : int

        Returns
        -------
        RegionTraces
        """
        others = ~np.isin(self.whose, (0, person))
        if not others.any():
            return self

        def blanked(values: Any) -> Any:
            if values.dtype.kind != "f":
                return values
            return np.where(others.reshape(-1, *[1] * (values.ndim - 1)), np.nan, values)

        channels = {name: blanked(values) for name, values in self.channels.items()}
        block = np.where(others, -1, self.block)
        return dataclasses.replace(self, rgb=blanked(self.rgb), block=block, channels=channels)

    @property
    def duration_s(self) -> float:
        """The time that the frames cover, the last one's share included."""
        count = len(self.time_s)
        return float(self.time_s[-1] - self.time_s[0]) * count / max(count - 1, 1)

    @property
    def is_grey(self) -> bool:
        """Whether the three channels are alike, as they are in grey and infrared video."""
        some = self.rgb[:: max(1, len(self.rgb) // 200)]
        if (np.ptp(some, axis=2) > 0.02 * some.max(axis=2) + 1).any():
            return False
        changes = np.nan_to_num(np.diff(some, axis=0))
        return bool(np.ptp(changes, axis=2).sum() <= 0.1 * np.abs(changes[..., 1]).sum())

    def retimed(
        self,
        *,
        fps: float | None = None,
        timestamps_s: ArrayLike | None = None,
        start_s: float = -np.inf,
        end_s: float = np.inf,
    ) -> Self:
        """A copy with other frame times, or with only the frames from `start_s` up to `end_s`.

        Parameters
        ----------
        fps, timestamps_s : optional
            A frame rate, or each frame's time.
        start_s, end_s : float

        Returns
        -------
        RegionTraces
        """
        time_s, info = self.time_s, self.info | {"source_id": self.source_id}
        if fps is not None or timestamps_s is not None:
            info = {key: value for key, value in info.items() if key not in ("clock_doubts", "breaks_s")}
            time_s = self.from_arrays(self.rgb[:, :1], fps=fps, time_s=timestamps_s).time_s
            time_s = time_s - time_s[0]
        keep = (time_s >= start_s) & (time_s < end_s)
        if not keep.any():
            raise InputError(f"no frame lies between {start_s:g} s and {end_s:g} s; check the start and end")
        channels = {name: values[keep] for name, values in self.channels.items()}
        return dataclasses.replace(
            self,
            time_s=time_s[keep],
            rgb=self.rgb[keep],
            block=self.block[keep],
            channels=channels,
            info=info,
        )

    def __repr__(self) -> str:
        frames, regions, blocks = *self.rgb.shape[:2], len(self.area_px)
        return (
            f"<RegionTraces: {frames} frames, {self.duration_s:.1f} s, "
            f"{regions} region{'s' * (regions != 1)}, {blocks} block{'s' * (blocks != 1)}>"
        )


def _check_channel(name: str, array: Any, frames: int, regions: int) -> None:
    kind = Channel.choices.get(name, Channel)
    leading = (frames, regions) if kind.per_region else (frames,)
    rest = array.shape[len(leading) :] if kind.shape is None else kind.shape
    kinds = "fb" if kind is Channel else np.dtype(kind.dtype).kind
    _check_array(entry_name(name), array, kinds, (*leading, *rest))


def _check_array(name: str, array: Any, kinds: str, shape: tuple[int | None, ...]) -> None:
    fits = array.ndim == len(shape) and all(
        size == wanted or (wanted is None and size > 0)
        for size, wanted in zip(array.shape, shape, strict=True)
    )
    if not fits:
        raise InputError(f"{name} must have shape {str(shape).replace('None', 'any')}, not {array.shape}")
    if array.dtype.kind not in kinds:
        raise InputError(f"{name} cannot have the type {array.dtype}")
    if kinds == "f" and ((array > 1e12) | (array < -1e12)).any():
        raise InputError(f"{name} holds infinite or absurdly large values; mark gaps with NaN")


def _numbers(name: str, values: Any) -> FloatArray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be a rectangular array of numbers") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    return array.astype(np.float64)


def _colours(name: str, values: ArrayLike) -> FloatArray:
    colours = _numbers(name, values)
    colours = colours[:, None] if colours.ndim == 2 else colours
    _check_array(name, colours, "f", (None, None, 3))
    return (colours if (colours > 1).any() else colours * 255).astype(np.float32)


def _nearest_labels(xy: FloatArray, regions: int) -> IntArray:
    """Give each place of the face map to the nearest centre, out to the centres' own spacing."""
    from scipy.spatial import KDTree

    _check_array("xy", xy, "f", (regions, 2))
    if np.isnan(xy).any():
        raise InputError("xy must not hold NaN")
    tree = KDTree(xy)
    reach = 0.75 * np.median(tree.query(xy, k=2)[0][:, 1]) if regions > 1 else 0.5
    distance, nearest = tree.query(map_places())
    return np.where(distance <= reach, nearest, -1).astype(np.int32)
