"""Extractors that separate the colours blindly, and keep the component that looks most like a pulse."""

import warnings
from dataclasses import dataclass
from typing import Annotated, Literal

import msgspec
import numpy as np

from trackrppg._core.arrays import FloatArray, ratio, standardise
from trackrppg._core.errors import OptionError
from trackrppg.dsp.jade import jade, whiten
from trackrppg.dsp.spectrum import power_spectrum
from trackrppg.pulse.base import Extractor
from trackrppg.regions.signals import Colours
from trackrppg.steps import Positive


@dataclass(frozen=True, kw_only=True)
class _Separation(Extractor):
    min_bpm: Positive = 40.0
    max_bpm: Positive = 240.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_order("min_bpm", "max_bpm")

    def components(self, colours: Colours) -> FloatArray:
        """Separate each region's colours into the signals to choose from.

        Parameters
        ----------
        colours : Colours

        Returns
        -------
        (n_samples, n_regions, 3) array
            At unit variance, or zero beyond the colours' rank.
        """
        raise NotImplementedError

    def __call__(self, colours: Colours) -> FloatArray:
        def power(signal: FloatArray) -> FloatArray:
            return power_spectrum(
                signal, colours.fs_hz, min_bpm=self.min_bpm, max_bpm=self.max_bpm, padding=2, taper="hann"
            )[1]

        components = self.components(colours)
        spectra, regions = power(components), np.arange(components.shape[1])
        if not len(spectra):
            raise OptionError(
                f"{self.name}: the frames show no rate from min_bpm to max_bpm; widen the range"
            )
        best = ratio(spectra.max(axis=0), components.var(axis=0)).argmax(axis=1)
        pulse, peak = components[:, regions, best], spectra[:, regions, best].argmax(axis=0)
        # More blood makes the skin darker, so at its peak the pulse must be out of phase with green.
        green = standardise(colours.rgb[..., 1])
        in_phase = power(pulse + green)[peak, regions] > power(pulse - green)[peak, regions]
        return np.where(in_phase, -pulse, pulse)


@dataclass(frozen=True, kw_only=True)
class Ica(_Separation, name="ica"):
    """The independent component (JADE) with the most prominent spectral peak, at unit variance.

    Parameters
    ----------
    min_bpm, max_bpm : float
        Where the peak is looked for.

    References
    ----------
    Poh et al. 2011, as used by Unakafov 2018, section 2.2.3.

    Examples
    --------
    A lamp at 120 bpm is as periodic as the pulse of 72, so the band must leave it out:

    >>> from trackrppg import estimate, get_method
    >>> round(estimate("lamp.npz", get_method("pos-ola").replace(extractor=Ica(max_bpm=100))).bpm)
    72
    """

    def components(self, colours: Colours) -> FloatArray:
        return jade(standardise(colours.rgb.astype(np.float64)))


@dataclass(frozen=True, kw_only=True)
class FastIca(_Separation, name="fast-ica"):
    """The independent component (FastICA) with the most prominent spectral peak, at unit variance.

    Parameters
    ----------
    min_bpm, max_bpm : float
        Where the peak is looked for.
    contrast : {"logcosh", "exp", "cube"}
        The function by which non-Gaussianity is measured.
    max_iterations : int
    seed : int
        Decides the first guess of the unmixing matrix, which is the same for every region and window.

    References
    ----------
    Hyvärinen and Oja 2000, as implemented by `sklearn.decomposition.FastICA`.
    :doi:`10.1016/S0893-6080(00)00026-5`

    Examples
    --------
    >>> blood = np.sin(2 * np.pi * 1.2 * np.arange(300) / 30)
    >>> light = np.random.default_rng(0).laplace(size=300)
    >>> rgb = ([180, 130, 110] - np.outer(blood, [0.1, 0.5, 0.2]) + np.outer(light, [3, 2, 2]))[:, None]
    >>> pulse = FastIca()(Colours(rgb=rgb, raw=rgb, fs_hz=30))
    >>> bool(np.corrcoef(pulse[:, 0], blood)[0, 1] > 0.99)
    True
    """

    contrast: Literal["logcosh", "exp", "cube"] = "logcosh"
    max_iterations: Annotated[int, msgspec.Meta(ge=1, le=10_000)] = 200
    seed: Annotated[int, msgspec.Meta(ge=0, lt=2**32)] = 0

    def components(self, colours: Colours) -> FloatArray:
        from sklearn.decomposition import FastICA
        from sklearn.exceptions import ConvergenceWarning

        # scikit-learn's own whitening divides by zero if a channel is flat or clipped.
        sources, spread = whiten(standardise(colours.rgb.astype(np.float64)))
        ica = FastICA(whiten=False, fun=self.contrast, max_iter=self.max_iterations, random_state=self.seed)
        with warnings.catch_warnings():
            # Two sources of Gaussian noise can be rotated for ever, long after the pulse has settled.
            warnings.simplefilter("ignore", ConvergenceWarning)
            for region, present in enumerate(spread > 0):
                if present.sum() > 1:
                    sources[:, region, present] = ica.fit_transform(sources[:, region, present])
        return sources


@dataclass(frozen=True, kw_only=True)
class Pca(_Separation, name="pca"):
    """The principal component with the most prominent spectral peak, at unit variance.

    Parameters
    ----------
    min_bpm, max_bpm : float
        Where the peak is looked for.

    References
    ----------
    Lewandowska et al. 2011, Measuring pulse rate with a webcam.

    Examples
    --------
    A lamp at 120 bpm is as periodic as the pulse of 72, so the band must leave it out:

    >>> from trackrppg import estimate, get_method
    >>> round(estimate("lamp.npz", get_method("pos-ola").replace(extractor=Pca(max_bpm=100))).bpm)
    72
    """

    def components(self, colours: Colours) -> FloatArray:
        return whiten(colours.rgb)[0]
