"""A heart outside the beat model gets the right count or no reliable rate, and no beat is invented."""

import numpy as np
import pytest

from trackrppg import estimate, get_method
from trackrppg.rate import BeatModel


def assert_never_wrong(hearts, result, beats_s):
    assert hearts.errors_bpm(result, beats_s)[result.rates.reliable].max(initial=0) < 5
    assert np.abs(result.beats.time_s[:, None] - beats_s).min(axis=1).max(initial=0) < 0.15


@pytest.mark.parametrize("bpm", [30, 33, 36, 39])
def test_a_slow_heart(hearts, bpm):
    beats_s = hearts.beats(bpm)
    assert_never_wrong(hearts, estimate(hearts.traces(beats_s)), beats_s)


@pytest.mark.parametrize("bpm", [76, 96, 116, 136])
def test_bigeminy(hearts, bpm):
    beats_s = hearts.beats(bpm)
    early = np.arange(len(beats_s)) % 2
    beats_s -= 0.28 * 60 / bpm * early
    assert_never_wrong(hearts, estimate(hearts.traces(beats_s, heights=1 - 0.35 * early)), beats_s)


@pytest.mark.parametrize(("bpm", "every"), [(80, 3), (95, 4), (70, 8)])
def test_dropped_beats(hearts, bpm, every):
    beats_s = hearts.beats(bpm)
    beats_s = beats_s[np.arange(len(beats_s)) % every > 0]
    assert_never_wrong(hearts, estimate(hearts.traces(beats_s)), beats_s)


@pytest.mark.parametrize("pause_s", [2, 7])
def test_a_pause_spoils_only_its_own_windows(hearts, pause_s):
    beats_s = hearts.beats(72, 60)
    beats_s = beats_s[np.abs(beats_s - 30) > pause_s / 2]
    result = estimate(hearts.traces(beats_s, 60))
    assert_never_wrong(hearts, result, beats_s)
    assert result.rates.reliable[np.abs(result.rates.time_s - 30) > 12].all()
    assert [reason[:13] for reason in result.reasons] == ["Missing beats"]


@pytest.mark.parametrize(
    ("bpm", "max_bpm", "reliable"), [(230, 240, False), (130, 240, False), (130, 180, True)]
)
def test_a_rate_with_an_alias_in_the_range_is_not_reliable(hearts, bpm, max_bpm, reliable):
    traces = hearts.traces(hearts.beats(bpm), fps=6, strength=0.01)
    result = estimate(traces, get_method("robust").replace({"rate.max_bpm": max_bpm}))
    assert result.bpm == pytest.approx(130, abs=3)
    assert result.rates.reliable.any() == reliable


def test_a_heart_above_a_narrowed_range_is_not_reliable_at_half_its_rate(hearts):
    traces = hearts.traces(hearts.beats(140))
    assert not estimate(traces, get_method("robust").replace({"rate.max_bpm": 100})).rates.reliable.any()


@pytest.mark.parametrize(("name", "settings"), [("robust", {}), ("robust", {"rate": "dft"}), ("pos-ola", {})])
def test_the_beats_are_inferred_once_and_with_the_users_range(hearts, monkeypatch, name, settings):
    inferred, infer = [], BeatModel.infer

    def counted(model, pulse):
        result = infer(model, pulse)
        inferred.extend([model.max_bpm] * (result is not pulse))
        return result

    monkeypatch.setattr(BeatModel, "infer", counted)
    method = get_method(name).replace(settings | {"rate.max_bpm": 200})
    assert estimate(hearts.traces(hearts.beats(72), 20), method).reliable
    assert inferred == [200]
