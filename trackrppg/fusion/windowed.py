"""Fusions that choose among the regions' pulses in a short clip, applied to a video of any length."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, ClassVar, NamedTuple

import msgspec
import numpy as np

from trackrppg._core.arrays import BoolArray, FloatArray, IntArray, ratio
from trackrppg._core.errors import OptionError
from trackrppg.fusion.base import Extract, Fused, Fusion
from trackrppg.regions.signals import Colours, Signals
from trackrppg.steps import Positive

_LEAST_SEEN = 0.4
"""A region takes part in a window if it was seen for this share of the time that the best was. It is
under a half, because a window that straddles two blocks has regions that belong to only one of them."""


class Choice(NamedTuple):
    """What a fusion makes of one window.

    Attributes
    ----------
    pulses : (n_samples, n_regions) array
        The signals to average.
    kept : (n_regions,) array of bool
        Which of them.
    masked : (n_samples, n_regions) array of bool
        Valid samples that were set aside.
    """

    pulses: FloatArray
    kept: BoolArray
    masked: BoolArray


class Window(NamedTuple):
    """The regions that take part in one window.

    Attributes
    ----------
    colours : Colours
    pulses : (n_samples, n_regions) array
    valid : (n_samples, n_regions) array of bool
    """

    colours: Colours
    pulses: FloatArray
    valid: BoolArray


class Merged(NamedTuple):
    """One window's pulse, and the account of which regions gave it.

    Attributes
    ----------
    pulse : (n_samples,) array
    shares : (n_samples, n_regions) array
    masked : (n_samples, n_regions) array of bool
    """

    pulse: FloatArray
    shares: FloatArray
    masked: BoolArray


def shares_of(weights: FloatArray | BoolArray, valid: BoolArray) -> FloatArray:
    """Each sample's shares, from a weight for each region. While none with weight is seen, the rest serve."""
    used = valid * weights
    used = np.where(used.any(axis=1, keepdims=True), used, valid)
    return ratio(used, used.sum(axis=1, keepdims=True))


def weighted_mean(window: Window, weights: FloatArray) -> Merged:
    """Average a window's pulses, with a weight for each region."""
    shares = shares_of(weights, window.valid)
    return Merged(np.vecdot(shares, window.pulses), shares, np.zeros_like(window.valid))


@dataclass(frozen=True, kw_only=True)
class WindowedFusion(Fusion):
    """Extracts and averages in windows that overlap by half or more, and cross-fades the results.

    Parameters
    ----------
    window_s : float
        Longer videos are cut into overlapping windows of this length.
    min_bpm, max_bpm : float
        The band in which the pulse is looked for.
    """

    merges_colours: ClassVar = False
    window_s: Annotated[float, msgspec.Meta(ge=2, le=300)] = 20.0
    min_bpm: Positive = 42.0
    max_bpm: Positive = 240.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_order("min_bpm", "max_bpm")

    def choose(self, pulses: FloatArray, valid: BoolArray, fs_hz: float) -> Choice:
        """Select the regions of one window.

        Parameters
        ----------
        pulses : (n_samples, n_regions) array
            The window's pulse matrix.
        valid : (n_samples, n_regions) array of bool
        fs_hz : float

        Returns
        -------
        Choice
        """
        raise NotImplementedError

    def merger(self, extract: Extract) -> Callable[[Window], Merged]:
        """Begin a recording. A fusion that does more than `choose` and average overrides this instead.

        Parameters
        ----------
        extract : callable
            The method's pre-filters and extractor.

        Returns
        -------
        callable
            Is called with each `Window` in turn.
        """

        def average(window: Window) -> Merged:
            choice = self.choose(window.pulses, window.valid, window.colours.fs_hz)
            shares = shares_of(choice.kept, window.valid)
            return Merged(np.vecdot(shares, choice.pulses), shares, choice.masked)

        return average

    def _windows(self, signals: Signals, extract: Extract) -> Iterator[tuple[slice, IntArray, Window]]:
        """Each window in which anything was seen: its samples, its columns, and their signals."""
        total = len(signals.time_s)
        length = round(self.window_s * signals.fs_hz)
        length = total if total < 1.05 * length else length  # a few frames more do not earn a second window
        count = math.ceil((total - length) / (length / 2)) + 1
        for start in np.linspace(0, total - length, count).round().astype(int):
            samples = slice(start, start + length)
            seen = signals.valid[samples].sum(axis=0)
            if seen.any():
                present = np.flatnonzero(seen >= _LEAST_SEEN * seen.max())
                colours = signals.colours[samples].select(present)
                yield samples, present, Window(colours, extract(colours), signals.valid[samples, present])

    def __call__(self, signals: Signals, extract: Extract) -> Fused:
        if self.min_bpm >= 30 * signals.fs_hz:
            raise OptionError(f"{self.name}: the frames show no rate above {30 * signals.fs_hz:.0f} bpm")
        pulse, total_taper = np.zeros((2, len(signals.time_s)))
        matrix, weights, masked = np.zeros((3, *signals.valid.shape), np.float32)
        merge = self.merger(extract)
        for samples, present, window in self._windows(signals, extract):
            merged = merge(window)
            taper = np.hanning(len(window.valid) + 2)[1:-1] * window.valid.any(axis=1)
            total_taper[samples] += taper
            pulse[samples] += taper * merged.pulse
            for whole, part in [(matrix, window.pulses), (weights, merged.shares), (masked, merged.masked)]:
                whole[samples, present] += taper[:, None] * np.asarray(part)
        scale = ratio(1, total_taper)[:, None]
        for whole in (matrix, weights, masked):
            whole *= scale
        return Fused(pulse=ratio(pulse, total_taper), matrix=matrix, weights=weights, masked=masked > 0.5)
