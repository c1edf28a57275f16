"""Signals that have no pulse but share its disturbances: the scene's light and the head's motion."""

import dataclasses
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from trackrppg._core.arrays import FloatArray, ratio
from trackrppg.dsp.filters import pulse_band
from trackrppg.dsp.local import local_mean, local_regression, regression_on
from trackrppg.pulse.base import Filter
from trackrppg.regions.signals import Colours
from trackrppg.steps import Positive

FAINT_LIGHT = 3e-4
"""A relative change of the light that is too small to matter."""
STRONG_LIGHT = 1.5e-3
"""More than the pulse can leak into hair and brows."""
SLIGHT_MOTION = 2e-3
"""In face widths. The heartbeat itself rocks the head by up to this much, and must not be removed."""


def light_changes(survey: Colours) -> FloatArray | None:
    """Relative changes of the light within the pulse band, as (n_samples, k); None if nothing shows them.

    The first three are the scene's red, green and blue. What hair and brows show beyond that is added only
    while it is strong and the skin shows as much of it, as is true of light. Tracking noise is not shared
    with the skin, and a trace of the pulse is far weaker than the skin's.
    """
    fs_hz, channels = survey.fs_hz, survey.channels
    scene = common_change(channels["light"], fs_hz) if "light" in channels else None
    if "head_light" not in channels:
        return scene
    head = common_change(channels["head_light"], fs_hz)
    if scene is not None:
        head -= local_regression(head, scene, 60 * fs_hz, floor=FAINT_LIGHT)
    skin = pulse_band(np.log(survey.raw).mean(axis=1), fs_hz)
    power, shared = (local_mean((head * other).mean(axis=1), 30 * fs_hz) for other in (head, skin))
    is_light = (power > STRONG_LIGHT**2) & (shared > 0.6 * power) & (shared < 1.5 * power)
    if not is_light.any():
        return scene
    head *= local_mean(is_light.astype(float), 4 * fs_hz)[:, None]
    return head if scene is None else np.c_[scene, head]


def common_change(light: FloatArray, fs_hz: float) -> FloatArray:
    """The (n_samples, 3) relative change that cells have in common.

    Cells are trusted by how well they agree with the median cell, so that a passer-by, a screen or a bare
    arm (which has the pulse) in a few of them does not count.
    """
    cells, disagreement = np.empty(light.shape, np.float32), np.zeros(light.shape[:2], np.float32)
    for colour in range(3):  # one at a time, to keep long recordings small in memory
        cells[..., colour] = pulse_band(np.log(light[..., colour]), fs_hz)
        disagreement += (cells[..., colour] - np.median(cells[..., colour], axis=1, keepdims=True)) ** 2
    weights = 1 / (local_mean(disagreement, 4 * fs_hz).clip(min=0) + 1e-9)
    weights = np.minimum(weights, np.median(weights, axis=1, keepdims=True))
    return ratio((weights[:, None] @ cells)[:, 0].astype(float), weights.sum(axis=1, keepdims=True))


def head_motion(motion: FloatArray, fs_hz: float) -> FloatArray:
    """The head's three main modes of motion within the pulse band, in face widths, as (n_samples, 3)."""
    moves = pulse_band(motion.reshape(len(motion), -1), fs_hz)
    modes = np.linalg.eigh(moves.T @ moves)[1][:, -3:]
    return moves @ modes / np.sqrt(motion.shape[1])


@dataclasses.dataclass(frozen=True, kw_only=True)
class Canceller(Filter):
    """A filter that takes a known disturbance out of the colours, and leaves them their level."""

    colours_only: ClassVar = True

    def disturbance(self, survey: Colours) -> Callable[[FloatArray], FloatArray] | None:
        """Decide what is to be taken out.

        Parameters
        ----------
        survey : Colours
            A few regions from all over the face.

        Returns
        -------
        callable or None
            Gives the disturbance in (n_samples, ...) signals; None if there is none.
        """
        raise NotImplementedError

    def __call__(self, signal: FloatArray, fs_hz: float) -> FloatArray:
        raise self.misplaced()

    def on_colours(self, colours: Colours) -> Colours:
        return self.adapted_to(colours.survey())(colours)

    def adapted_to(self, survey: Colours) -> Callable[[Colours], Colours]:
        disturbance = self.disturbance(survey)

        def cancel(colours: Colours) -> Colours:
            if disturbance is None:
                return colours
            raw = colours.raw / np.exp(disturbance(np.log(colours.raw)))
            rgb = raw if colours.units == "raw" else colours.rgb - disturbance(colours.rgb)
            return colours.filtered(rgb, colours.units, raw=raw)

        return cancel


@dataclasses.dataclass(frozen=True, kw_only=True)
class RemoveLight(Canceller, name="remove-light"):
    """Take out of each region's colours whatever follows the light on places that have no pulse.

    How much of it reaches a region is fitted, not assumed, so a background that is lit differently from
    the face is left out by itself. Traces without a light reference pass unchanged.

    Parameters
    ----------
    window_s : float
        The width of the window in which that share is fitted.

    Examples
    --------
    It reads a channel beside the colours, so it belongs in ``pre``:

    >>> from trackrppg import estimate, get_method
    >>> method = get_method("pos-ola").replace(pre=[RemoveLight(window_s=30)])
    >>> abs(estimate("traces.npz", method).bpm - 72) < 2
    True
    """

    window_s: Positive = 60.0

    def disturbance(self, survey: Colours) -> Callable[[FloatArray], FloatArray] | None:
        light = light_changes(survey)
        if light is None:
            return None
        fs_hz = survey.fs_hz
        explained = regression_on(light, self.window_s * fs_hz, floor=FAINT_LIGHT)
        return lambda signal: explained(pulse_band(signal, fs_hz))
