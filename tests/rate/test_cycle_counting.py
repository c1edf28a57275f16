"""Counting cycles and timing beats, against phases that are known exactly."""

import numpy as np
import pytest

from trackrppg.quality.beats import TemplateBeats
from trackrppg.rate import BestPath, Pulse
from trackrppg.rate.phase import count_cycles
from trackrppg.simulator import Scene, SimulatedPulse

FS = 30
TIME_S = np.arange(60 * FS) / FS


def test_the_count_follows_a_swinging_phase_without_lag():
    angle = 2 * np.pi * 0.1 * TIME_S
    cycles = 1.2 * TIME_S + 0.4 * np.sin(angle)
    values = np.sqrt(2) * np.cos(2 * np.pi * cycles)
    swing = count_cycles(values, FS, np.full(len(values), 72.0), jitter=0.2) - 1.2 * TIME_S
    in_phase, quadrature = (2 * np.mean((swing * wave(angle))[300:-300]) for wave in (np.sin, np.cos))
    assert in_phase == pytest.approx(0.4, rel=0.1)
    assert abs(quadrature) < 0.005


def test_the_count_bridges_a_gap_from_both_sides():
    cycles = 1.2 * TIME_S + 0.2 * (TIME_S > 30)
    values = np.sqrt(2) * np.cos(2 * np.pi * cycles) * (np.abs(TIME_S - 30) > 3)
    offset = count_cycles(values, FS, np.full(len(values), 72.0)) - 1.2 * TIME_S
    # A random walk that is pinned at both ends is expected on the line between them.
    assert offset[[20 * FS, 30 * FS, 40 * FS]] == pytest.approx([0, 0.1, 0.2], abs=0.02)


@pytest.mark.parametrize("jitter", [0.1, None])
def test_a_windows_rate_is_that_of_its_own_samples(jitter):
    fs_hz, bpm_per_s = 8, 1.5  # one sample is 0.19 bpm
    time_s = np.arange(60 * fs_hz) / fs_hz
    values = np.cos(2 * np.pi * (55 * time_s + bpm_per_s * time_s**2 / 2) / 60)
    step = BestPath(jitter=jitter)
    windows = step.windows(len(values), fs_hz)[12:-12]
    expected = [55 + bpm_per_s * time_s[window].mean() for window in windows]
    error = step(Pulse(values=values, fs_hz=fs_hz), windows) - expected
    assert np.abs(error).max() < 0.3
    assert jitter is None or abs(error.mean()) < 0.03


@pytest.mark.parametrize("reversed_in_time", [False, True])
def test_beats_are_the_systolic_peaks_and_not_the_crests_of_the_fundamental(reversed_in_time):
    truth = SimulatedPulse(Scene(duration_s=30, bpm=60, variability=0.04))
    values, beats_s = truth.ppg, truth.beats_s
    if reversed_in_time:
        values, beats_s = values[::-1].copy(), truth.time_s[-1] - beats_s
    windows = BestPath().windows(len(values), FS)
    found = TemplateBeats()(Pulse(values=values, fs_hz=FS), windows, np.full(len(windows), 60.0))
    assert len(found.time_s) >= len(beats_s) - 2
    assert np.abs(found.time_s[:, None] - beats_s).min(axis=1).max() < 0.035
