"""The recursive band-pass, against SciPy's and against the same filter through the FFT."""

import numpy as np
import pytest
import scipy.signal

from trackrppg.dsp.filters import butterworth, pulse_band
from trackrppg.dsp.sections import band_pass_sections
from trackrppg.pulse import Butterworth


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
@pytest.mark.parametrize(("fs_hz", "low_hz", "high_hz"), [(30, 0.5, 6), (12.5, 0.5, 6), (240, 1.0, 1.5)])
def test_the_sections_have_the_response_of_scipys_design(order, fs_hz, low_hz, high_hz):
    b, a1, a2 = band_pass_sections(fs_hz, low_hz=low_hz, high_hz=high_hz, order=order).T
    ours = np.c_[b, 0 * b, -b, np.ones(order), a1, a2]
    theirs = scipy.signal.butter(order, [low_hz, high_hz], "bandpass", fs=fs_hz, output="sos")
    np.testing.assert_allclose(*(scipy.signal.sosfreqz(sos, 4096)[1] for sos in (ours, theirs)), atol=1e-9)


@pytest.mark.parametrize("fs_hz", [12.05, 12.5, 13, 15, 30, 120])
@pytest.mark.parametrize("seconds", [10, 18.1, 40])
def test_short_and_long_signals_get_the_same_filter_up_to_their_ends(fs_hz, seconds):
    signal = 100 + np.random.default_rng(0).normal(size=(int(seconds * fs_hz), 2, 3)).cumsum(axis=0)
    expected = Butterworth(low_hz=0.5, high_hz=6, order=3)(signal, fs_hz)
    np.testing.assert_allclose(pulse_band(signal, fs_hz), expected, atol=1e-7)


def test_a_constant_gives_zero_and_the_input_is_left_alone():
    signal = np.full(900, 123.4)
    assert not butterworth(signal, 30, low_hz=0.7, high_hz=4, order=3).any()
    assert (signal == 123.4).all()
