"""The signal-to-noise ratio that results report."""

from trackrppg._core.arrays import FloatArray
from trackrppg.dsp import spectrum


def snr_db(pulse: FloatArray, fs_hz: float, bpm: float) -> float:
    """The power near the true rate and its double, over the rest from 40 to 240 bpm.

    The paper's half-width, 2.93 bpm, is one DFT bin of its epoch. A shorter window gets one of its own.

    Parameters
    ----------
    pulse : (n_samples,) array
    fs_hz : float
    bpm : float

    References
    ----------
    Unakafov 2018, Eq. 8, after de Haan and Jeanne 2013.
    """
    width_bpm = max(spectrum.HALF_WIDTH_BPM, 60 * fs_hz / len(pulse))
    return float(spectrum.snr_db(pulse, fs_hz, bpm, half_width_bpm=width_bpm, padding=8))
