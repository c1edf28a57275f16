"""The two filters of Li et al. 2014: illumination rectification, and non-rigid motion elimination."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from trackrppg._core.arrays import BoolArray, FloatArray
from trackrppg._core.errors import InputError, OptionError
from trackrppg.dsp.windows import samples_in
from trackrppg.pulse.base import Filter
from trackrppg.pulse.fitting import Fittable, best_candidate, pulse_share
from trackrppg.regions.signals import Colours
from trackrppg.steps import NonNegative, Positive

_LEAST_POWER = 1e-3
"""Is added to the background's power, so that a black one is not divided by."""
_LIMITS_SD = (255.0, 20.0, 10.0, 5.0, 3.0, 2.0, 1.5, 1.0, 0.7, 0.5, 0.3, 0.2, 0.15, 0.1)
"""In grey levels. The first flattens nothing, and wins a tie."""


@dataclass(frozen=True, kw_only=True)
class Nlms(Filter, name="nlms"):
    """Subtract what a normalised least-mean-squares filter predicts of each colour from the background's.

    The filter adapts in one pass over the signal, and its last weights are applied to all of it. Traces
    without a background pass unchanged.

    Parameters
    ----------
    taps : int
        How many frames of the background enter a prediction.
    step_size : float

    References
    ----------
    After Li, Chen, Zhao and Pietikäinen 2014, with the values of Heusch, Anjos and Marcel 2017.
    :doi:`10.1109/CVPR.2014.543`

    Examples
    --------
    It reads a channel beside the colours, so it belongs in ``pre``:

    >>> from trackrppg import estimate, get_method
    >>> method = get_method("pos-ola").replace(pre=[Nlms(taps=5)])
    >>> abs(estimate("traces.npz", method).bpm - 72) < 2
    True
    """

    colours_only: ClassVar = True
    taps: Annotated[int, msgspec.Meta(ge=1, le=100)] = 3
    step_size: Annotated[float, msgspec.Meta(gt=0, lt=2)] = 0.05

    def __call__(self, signal: FloatArray, fs_hz: float) -> FloatArray:
        raise OptionError(f"{self.name} works on colours; put it among the pre filters")

    def on_colours(self, colours: Colours) -> Colours:
        if "light" not in colours.channels:
            return colours
        background = colours.channels["light"].mean(axis=1, dtype=np.float64)
        padded = np.pad(background, [(self.taps - 1, 0), (0, 0)], mode="edge")
        recent = sliding_window_view(padded, self.taps, axis=0)  # (n_samples, 3, taps)
        steps = self.step_size * recent / (np.vecdot(recent, recent)[..., None] + _LEAST_POWER)
        weights = np.zeros((*colours.rgb.shape[1:], self.taps))
        for face, light, step in zip(colours.rgb, recent, steps, strict=True):
            weights += (face - np.vecdot(weights, light))[..., None] * step
        predicted = np.einsum("nck,rck->nrc", recent - recent.mean(axis=0), weights)
        return colours.filtered(colours.rgb - predicted, "level" if colours.has_level else colours.units)


@dataclass(frozen=True, kw_only=True)
class EliminateMotion(Filter, Fittable, name="eliminate-motion"):
    """Flatten the segments that vary most, and shift what follows so that it joins without a step.

    Colours are judged by their green.

    Parameters
    ----------
    segment_s : float
    share : float
        The share of the segments that is flattened, rounded down.
    max_sd : float or None
        Flatten the segments whose standard deviation is above this instead. `evaluate` and
        `trackrppg fit` set it to the value that `share` of a whole dataset's segments exceed.

    References
    ----------
    After Li, Chen, Zhao and Pietikäinen 2014, with the values of Heusch, Anjos and Marcel 2017.
    :doi:`10.1109/CVPR.2014.543`

    Examples
    --------
    >>> time_s = np.arange(600) / 30
    >>> pulse = np.sin(2 * np.pi * 1.5 * time_s)
    >>> jolted = pulse + 50 * np.exp(-(((time_s - 10.5) / 0.1) ** 2))
    >>> round(np.ptp(jolted)), round(np.ptp(EliminateMotion()(jolted, fs_hz=30)))
    (50, 2)
    """

    keeps_level: ClassVar = True
    segment_s: Positive = 1.0
    share: Annotated[float, msgspec.Meta(ge=0, lt=1)] = 0.05
    max_sd: NonNegative | None = None

    def __call__(self, signal: FloatArray, fs_hz: float) -> FloatArray:
        return _flattened(signal, self._disturbed(signal, fs_hz))

    def on_colours(self, colours: Colours) -> Colours:
        rgb = _flattened(colours.rgb, self._disturbed(colours.rgb[..., 1:2], colours.fs_hz))
        return colours.filtered(rgb, "level" if colours.has_level else colours.units)

    @property
    def wants_fit(self) -> bool:
        return self.max_sd is None

    def observe(self, face: Colours, seen: BoolArray) -> FloatArray:
        length = samples_in(self.segment_s, face.fs_hz, len(seen))
        return _segment_sd(face.rgb[:, 0, 1], length)[_segments(seen, length).all(axis=1)]

    def fitted(self, observations: Sequence[FloatArray]) -> Self:
        spreads = np.concatenate([np.zeros(0), *observations])
        if not len(spreads):
            raise InputError(f"{self.name} cannot be fitted; give recordings in which the face stays in view")
        return self.replace(max_sd=float(f"{np.quantile(spreads, 1 - self.share):.4g}"))

    def observe_reference(
        self, face: Colours, seen: BoolArray, windows: list[slice], true_bpm: FloatArray
    ) -> FloatArray:
        green = face.rgb[:, 0, 1]
        tried = np.column_stack([self.replace(max_sd=limit)(green, face.fs_hz) for limit in _LIMITS_SD])
        pairs, each = zip(windows, true_bpm, strict=True), np.eye(len(_LIMITS_SD))
        return np.sum([pulse_share(tried[window], each, face.fs_hz, bpm) for window, bpm in pairs], axis=0)

    def fitted_to_reference(self, observations: Sequence[FloatArray]) -> Self:
        shares = [each.round(6) for each in observations]
        return self.replace(max_sd=_LIMITS_SD[best_candidate(shares, self.name)])

    def _disturbed(self, signal: FloatArray, fs_hz: float) -> BoolArray:
        """Which samples lie in a segment that is to go. A shorter rest at the end is kept."""
        length = samples_in(self.segment_s, fs_hz, len(signal))
        spread = _segment_sd(signal, length)
        most_kept = np.sort(spread, axis=0)[-1 - int(self.share * len(spread))]
        limit = most_kept if self.max_sd is None else self.max_sd
        disturbed = np.zeros(signal.shape, bool)
        disturbed[: length * len(spread)] = np.repeat(spread > limit, length, axis=0)
        return disturbed


def _segments(signal: NDArray[Any], length: int) -> NDArray[Any]:
    """The (n_segments, length, ...) whole segments of a signal."""
    return signal[: len(signal) // length * length].reshape(-1, length, *signal.shape[1:])


def _segment_sd(signal: FloatArray, length: int) -> FloatArray:
    return _segments(signal, length).std(axis=1, dtype=np.float64)


def _flattened(signal: FloatArray, disturbed: BoolArray) -> FloatArray:
    """The signal without its changes into, within and out of the disturbed samples, at its old mean."""
    changes = np.diff(signal.astype(np.float64), axis=0) * (disturbed[1:] | disturbed[:-1])
    removed = np.cumsum(np.concatenate([np.zeros_like(changes[:1]), changes]), axis=0)
    return signal - (removed - removed.mean(axis=0))
