"""What a study works out once, for all its methods and for later runs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from trackrppg import estimate, get_method
from trackrppg.evaluation import evaluate
from trackrppg.fusion import Mean, WithoutRivals
from trackrppg.rate import BeatModel, Dft
from trackrppg.rate.hypotheses import Search


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    """Two recordings of a faint pulse beside a lamp's line, which the judging weighs as a rival."""
    monkeypatch.chdir(tmp_path)
    time_s = np.arange(300) / 15
    for bpm in (66, 90):
        blood = np.sin(2 * np.pi * bpm / 60 * time_s)[:, None] * [0.03, 0.12, 0.06]
        lamp = np.sin(2 * np.pi * 130 / 60 * time_s)[:, None] * [0.1, 0.3, 0.1]
        noise = np.random.default_rng(bpm).normal(0, 0.1, blood.shape)
        np.savez(f"{bpm}.npz", rgb=[180, 130, 110] - blood + lamp + noise, fps=15)
        np.savetxt(f"{bpm}.csv", np.arange(0, 21, 60 / bpm), header="time_s", comments="")
    (tmp_path / "one.csv").write_text("video,reference\n66.npz,66.csv")
    (tmp_path / "two.csv").write_text("video,reference\n66.npz,66.csv\n90.npz,90.csv")


def counted(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(1) or original(*given))
    return calls


def assert_as_if_alone(evaluation, method):
    alone, rows = estimate("66.npz", method), evaluation.windows.query("method == @method")
    for column in ("bpm", "confidence", "low_bpm", "high_bpm"):
        np.testing.assert_array_equal(rows[column], getattr(alone.rates, column))


def test_the_pulse_that_judges_is_found_once_for_the_lag_check_and_all_methods(monkeypatch):
    fusions = counted(monkeypatch, WithoutRivals, "__call__")
    evaluation = evaluate("one.csv", "robust,pos-ola,chrom-ola", cache=False)
    assert len(fusions) == 1
    for method in ("robust", "chrom-ola"):
        assert_as_if_alone(evaluation, method)


def test_a_later_study_of_other_methods_takes_it_from_the_cache(monkeypatch):
    evaluate("one.csv", "pos-ola", cache="cache")
    fusions, inferences = (
        counted(monkeypatch, WithoutRivals, "__call__"),
        counted(monkeypatch, BeatModel, "infer"),
    )
    evaluation = evaluate("one.csv", "chrom-ola", cache="cache")
    assert not fusions and not inferences
    assert estimate("66.npz").pulse.rivals
    assert_as_if_alone(evaluation, "chrom-ola")


def test_a_mended_reference_does_not_make_the_default_method_run_again(monkeypatch, tmp_path):
    evaluate("one.csv", "robust", cache="cache")
    with (tmp_path / "66.csv").open("a") as reference:
        reference.write("21.8\n")
    fusions = counted(monkeypatch, WithoutRivals, "__call__")
    searches = counted(monkeypatch, Search, "refine")
    evaluation = evaluate("one.csv", "robust", cache="cache")
    assert not fusions and not searches
    assert_as_if_alone(evaluation, "robust")


def test_other_traces_at_the_same_path_are_judged_anew(tmp_path):
    evaluate("one.csv", "pos-ola", cache="cache")
    (tmp_path / "90.npz").replace("66.npz")
    assert_as_if_alone(evaluate("one.csv", "pos-ola", cache="cache"), "pos-ola")


@dataclass(frozen=True, kw_only=True)
class ScribblingMean(Mean):
    def __call__(self, signals, extract):
        signals.colours.raw[::2] *= 1.01
        return super().__call__(signals, extract)


@dataclass(frozen=True, kw_only=True)
class ScribblingDft(Dft):
    def __call__(self, pulse, windows):
        pulse.values[::2] = 0
        return super().__call__(pulse, windows)


def test_a_step_that_writes_into_its_input_spoils_no_other_method():
    first = get_method("pos-ola").replace(fusion=ScribblingMean(), name="first")
    second = get_method("robust").replace(rate=ScribblingDft(), name="second")
    evaluation = evaluate("one.csv", [first, second, "robust", "pos-ola"], cache="cache")
    for method in ("robust", "pos-ola"):
        assert_as_if_alone(evaluation, method)


def test_no_worker_is_started_for_what_the_cache_can_answer(monkeypatch, unjudged):
    monkeypatch.setattr("joblib.Parallel", None)
    evaluate("one.csv", "pos-ola", cache="cache")
    resumed = evaluate("two.csv", "pos-ola", cache="cache", jobs=2)
    pd.testing.assert_frame_equal(resumed.windows, evaluate("two.csv", "pos-ola", cache=False).windows)
    pd.testing.assert_frame_equal(
        resumed.windows, evaluate("two.csv", "pos-ola", cache="cache", jobs=2).windows
    )
