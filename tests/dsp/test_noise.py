"""The noise model, against noise whose level and spectrum are known."""

import numpy as np
import pytest
from scipy.signal import freqz, lfilter

from trackrppg.dsp.noise import weigh_by_noise

FS = 30.0
TIME_S = np.arange(3600) / FS


def white(seed):
    return np.random.default_rng(seed).normal(size=len(TIME_S))


def weigh(values):
    return weigh_by_noise(values, FS, span_s=3, new_fs_hz=60)


def test_the_spectrum_is_that_of_the_filter_that_coloured_the_noise():
    hz = np.array([0.9, 1.2, 2, 3, 4])
    true = np.abs(freqz([1], [1, -0.85], hz, fs=FS)[1]) ** 2
    product = weigh(lfilter([1], [1, -0.85], white(0))).gain_at(hz) * true
    assert true[0] / true[-1] > 8
    np.testing.assert_allclose(product, product.mean(), rtol=0.25)


def test_a_line_is_not_taken_for_noise():
    gains = weigh(white(1) + 0.7 * np.sin(2 * np.pi * 1.5 * TIME_S)).gain_at(np.array([1.5, 3.5]))
    assert gains[0] == pytest.approx(gains[1], rel=0.25)


def test_loud_stretches_count_less_and_gaps_not_at_all():
    values = white(2) * np.where((TIME_S > 20) & (TIME_S < 40), 5, 1)
    values[(TIME_S > 80) & (TIME_S < 85)] = 0
    precision = weigh(values).precision
    calm, loud, gap = (precision[60 * a : 60 * b].mean() for a, b in [(45, 75), (25, 35), (81, 84)])
    assert calm / loud == pytest.approx(0.75 * 25 + 0.25, rel=0.3)
    assert gap == 0


def test_the_matched_filter_has_the_variance_that_the_model_states():
    signal = weigh(lfilter([1], [1, -0.7], white(3)))
    time_s, scores = np.arange(len(signal.values)) / 60, []
    for hz in np.arange(1, 4, 0.01):
        wave = np.cos(2 * np.pi * hz * time_s)
        scores.append(signal.values @ wave / np.sqrt(signal.gain_at(hz) * signal.precision @ wave**2))
    assert np.var(scores) == pytest.approx(1, rel=0.25)


def test_cycles_of_uneven_height_are_not_taken_for_noise():
    cycles = 1.2 * TIME_S
    heights = np.random.default_rng(4).normal(1, 0.3, 150)[cycles.astype(int)]
    values = 0.4 * white(5) + heights * np.sin(2 * np.pi * cycles)
    counted = 1.2 * np.arange(len(weigh(values).values))[None] / 60
    gains = weigh_by_noise(values, FS, span_s=3, new_fs_hz=60, cycles=counted).gain_at(np.array([1.2, 4]))
    assert gains[0] > 0.9 * gains[1]  # the noise is white
