"""Extractors in which a trained network cleans the POS signal (Slapničar et al. 2019)."""

from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np
import scipy

from trackrppg._core.arrays import FloatArray, ratio
from trackrppg._core.errors import InputError, missing_extra
from trackrppg.networks.weights import NETWORK_HZ, Weights
from trackrppg.pulse.mixes import Pos
from trackrppg.pulse.wavelet import Wavelet
from trackrppg.regions.signals import Colours

if TYPE_CHECKING:
    from trackrppg.networks.enhancers import Network


def require_torch(feature: str) -> None:
    """Raise the error that says how to install PyTorch, if it is missing."""
    if find_spec("torch") is None:
        raise missing_extra(feature, "torch")


def resample(signal: FloatArray, fs_hz: float, time_s: FloatArray) -> FloatArray:
    """A smooth signal at other times, counted from its first sample."""
    own_s = np.arange(len(signal)) / fs_hz
    return scipy.interpolate.CubicSpline(own_s, signal)(time_s.clip(max=own_s[-1]))


@dataclass(frozen=True, kw_only=True)
class FilteredPos(Pos):
    """What the networks are given: POS, scaled to a range of one and passed through the wavelet filter."""

    def __call__(self, colours: Colours) -> FloatArray:
        pulse = super().__call__(colours)
        return Wavelet()(ratio(pulse, np.ptp(pulse, axis=0)), colours.fs_hz)


@dataclass(frozen=True, kw_only=True)
class Learned(FilteredPos):
    """An extractor that needs weights from ``trackrppg train``."""

    weights: str | None = None

    def check(self) -> None:
        self._network()

    def baseline_bpm(self) -> float:
        return self.training_mean_bpm()

    def training_mean_bpm(self) -> float:
        """Read from the weights the mean rate of the training subjects.

        Returns
        -------
        float
        """
        return self._weights().training_mean_bpm

    def __call__(self, colours: Colours) -> FloatArray:
        network, rough = self._network(), super().__call__(colours)
        time_s = np.arange(len(rough)) / colours.fs_hz
        seen = resample(
            rough, colours.fs_hz, np.arange(0, max(time_s[-1], 1) + 1 / NETWORK_HZ, 1 / NETWORK_HZ)
        )
        pulse = np.zeros(seen.shape)
        for region in np.flatnonzero(seen.any(axis=0)):  # a network would make something even of nothing
            pulse[:, region] = network.enhance(seen[:, region])
        if not np.isfinite(pulse).all():
            raise InputError(f"{self.weights}: these weights give no finite pulse; train again")
        return resample(pulse, NETWORK_HZ, time_s)

    def _weights(self) -> Weights:
        if self.weights is None:
            raise InputError(
                f"{self.name} needs trained weights, and none ship with trackrppg: run `trackrppg train "
                f"DATASET --method {self.name} --out weights.npz`, then give --weights weights.npz"
            )
        weights = Weights.load(self.weights)
        if weights.method != self.name:
            raise InputError(
                f"{self.weights}: these weights are for {weights.method!r}, not {self.name}; "
                f"run `trackrppg train` with --method {self.name}"
            )
        return weights

    def _network(self) -> "Network":
        weights = self._weights()
        require_torch(self.name)
        from trackrppg.networks.enhancers import restore

        try:
            return restore(self.name, weights.width, weights.arrays)
        except ValueError as error:
            raise InputError(f"{self.weights}: {error}; make it anew with `trackrppg train`") from None


@dataclass(frozen=True, kw_only=True)
class LstmPos(Learned, name="lstm-pos"):
    """POS, cleaned by an LSTM that gives one sample from the second before it.

    Parameters
    ----------
    weights : path
        From ``trackrppg train --method lstm-pos``.
    window_s : float
        As in `Pos`.

    Examples
    --------
    The weights are a file that `trackrppg.training.train` wrote. It is opened when the method runs.

    >>> from trackrppg import get_method
    >>> get_method("lstm-pos").replace(extractor=LstmPos(weights="mine.npz")).name
    'lstm-pos'
    """


@dataclass(frozen=True, kw_only=True)
class CnnPos(Learned, name="cnn-pos"):
    """POS, cleaned a second at a time by a convolutional autoencoder.

    Parameters
    ----------
    weights : path
        From ``trackrppg train --method cnn-pos``.
    window_s : float
        As in `Pos`.

    Examples
    --------
    The weights are a file that `trackrppg.training.train` wrote. It is opened when the method runs.

    >>> from trackrppg import get_method
    >>> get_method("cnn-pos").replace(extractor=CnnPos(weights="mine.npz")).name
    'cnn-pos'
    """
