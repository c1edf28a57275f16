"""Machines' lines and nodding, beside a heart and without one."""

import numpy as np
import pytest

from trackrppg import estimate
from trackrppg.dsp.timekeeping import spectral_lines, timekeeping


def line(bpm, *, size=0.004, colour=(0.4, 1, 0.5), from_s=0):
    def change(time_s):
        height = size * (1 + 0.3 * np.sin(0.2 * time_s)) * (time_s >= from_s)
        return (height * np.cos(2 * np.pi * bpm / 60 * time_s))[:, None, None] * colour

    return change


def nodding(bpm):
    def change(time_s):
        phase = 2 * np.pi * bpm / 60 * time_s + 0.5 * np.sin(0.7 * time_s)
        return 0.03 * np.cos(phase[:, None, None] + [0.04, 0, -0.04]) * [1, 1.1, 1.3]

    return change


@pytest.mark.parametrize(("wander_rad", "is_clock"), [(0, True), (0.5, False), (3, False)])
def test_a_phase_that_wanders_is_no_clock(wander_rad, is_clock):
    time_s = np.arange(1800) / 30
    noise = np.random.default_rng(0).normal(size=len(time_s))
    values = np.cos(2 * np.pi * 1.7 * time_s + wander_rad * np.sin(0.15 * time_s)) + noise
    found = timekeeping(values, 30, spectral_lines(values[:, None], 30, (0.6, 4))[0])
    assert found.log_evidence > 3 if is_clock else found.log_evidence < -3
    assert not is_clock or found.hz == pytest.approx(1.7, abs=3 * found.error_hz)


def test_a_line_is_found_in_a_mix_that_no_single_signal_shows():
    rng, time_s = np.random.default_rng(0), np.arange(1800) / 30
    signals = 30 * rng.normal(size=(len(time_s), 1)) + rng.normal(size=(len(time_s), 3))
    assert spectral_lines(signals, 30, (0.6, 4)) == []
    signals[:, 1] += np.cos(2 * np.pi * 2.1 * time_s)
    assert spectral_lines(signals[:, 1:2], 30, (0.6, 4)) == []
    assert spectral_lines(signals, 30, (0.6, 4))[0] == pytest.approx(2.1, abs=0.005)


@pytest.mark.parametrize(
    ("other", "regions"),
    [(line(150), 8), (line(97.3), 1), (line(125, from_s=20), 8), (nodding(105), 1)],
    ids=["12 frames", "any rate, one colour", "starts late", "nodding, one colour"],
)
def test_the_pulse_is_measured_beneath_a_rival(hearts, other, regions):
    beats_s = hearts.beats(68, 60)
    result = estimate(hearts.traces(beats_s, 60, other=other, regions=regions))
    assert hearts.errors_bpm(result, beats_s).max() < 3
    assert result.reliable
    assert "taken out" in result.warnings[0]


def test_a_line_is_taken_out_of_every_minute_of_a_long_recording(hearts):
    beats_s = hearts.beats(68, 180)
    result = estimate(hearts.traces(beats_s, 180, other=line(150), regions=2))
    assert hearts.errors_bpm(result, beats_s).max() < 3
    assert [warning[:47] for warning in result.warnings] == [
        "A rhythm of 150 bpm was taken out from 0 to 180"
    ]


@pytest.mark.parametrize("method", ["robust", "pos-ola", "hr-fd"])
@pytest.mark.parametrize(("other", "seconds"), [(line(97.3), 60), (line(150), 20), (nodding(80), 40)])
def test_a_rival_alone_is_reliable_for_no_method(hearts, method, other, seconds):
    result = estimate(hearts.traces(hearts.beats(68), seconds, strength=0, other=other), method)
    assert not result.rates.reliable.any()
    assert result.reasons[0].startswith(("Machine", "Nodding", "Colour"))


def test_a_published_method_keeps_the_rate_of_a_line_and_is_told_so(hearts):
    result = estimate(hearts.traces(hearts.beats(68, 60), 60, other=line(150)), "pos-ola")
    assert result.bpm == pytest.approx(150, abs=1)
    assert not result.rates.reliable.any()
    assert result.reasons[0].startswith("Disagreement")


@pytest.mark.parametrize("seconds", [12, 25])
def test_a_steady_heart_in_a_short_clip_survives(hearts, seconds):
    beats_s = hearts.beats(83, swing=0.002, jitter=0.002)
    result = estimate(hearts.traces(beats_s, seconds))
    assert hearts.errors_bpm(result, beats_s).max() < 1
    assert result.rates.reliable.all()


@pytest.mark.parametrize("has_cycle", [False, True])
def test_a_short_line_is_a_codecs_if_the_regions_show_its_cycle(hearts, has_cycle):
    def change(time_s):
        patterns = np.random.default_rng(2).normal(0, 0.001, (20, 8, 3))
        return line(90)(time_s) + has_cycle * patterns[np.arange(len(time_s)) % 20]

    result = estimate(hearts.traces(hearts.beats(68), 20, strength=0, other=change))
    assert result.reliable != has_cycle
    assert any("cycle of 20 frames" in reason for reason in result.reasons) == has_cycle


def test_a_wandering_rhythm_of_another_colour_is_not_reliable(hearts):
    def change(time_s):
        return 0.003 * np.cos(2 * np.pi * 1.3 * time_s + np.sin(0.4 * time_s))[:, None, None] * [-1.5, 1, -2]

    assert not estimate(hearts.traces(hearts.beats(68), strength=0, other=change)).rates.reliable.any()
