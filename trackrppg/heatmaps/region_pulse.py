"""The size and delay of the pulse in each region's colour, over one stretch of a few seconds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trackrppg._core.arrays import BoolArray, ComplexArray, FloatArray, ratio
from trackrppg.regions import Colours

_BAND_HZ = (0.6, 4.0)
_NEAR_HZ = 0.5
"""The noise that limits an amplitude is that within this distance of the rate."""
_MOTION_TERMS = 6
_TYPICAL_SIGNATURE = np.array([0.3, 1.0, 0.55])
_SIGNATURE_SD = 0.3
"""How far red and blue may be from those typical shares of green, before the recording is looked at."""
_SIGNATURE_ROUNDS = 12
_RIDGE = 1e-6
"""This share of a covariance's trace is added to its diagonal, since clipped channels make it singular."""


@dataclass(frozen=True, eq=False)
class ColourWaves:
    """The pulse's fundamental in each colour channel of each region.

    Attributes
    ----------
    wave : (n_regions, n_channels) complex array
        Its size is the amplitude of the darkening in percent, and its angle grows with delay. A grey
        video has one channel.
    precision : (n_regions, n_channels, n_channels) array
        The inverse of its noise covariance; zero for a region with no signal at all.
    noise : (n_residuals, n_regions, n_channels) array
        What the fit left, scaled so that its sums of products are the waves' covariances.
    """

    wave: ComplexArray
    precision: FloatArray
    noise: FloatArray

    def along(self, signature: ComplexArray) -> tuple[ComplexArray, FloatArray]:
        """Estimate the wave in green from all channels, by generalised least squares.

        Shading and glints have other colours than blood. So where motion swamps green, the other channels
        measure that disturbance and take it out; on still skin this is little more than green itself.

        Parameters
        ----------
        signature : (n_channels,) complex array
            The pulse in each channel, relative to green.

        Returns
        -------
        wave : (n_regions,) complex array
        precision : (n_regions,) array
            One over the squared size that noise alone would give `wave`.
        """
        weights = self.precision @ signature.conj()
        precision = (weights @ signature).real
        return (weights * self.wave).sum(axis=1) * ratio(1.0, precision), precision

    def summed_error(self, signature: ComplexArray) -> float:
        """The size that noise alone gives the regions' waves, times their precisions and summed.

        Regions share much of their noise, so this cannot be had from their precisions.

        Parameters
        ----------
        signature : (n_channels,) complex array

        Returns
        -------
        float
        """
        return float(np.linalg.norm(np.einsum("nrc,rc->n", self.noise, self.precision @ signature.conj())))


def own_phase(pulse: FloatArray, fs_hz: float, bpm: float) -> FloatArray:
    """Read the phase of a pulse signal from its part near the heart rate.

    Parameters
    ----------
    pulse : (n_samples,) array
    fs_hz, bpm : float

    Returns
    -------
    (n_samples,) array
        In radians.
    """
    size = 2 * len(pulse)
    near = np.exp(-0.5 * ((np.fft.fftfreq(size, 1 / fs_hz) - bpm / 60) / 0.2) ** 2)
    return np.angle(np.fft.ifft(np.fft.fft(pulse - pulse.mean(), size) * near)[: len(pulse)])


def colour_waves(colours: Colours, phase: FloatArray, bpm: float) -> ColourWaves:
    """Fit the darkening of each region and channel with a wave that follows the heart.

    The head's motion and the room's light are fitted alongside, so that their shading is not taken for
    a pulse. The residual near the heart rate gives the noise.

    Parameters
    ----------
    colours : Colours
    phase : (n_samples,) array
        Of the heart, in radians.
    bpm : float

    Returns
    -------
    ColourWaves
    """
    levels = colours.raw[..., 1:2] if colours.grey else colours.raw
    samples, regions, channels = levels.shape
    hz, design = _design(colours, phase)
    darkening = 100 * (1 - levels / levels.mean(axis=0, dtype=np.float64))
    spectra = _real(_spectrum(darkening.reshape(samples, -1), colours.fs_hz)[1])
    solver = np.linalg.pinv(design, rcond=1e-8)
    fit = solver @ spectra

    near = np.tile(np.abs(hz - bpm / 60) <= _NEAR_HZ, 2)
    residual = (spectra - design @ fit)[near].reshape(-1, regions, channels)
    freedom = near.sum() - np.einsum("ij,ji->i", design, solver)[near].sum()
    # Weights that come from so few residuals fit them too well, and the wave less well. Each costs freedom.
    spare = max(freedom - channels + 1, 1)
    inflation = max(freedom - 1, 1) / max(freedom - channels, 1)
    noise = residual * np.sqrt((solver[:2] ** 2).sum() * inflation / spare)
    covariance = np.einsum("nri,nrj->rij", noise, noise)
    ridge = _RIDGE * np.trace(covariance, axis1=1, axis2=2)[:, None, None] * np.eye(channels)
    wave = (fit[0] + 1j * fit[1]).reshape(regions, channels)
    return ColourWaves(wave, np.linalg.pinv(covariance + ridge, hermitian=True), noise)


def blood_signature(waves: Sequence[ColourWaves]) -> ComplexArray:
    """Estimate the colour of one recording's pulse, as the best rank-one fit to all its waves.

    Damped Gauss-Newton steps with the amplitudes eliminated (variable projection). A Gaussian prior
    decides where the pulse is too weak to tell.

    Parameters
    ----------
    waves : sequence of ColourWaves
        At least one.

    Returns
    -------
    (n_channels,) complex array
        1 in green. The angles are the other channels' delays.
    """
    wave = np.vstack([w.wave for w in waves])
    pooled = ColourWaves(wave, np.vstack([w.precision for w in waves]), noise=np.zeros((0, *wave.shape)))
    if pooled.wave.shape[1] == 1:
        return np.ones(1, complex)
    signature, free, prior = _TYPICAL_SIGNATURE.astype(complex), [0, 2], _SIGNATURE_SD**-2
    for _ in range(_SIGNATURE_ROUNDS):
        amplitude, precision = pooled.along(signature)
        # Regions that show only noise would pull the signature towards the colour of that noise.
        amplitude = amplitude * (np.abs(amplitude) ** 2 * precision > 4)
        power, steering = np.abs(amplitude) ** 2, pooled.precision @ signature
        residual = pooled.wave - amplitude[:, None] * signature
        gradient = np.einsum("r,rij,rj->i", amplitude.conj(), pooled.precision, residual)
        gradient += prior * (_TYPICAL_SIGNATURE - signature)
        curvature = np.einsum("r,rij->ij", power, pooled.precision) + prior * np.eye(3)
        absorbed = np.einsum("r,ri,rj->ij", ratio(power, precision), steering, steering.conj())
        step = np.linalg.solve((curvature - absorbed)[np.ix_(free, free)], gradient[free])
        signature[free] += step * min(1, ratio(_SIGNATURE_SD / 2, np.abs(step).max()))
    return signature


def share_in_view(valid: BoolArray) -> FloatArray:
    """Work out how much of each region's wave is left, given that its colour is held while it is hidden.

    Parameters
    ----------
    valid : (n_samples, n_regions) array

    Returns
    -------
    (n_regions,) array
        The share of valid samples, weighted as `colour_waves` weights them.
    """
    return np.average(valid, axis=0, weights=_taper(len(valid)) ** 2)


def _design(colours: Colours, phase: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The band's frequencies, and the spectra of the heart's cosine and sine, the light and the motion."""
    terms = [np.cos(phase)[:, None], np.sin(phase)[:, None]]
    if "light" in colours.channels:
        light = colours.channels["light"][..., 1]
        terms.append(np.median(light / light.mean(axis=0), axis=1, keepdims=True))
    hz, spectrum = _spectrum(np.hstack(terms), colours.fs_hz)
    design = _real(spectrum)
    if "motion" in colours.channels:
        moves = _real(_spectrum(colours.channels["motion"].reshape(len(phase), -1), colours.fs_hz)[1])
        shapes, sizes, _ = np.linalg.svd(moves, full_matrices=False)
        design = np.hstack([design, shapes[:, sizes > 1e-6][:, : min(_MOTION_TERMS, len(hz) // 4)]])
    return hz, design


def _spectrum(signals: FloatArray, fs_hz: float) -> tuple[FloatArray, ComplexArray]:
    """The frequencies of the pulse's band, and each column's spectrum there."""
    along = np.linspace(-1, 1, len(signals))[:, None]
    centred = signals - signals.mean(axis=0)
    level = centred - along * (along.T @ centred) / (along**2).sum()
    taper = _taper(len(signals))[:, None]
    hz = np.fft.rfftfreq(len(signals), 1 / fs_hz)
    band = (hz >= _BAND_HZ[0]) & (hz <= _BAND_HZ[1])
    return hz[band], np.fft.rfft(level * taper, axis=0)[band]


def _taper(samples: int) -> FloatArray:
    """Tukey's window with a quarter tapered. Importing SciPy's takes longer than making the maps.

    >>> from scipy.signal.windows import tukey
    >>> np.allclose(_taper(50), tukey(50, 0.25))
    True
    """
    from_an_end = 1 - np.abs(np.linspace(-1, 1, samples))
    return np.sin(np.pi / 2 * np.minimum(from_an_end / 0.25, 1)) ** 2


def _real(spectrum: ComplexArray) -> FloatArray:
    return np.vstack([spectrum.real, spectrum.imag])
