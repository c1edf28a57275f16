"""Colour projections that learn the pulse's colour from the recording, and are weighed by their noise."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
import scipy

from trackrppg._core.arrays import Arrays, ComplexArray, FloatArray, ratio
from trackrppg._core.errors import OptionError
from trackrppg._core.notebook import drawing_named
from trackrppg.dsp.capon import loaded_inverse, local_covariance
from trackrppg.dsp.filters import pulse_band
from trackrppg.dsp.local import local_mean
from trackrppg.dsp.ridge import envelope
from trackrppg.pulse.base import Extractor
from trackrppg.pulse.heart import BLOOD
from trackrppg.pulse.levels import absolute_colours
from trackrppg.pulse.mixes import POS_AXES
from trackrppg.pulse.signature import Signature, learn_signature
from trackrppg.regions.colours import Colours
from trackrppg.steps import Fraction, Number, Positive

_BRIEF = 1 / 8
"""The brief covariance window, as a share of the long one. It follows a word or a glint."""
_LONG_SHARE = 0.25
"""The long window's share in the brief covariance, whose few samples would otherwise cancel the pulse too."""
_POS_WINDOW_S = 3.2
"""The triangular window that equals the 1.6 s box of POS."""
_NOISE_S = 8.0
_SHARPNESS = 5
"""A projection's weight falls with this power of its noise, so one that is 1 dB noisier counts a third."""


@dataclass(frozen=True, kw_only=True)
class Adaptive(Extractor, name="adaptive"):
    """Learn the blood-volume signature, then weigh three projections in each region by their noise.

    Shading, glints and tracking slip each push a region's colour in a direction of their own, which differs
    from region to region and from moment to moment. With ``C`` the local covariance of the colours and
    ``p`` the signature, the weights ``C^-1 p / (p' C^-1 p)`` cancel the strongest two, whatever they are.

    The signature is complex, so it holds the lag between the channels as well. The projections are a
    minimum-variance (Capon) one under a brief window, another under a long window, and POS. Each has unit
    gain for the pulse, and is weighed moment by moment by its noise beside the pulse's frequency.
    The result is in units of the relative change of green. Grey video gives its brightness.

    Parameters
    ----------
    signature : (red, green, blue)
        The prior: how strongly each channel is expected to darken with blood volume.
    window_s : float
        The width of the long covariance window. The brief one is an eighth of it.
    floor : float
        Relative changes below this are not worth cancelling (diagonal loading). It keeps a clean pulse from
        being cancelled because its colour is not quite the signature.
    spread : float
        How far red and blue may be from the prior, as a standard deviation. Zero learns nothing.
    blend : bool
        False uses the projection under the brief window alone.

    References
    ----------
    Capon 1969. :doi:`10.1109/PROC.1969.7278`

    Examples
    --------
    The pulse of 72 bpm is found under a lamp that flickers at 120:

    >>> from trackrppg import estimate, get_method
    >>> round(estimate("lamp.npz", get_method("pos-ola").replace(extractor=Adaptive())).bpm)
    72
    """

    needs_colour: ClassVar = False
    signature: tuple[Number, Number, Number] = BLOOD
    window_s: Positive = 12.0
    floor: Positive = 6e-4
    spread: Fraction = 0.15
    blend: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not any(self.signature):
            raise OptionError(f"{self.name}: the signature must not be zero")

    def __call__(self, colours: Colours) -> FloatArray:
        return self.adapted_to([colours])(colours)

    def adapted_to(self, groups: Iterable[Colours]) -> Callable[[Colours], FloatArray]:
        information = projected = np.zeros(1)  # in 64 bits
        for number, colours in enumerate(groups):
            if colours.grey:
                return _brightness
            regions = _Regions.of(colours, self)
            information, projected = information + regions.information(), projected + regions.projected()
            known = None if number else regions  # a recording in several groups is too long to keep any
            del regions  # or it would be held while the next group is worked on
        return partial(self._project, self._signature(information, projected, colours.fs_hz), known)

    def explain(self, colours: Colours) -> Arrays:
        """The learned ``signature``, three complex numbers, and its ``prior``. For each sample, the mean
        ``shares`` of the brief, the long and the POS projection. Grey video gives nothing.
        """
        if colours.grey:
            return {}
        regions = _Regions.of(colours, self)
        sums = (regions.information().astype(float), regions.projected().astype(float))
        signature = self._signature(*sums, colours.fs_hz)
        weights = self._candidates(signature, regions)[1]
        shares = ratio((weights / weights.sum(axis=0) * colours.seen).sum(axis=2), colours.seen.sum(axis=1))
        return {"signature": signature.colour, "prior": self._prior, "shares": shares.T}

    def draw(self, found: Arrays, sheet: Any) -> None:
        drawing_named("explanation.robust.colour")(self, found, sheet)

    @property
    def _prior(self) -> FloatArray:
        return np.array(self.signature) / np.abs(self.signature).max()

    def _signature(self, information: FloatArray, projected: FloatArray, fs_hz: float) -> Signature:
        information = np.moveaxis(information, 2, 0)
        return learn_signature(information, projected, fs_hz, prior=self._prior, spread=self.spread)

    def _project(self, signature: Signature, known: "_Regions | None", colours: Colours) -> FloatArray:
        regions = known if known and known.colours is colours else _Regions.of(colours, self)
        candidates, weights = self._candidates(signature, regions)
        return (weights * candidates).sum(axis=0) / weights.sum(axis=0)

    def _candidates(self, signature: Signature, regions: "_Regions") -> tuple[list[FloatArray], FloatArray]:
        """Each projection's pulse matrix, and its weight in each sample of each region."""
        colours, darkening, long, brief = regions
        colour = signature.colour.astype(np.complex64)
        candidates = [_capon(darkening, brief, colour)]
        if not self.blend:
            return candidates, np.ones_like(candidates)
        candidates.append(_capon(darkening, loaded_inverse(long, (self.floor / 3) ** 2), colour))
        candidates.append(_pos(darkening, colour.real, colours.fs_hz))
        noise = np.array([_noise_beside(each, signature, colours.fs_hz) for each in candidates])
        return candidates, (noise.min(axis=0) / noise) ** _SHARPNESS


class _Regions(NamedTuple):
    """What both learning and projecting need of some regions."""

    colours: Colours
    darkening: FloatArray
    """(3, n_samples, n_regions): relative, within the pulse band."""
    long_covariance: FloatArray
    brief_precision: FloatArray

    @classmethod
    def of(cls, colours: Colours, step: Adaptive) -> "_Regions":
        darkening = np.moveaxis(_darkening(colours), 2, 0).astype(np.float32, order="C")
        span = step.window_s * colours.fs_hz
        long = local_covariance(darkening, span)
        brief = local_covariance(darkening, _BRIEF * span)
        brief += _LONG_SHARE * (long - brief)
        return cls(colours, darkening, long, loaded_inverse(brief, step.floor**2))

    def information(self) -> FloatArray:
        """(3, 3, n_samples): the sum of the precisions of the regions that are seen."""
        return np.vecdot(self.brief_precision, self.colours.seen.astype(np.float32))

    def projected(self) -> FloatArray:
        """(n_samples, 3): the sum of their darkening, each times its precision."""
        return np.einsum("ijnr,jnr->ni", self.brief_precision, self.darkening * self.colours.seen)


def _darkening(colours: Colours) -> FloatArray:
    """(n_samples, n_regions, 3): relative, within the pulse band."""
    return -pulse_band(np.log(absolute_colours(colours).clip(min=1e-9)), colours.fs_hz)


def _brightness(colours: Colours) -> FloatArray:
    """The pulse of grey video, which has no colour to cancel anything with."""
    return _darkening(colours).mean(axis=2)


def _capon(darkening: FloatArray, precision: FloatArray, colour: ComplexArray) -> FloatArray:
    """``Re(p^H C^-1 x) / (p^H C^-1 p)`` for the analytic signal ``x`` and the signature ``p``."""
    in_phase, quadrature = (np.tensordot(part, precision, 1) for part in (colour.real, colour.imag))
    gain = np.tensordot(colour.real, in_phase, 1) + np.tensordot(colour.imag, quadrature, 1)
    direct, lagging = ((weights * darkening).sum(axis=0) / gain for weights in (in_phase, quadrature))
    size = 2 ** int(np.ceil(np.log2(1.1 * len(lagging))))  # so that the two ends do not meet
    return direct + scipy.signal.hilbert(lagging, size, axis=0).imag[: len(lagging)]


def _pos(darkening: FloatArray, colour: FloatArray, fs_hz: float) -> FloatArray:
    """POS, which needs no signature to cancel shading, scaled to unit gain."""
    axes = -POS_AXES.astype(np.float32)
    first, second = np.tensordot(axes, darkening, 1)
    powers = [local_mean(each**2, _POS_WINDOW_S * fs_hz).clip(min=0) for each in (first, second)]
    alpha = np.sqrt(ratio(*powers))
    gain = axes[0] @ colour + alpha * (axes[1] @ colour)
    return (first + alpha * second) / np.maximum(gain, 0.05)


def _noise_beside(pulses: FloatArray, signature: Signature, fs_hz: float) -> FloatArray:
    """The local power beside the pulse's frequency, so that cancelling the pulse itself earns nothing."""
    near = envelope(pulses, signature.carrier, 1.3 * signature.period)
    beside = near - local_mean(near, _NOISE_S * fs_hz)
    return local_mean(beside.real**2 + beside.imag**2, _NOISE_S * fs_hz).clip(min=0) + 1e-20
