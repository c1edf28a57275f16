"""What a rate estimator is given."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from trackrppg._core.arrays import FloatArray
from trackrppg._core.errors import OptionError
from trackrppg.dsp.windows import spaced_windows
from trackrppg.pulse.rivals import Rival
from trackrppg.rate.posterior import BeatPosterior
from trackrppg.steps import Positive, Step


@dataclass(frozen=True, kw_only=True, eq=False)
class Pulse:
    """An evenly sampled pulse signal that rises with blood volume.

    Attributes
    ----------
    values : (n_samples,) array
        Zero where no face was seen.
    fs_hz : float
    start_s : float
        The time of the first sample.
    refit : callable or None
        For methods that normalise or unmix each window by itself: extracts a stretch anew.
    rivals : tuple of Rival
        The rhythms that the fusion weighed against a heart.
    posterior : BeatPosterior or None
        What `BeatModel.infer` found in these values. A copy with other values has none.

    Examples
    --------
    >>> Pulse(values=np.array([0.0, 1, 0, -1]), fs_hz=4, start_s=10).time_s
    array([10.  , 10.25, 10.5 , 10.75])
    """

    values: FloatArray
    fs_hz: float
    start_s: float = 0.0
    refit: Callable[[slice], FloatArray] | None = None
    rivals: tuple[Rival, ...] = ()
    posterior: BeatPosterior | None = field(default=None, init=False, repr=False)

    def with_posterior(self, posterior: BeatPosterior) -> Self:
        """Give a copy that carries what was inferred from it to the later stages.

        Parameters
        ----------
        posterior : BeatPosterior

        Returns
        -------
        Pulse
        """
        pulse = replace(self)
        object.__setattr__(pulse, "posterior", posterior)
        return pulse

    @property
    def time_s(self) -> FloatArray:
        """The time of each sample."""
        return self.start_s + np.arange(len(self.values)) / self.fs_hz

    def window(self, samples: slice) -> FloatArray:
        """Give the signal from which the rate of one window is to be read.

        Parameters
        ----------
        samples : slice

        Returns
        -------
        array
        """
        return self.values[samples] if self.refit is None else self.refit(samples)


@dataclass(frozen=True, kw_only=True)
class Estimator(Step):
    """Reads a rate from each window of a pulse signal.

    Parameters
    ----------
    window_s : float or None
        The length of a window. None, or a signal shorter than this, gives one window over all of it.
    step_s : float
        The time from one window to the next.
    min_bpm, max_bpm : float
        The range that is searched, as far as the sampling rate allows.
    """

    reads_windows: ClassVar[bool] = True
    """Whether it reads each window through `Pulse.window`, and so honours a method's ``per_window``."""
    window_s: Positive | None = 10.0
    step_s: Positive = 1.0
    min_bpm: Positive = 40.0
    max_bpm: Positive = 240.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_bpm + 5 > self.max_bpm:
            raise OptionError(f"{self.name}: max_bpm must be at least 5 above min_bpm")
        if (self.window_s is not None and self.window_s < 2) or self.step_s < 0.01:
            raise OptionError(f"{self.name}: window_s must be at least 2, and step_s at least 0.01")

    def windows(self, n_samples: int, fs_hz: float) -> list[slice]:
        """Lay out the windows, which all have the same length.

        Parameters
        ----------
        n_samples : int
        fs_hz : float

        Returns
        -------
        list of slice
        """
        return spaced_windows(n_samples, fs_hz, window_s=self.window_s, step_s=self.step_s)

    def __call__(self, pulse: Pulse, windows: list[slice]) -> FloatArray:
        """Read the rate of each window.

        Parameters
        ----------
        pulse : Pulse
        windows : list of slice

        Returns
        -------
        (n_windows,) array
            In bpm, or NaN where there is none.
        """
        raise NotImplementedError
