"""Sandri's fixed mix of the three colours, and fitting it to another camera."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from trackrppg._core.arrays import BoolArray, FloatArray, standardise
from trackrppg._core.errors import InputError, OptionError
from trackrppg._core.limits import MIN_DURATION_S
from trackrppg.dsp.windows import spaced_windows
from trackrppg.face import AllPixels
from trackrppg.pulse.base import Extractor
from trackrppg.pulse.fitting import Fittable, best_candidate, pulse_share
from trackrppg.pulse.separation import Ica
from trackrppg.regions import Box, FrontEnd, Redetect
from trackrppg.regions.signals import Colours, Signals
from trackrppg.regions.traces import RegionTraces
from trackrppg.steps import Number

_THESIS_WEIGHTS = (-0.0244, 0.4956, -0.4897)
_WINDOW_S, _STEP_S = 30.0, 5.0
"""The thesis's window, taken a tenth as often: neighbours that overlap further add nothing to a fit."""
_NEIGHBOURHOOD = 0.08
"""Normalised sets of weights that are closer than this count as the same mix."""
_MOST_CANDIDATES = 1000


@dataclass(frozen=True, kw_only=True)
class FixedMix(Extractor, Fittable, name="fixed-mix"):
    """A weighted sum of the colours, each at zero mean and unit variance.

    Parameters
    ----------
    weights : (red, green, blue)
        As the paper writes them, with green positive; the sum is negated, because blood darkens the
        skin. The defaults suit the paper's camera. `evaluate` fits them to its dataset unless they
        were changed, and `fit` finds them from traces.

    References
    ----------
    Sandri 2016, Eqs. 2.14 and 3.1.

    Examples
    --------
    >>> from trackrppg import estimate, get_method
    >>> method = get_method("hr-fd").replace(extractor=FixedMix(weights=(0, 1, 0)))  # green alone
    >>> round(estimate("s2.npz", method).bpm)
    72
    """

    weights: tuple[Number, Number, Number] = _THESIS_WEIGHTS

    def __post_init__(self) -> None:
        super().__post_init__()
        if not any(self.weights):
            raise OptionError(f"{self.name}: at least one of the weights must not be zero")

    def __call__(self, colours: Colours) -> FloatArray:
        return -standardise(colours.rgb.astype(np.float64)) @ np.array(self.weights)

    @property
    def wants_fit(self) -> bool:
        return self.weights == _THESIS_WEIGHTS

    def observed_with(self, front_end: FrontEnd) -> FrontEnd:
        """HR-FD's, on which the thesis finds the one mix that both of its methods use.

        Its detector is a quarter of a study's work, but the mix is sensitive: one that is fitted on a tracked
        box, or on fewer detections, cancels less of the motion.
        """
        face_box = Box(width=0.6)
        return dataclasses.replace(front_end, skin=AllPixels(), regions=face_box, tracking=Redetect())

    def observe(self, face: Colours, seen: BoolArray) -> FloatArray:
        return _mixes(face, seen[:, None], window_s=_WINDOW_S, step_s=_STEP_S)

    def fitted(self, observations: Sequence[FloatArray]) -> Self:
        mixes = np.concatenate([np.zeros((0, 3)), *observations])
        if not len(mixes):
            raise InputError(
                "the mix cannot be fitted; give colour recordings in which the face stays in view"
            )
        return self.replace(weights=tuple(_mode(mixes).round(4)))

    def observe_reference(
        self, face: Colours, seen: BoolArray, windows: list[slice], true_bpm: FloatArray
    ) -> FloatArray:
        if face.grey:
            return np.zeros(0)
        mixes = _all_mixes()
        shares = np.zeros(len(mixes))
        for window, bpm in zip(windows, true_bpm, strict=True):
            shares += pulse_share(standardise(face.rgb[window, 0]), mixes, face.fs_hz, bpm)
        return shares

    def fitted_to_reference(self, observations: Sequence[FloatArray]) -> Self:
        return self.replace(weights=tuple(_all_mixes()[best_candidate(observations, self.name)]))

    @classmethod
    def fit(
        cls, recordings: Iterable[RegionTraces], *, window_s: float = _WINDOW_S, step_s: float = _STEP_S
    ) -> Self:
        """Fit the weights to a camera, as in section 3.1 of the paper. No reference pulse is needed.

        ICA finds the pulse's weights in every window of every region. They are scaled so that green is
        positive and their magnitudes sum to one, and the most common mix is taken.

        Parameters
        ----------
        recordings : iterable of RegionTraces
            Many faces filmed by that camera, such as ``estimate(video, "hr-fd").traces``.
        window_s, step_s : float
            A recording that is shorter than the window is one window.

        Returns
        -------
        FixedMix
            With the fitted weights.
        """
        if not (2 <= window_s < np.inf and 0.01 <= step_s < np.inf):
            raise OptionError(f"{cls.name}: window_s must be at least 2, and step_s at least 0.01")
        usable = (Signals.from_traces(each) for each in recordings if each.duration_s >= MIN_DURATION_S)
        found = [_mixes(each.colours, each.valid, window_s=window_s, step_s=step_s) for each in usable]
        return cls().fitted(found)


def _all_mixes() -> FloatArray:
    """(n, 3) weights in every direction. They lie closest where they sum to zero, and so cancel motion."""
    angle = np.radians(np.arange(0, 180, 3))[:, None]
    cancelling = np.cos(angle) * [-1, 2, -1] / np.sqrt(6) + np.sin(angle) * [1, 0, -1] / np.sqrt(2)
    brightness = 0.01 * np.sinh(np.linspace(-5.5, 5.5, 45))
    mixes = (cancelling + brightness[:, None, None]).reshape(-1, 3)
    return np.round(mixes / np.copysign(np.abs(mixes).sum(axis=1), mixes[:, 1])[:, None], 4)


def _mixes(colours: Colours, valid: BoolArray, *, window_s: float, step_s: float) -> FloatArray:
    """The (n, 3) weights that ICA finds in each window of each region that was seen through most of it."""
    found: list[FloatArray] = []
    for window in spaced_windows(len(valid), colours.fs_hz, window_s=window_s, step_s=step_s):
        seen = valid[window].mean(axis=0) > 0.9
        found += _ica_weights(colours[window].select(seen)) if seen.any() else []
    return np.reshape(found, (-1, 3))


def _ica_weights(colours: Colours) -> list[FloatArray]:
    """The normalised weights that give each region's ICA pulse, where its three colours differ."""
    regions = zip(standardise(colours.rgb.astype(np.float64)).swapaxes(0, 1), Ica()(colours).T, strict=True)
    fits = [np.linalg.lstsq(rgb, pulse, rcond=1e-6) for rgb, pulse in regions]
    return [mix / np.copysign(np.abs(mix).sum(), mix[1]) for mix, _, rank, _ in fits if rank == 3]


def _mode(points: FloatArray) -> FloatArray:
    """The mean of the most crowded neighbourhood among (n, 3) points."""
    candidates = points[:: 1 + len(points) // _MOST_CANDIDATES]
    neighbourhoods = (np.linalg.norm(points - centre, axis=1) < _NEIGHBOURHOOD for centre in candidates)
    return points[max(neighbourhoods, key=np.count_nonzero)].mean(axis=0)
