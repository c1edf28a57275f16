"""The evenly sampled colours that filters and extractors work on."""

import dataclasses
from typing import Literal, Self

import numpy as np

from trackrppg._core.arrays import BoolArray, FloatArray, IntArray
from trackrppg._core.errors import OptionError
from trackrppg.channels.base import Channels, is_per_region

Units = Literal["raw", "level", "relative", "zero-mean"]
"""What filters have made of colours: nothing, something that keeps their level, changes as a share of that
level, or changes in some other unit."""

_SURVEY_REGIONS = 16


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Colours:
    """What an extractor turns into a pulse.

    Attributes
    ----------
    rgb : (n_samples, n_regions, 3) array
        The colours after the method's pre-filters.
    raw : (n_samples, n_regions, 3) array
        The colours before them.
    fs_hz : float
    grey : bool
        Whether the video has no colour, or only the red of a fingertip on the lens.
    channels : mapping of str to (n_samples, ...) array
        The other measurements, on the same time axis (`trackrppg.channels`).
    valid : (n_samples, n_regions) array or None
        Which samples were seen; the others hold their region's level. None if all were.
    units : {"raw", "level", "relative", "zero-mean"}
        What the filters have made of `rgb`, as they declared through `filtered`.

    Examples
    --------
    >>> rgb = np.full((300, 4, 3), 128.0)
    >>> Colours(rgb=rgb, raw=rgb, fs_hz=30).select(slice(2))[:60].rgb.shape
    (60, 2, 3)
    """

    rgb: FloatArray
    raw: FloatArray
    fs_hz: float
    grey: bool = False
    channels: Channels = dataclasses.field(default_factory=dict)
    valid: BoolArray | None = None
    units: Units = "raw"

    def __post_init__(self) -> None:
        if self.units == "raw" and not _are_equal(self.rgb, self.raw):
            raise OptionError("rgb differs from raw, so say what it is: call colours.filtered(rgb, units)")

    @property
    def has_level(self) -> bool:
        """Whether `rgb` still has its mean colour."""
        return self.units in ("raw", "level")

    @property
    def seen(self) -> BoolArray:
        """(n_samples, n_regions): `valid`, or all true."""
        if self.valid is None:
            return np.ones(self.rgb.shape[:2], bool)
        return self.valid

    def filtered(self, rgb: FloatArray, units: Units | None, *, raw: FloatArray | None = None) -> Self:
        """A copy with other colours.

        Parameters
        ----------
        rgb : (n_samples, n_regions, 3) array
        units : {"raw", "level", "relative", "zero-mean"} or None
            What they are. With None, that is judged from their values.
        raw : (n_samples, n_regions, 3) array, optional
            New unfiltered colours, from a filter that takes a disturbance out of both.

        Returns
        -------
        Colours
        """
        if raw is None:
            raw = self.raw
        return dataclasses.replace(self, rgb=rgb, raw=raw, units=units or _apparent_units(rgb, raw))

    def __getitem__(self, samples: slice) -> Self:
        """The same colours over a stretch of time."""
        channels = {name: values[samples] for name, values in self.channels.items()}
        return dataclasses.replace(
            self, rgb=self.rgb[samples], raw=self.raw[samples], valid=self.seen[samples], channels=channels
        )

    def select(self, regions: slice | IntArray | BoolArray) -> Self:
        """The colours of some of the regions.

        Parameters
        ----------
        regions : slice, or array of int or bool

        Returns
        -------
        Colours
        """
        cut = {name: values[:, regions] for name, values in self.channels.items() if is_per_region(name)}
        return dataclasses.replace(
            self,
            rgb=self.rgb[:, regions],
            raw=self.raw[:, regions],
            valid=self.seen[:, regions],
            channels={**self.channels, **cut},
        )

    def survey(self) -> Self:
        """A few regions from all over the face, on which to decide things once for all of them.

        Returns
        -------
        Colours
        """
        return self.select(np.s_[:: self.raw.shape[1] // _SURVEY_REGIONS + 1])

    def merged(self, rgb: FloatArray, weights: FloatArray) -> Self:
        """One region that a fusion made of these.

        Parameters
        ----------
        rgb : (n_samples, 3) array
            Its unfiltered colours.
        weights : (n_samples, n_regions) array
            Each region's share in it, by which the channels are merged.

        Returns
        -------
        Colours
        """
        means = {
            name: np.einsum("nr,nr...->n...", weights, values)[:, None]
            for name, values in self.channels.items()
            if is_per_region(name)
        }
        one = rgb[:, None]
        return dataclasses.replace(
            self,
            rgb=one,
            raw=one,
            valid=np.asarray(self.seen.any(axis=1, keepdims=True)),
            channels={**self.channels, **means},
            units="raw",
        )


def _are_equal(rgb: FloatArray, raw: FloatArray) -> bool:
    return rgb is raw or np.array_equal(rgb, raw) or np.array_equal(rgb, raw, equal_nan=True)


def _apparent_units(rgb: FloatArray, raw: FloatArray) -> Units:
    """For a filter that does not say what it makes of colours."""
    if _are_equal(rgb, raw):
        return "raw"
    if (rgb > 0).all():
        return "level"
    return "zero-mean"
