"""Each unreliable stretch is given its times and one cause that the reliable windows do not share."""

import dataclasses
import re

import numpy as np

from trackrppg import estimate

CORNERS = np.array([[0.0, 0], [100, 0], [0, 100], [100, 100]])


def spoiled(hearts, *, shaken):
    """Noise drowns the pulse from 15 to 27 s and from 60 to 72 s. The head is shaken when `shaken` says."""
    rng, time_s = np.random.default_rng(0), np.arange(2700) / 30
    noisy = (np.abs(time_s - 21) < 6) | (np.abs(time_s - 66) < 6)
    noise = 0.05 * noisy[:, None, None] * rng.normal(size=(len(time_s), 8, 3))
    motion_px = CORNERS + (0.2 + 8 * shaken(time_s))[:, None, None] * rng.normal(size=(len(time_s), 1, 2))
    traces = hearts.traces(hearts.beats(72, 90), 90, other=lambda _: noise, motion_px=motion_px)
    return estimate(dataclasses.replace(traces, info={"bits_per_pixel": 0.01}))


def test_each_stretch_has_its_own_times_and_cause(hearts):
    reasons = spoiled(hearts, shaken=lambda time_s: np.abs(time_s - 66) < 8).reasons
    found = [re.match(r"(.+) \((\d+) to (\d+) s\): ", reason).groups() for reason in reasons]
    assert [cause for cause, _, _ in found] == ["Weak pulse", "Motion"]
    for (_, start_s, end_s), middle_s in zip(found, (21, 66), strict=True):
        assert middle_s - 17 < int(start_s) < middle_s < int(end_s) < middle_s + 17
    measured, usual = map(float, re.findall(r"([\d.]+) %", reasons[1]))
    assert measured > 10 * usual


def test_motion_and_compression_that_reliable_windows_have_too_are_no_cause(hearts):
    reasons = spoiled(hearts, shaken=np.ones_like).reasons
    assert [reason[:10] for reason in reasons] == ["Weak pulse"] * 2
