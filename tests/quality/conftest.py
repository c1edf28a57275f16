"""Hearts whose beats are listed one by one, and the traces that they leave."""

import numpy as np
import pytest

from trackrppg import RegionTraces

SKIN, BLOOD = np.array([180.0, 130, 110]), np.array([0.3, 1, 0.55])


class Hearts:
    @staticmethod
    def beats(bpm, seconds=40, *, swing=0.04, jitter=0.02, seed=0):
        """Beats whose intervals swing with the breath, drift slowly and scatter."""
        rng, beats_s = np.random.default_rng(seed), [-2.0]
        while (now_s := beats_s[-1]) < seconds + 2:
            change = swing * (np.sin(1.5 * now_s) + 0.5 * np.sin(0.2 * now_s)) + jitter * rng.normal()
            beats_s.append(now_s + 60 / bpm * (1 + change))
        return np.array(beats_s)

    @staticmethod
    def traces(beats_s, seconds=40, *, heights=1, strength=0.004, other=None, fps=30, regions=8, **extras):
        """`other` gives, for the frames' times, a relative change of the colours that is not the heart's."""
        time_s = np.arange(seconds * fps) / fps
        after_s = time_s[:, None] - beats_s
        waves = np.exp(-((after_s / 0.12) ** 2)) + 0.35 * np.exp(-(((after_s - 0.26) / 0.13) ** 2))
        change = -strength * (heights * waves).sum(axis=1)[:, None, None] * BLOOD
        change = change + np.random.default_rng(1).normal(0, 0.001, (len(time_s), regions, 3))
        if other is not None:
            change = change + other(time_s)
        return RegionTraces.from_arrays(SKIN * (1 + change), time_s=time_s, **extras)

    @staticmethod
    def errors_bpm(result, beats_s):
        rates = result.rates
        ends_s = rates.time_s + np.array([[-0.5], [0.5]]) * rates.window_s
        first, last = np.interp(ends_s, beats_s, np.arange(len(beats_s)))
        return np.abs(rates.bpm - 60 * (last - first) / rates.window_s)


@pytest.fixture(scope="session")
def hearts():
    return Hearts
