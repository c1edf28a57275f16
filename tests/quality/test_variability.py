"""SDNN and RMSSD, against their definitions and against hearts whose beats are known."""

import numpy as np
import pytest

from trackrppg import estimate
from trackrppg.quality.variability import rmssd, sdnn


def true_measures(beats_s, seconds):
    ibi_ms = 1000 * np.diff(beats_s[(beats_s > 0) & (beats_s < seconds)])
    return ibi_ms.std(ddof=1), np.sqrt(np.mean(np.diff(ibi_ms) ** 2))


def test_without_noise_they_are_their_definitions():
    ibi_ms = np.tile([760.0, 840], 6)  # each is 40 ms from the mean, and 80 ms from the last
    assert sdnn(ibi_ms, 0 * ibi_ms).ms == pytest.approx(40 * np.sqrt(12 / 11))
    assert rmssd(ibi_ms, 0 * ibi_ms).ms == pytest.approx(80)


@pytest.mark.parametrize(("measure", "index"), [(sdnn, 0), (rmssd, 1)])
def test_the_noise_is_taken_off_and_the_interval_holds_the_truth(hearts, measure, index):
    rng, found, true = np.random.default_rng(0), [], []
    for seed in range(100):
        beats_s = hearts.beats(60, 60, seed=seed)
        noise_ms, like_ms = np.diff(rng.normal(0, 10, (2, len(beats_s))))
        found.append(measure(1000 * np.diff(beats_s) + noise_ms, like_ms))
        true.append(true_measures(beats_s + 3, 70)[index])
    ms, low_ms, high_ms = np.transpose(found)
    assert np.mean(ms / true) == pytest.approx(1, abs=0.04)  # uncorrected, both are over 6 % too high
    assert np.mean((low_ms < true) & (true < high_ms)) > 0.88


@pytest.mark.parametrize("method", ["robust", "pos-ola"])
@pytest.mark.parametrize(("swing", "strength"), [(0.04, 0.005), (0.04, 0.01), (0.18, 0.01)])
def test_a_recording_gives_them_with_intervals(hearts, method, swing, strength):
    beats_s = hearts.beats(60, 90, swing=swing)
    beats = estimate(hearts.traces(beats_s, 90, strength=strength), method).beats
    true_sdnn_ms, true_rmssd_ms = true_measures(beats_s, 90)
    assert beats.sdnn_ms == pytest.approx(true_sdnn_ms, rel=0.15)
    assert beats.sdnn_low_ms < true_sdnn_ms < beats.sdnn_high_ms
    assert beats.rmssd_low_ms < true_rmssd_ms < beats.rmssd_high_ms


def test_an_unreliable_recording_has_beats_but_no_variability(hearts):
    beats_s = hearts.beats(72, 90)
    result = estimate(hearts.traces(beats_s[beats_s < 30], 90))
    assert not result.reliable and len(result.beats.time_s) > 20
    assert np.isnan([result.beats.sdnn_ms, result.beats.rmssd_ms]).all()
