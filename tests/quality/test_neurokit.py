"""The example that hands our beats to NeuroKit2."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from trackrppg import estimate
from trackrppg.quality import Beats

pytest.importorskip("neurokit2")
EXAMPLE = str(Path(__file__).parents[2] / "docs" / "examples" / "neurokit_variability.py")


def test_no_difference_spans_a_gap():
    ibi_ms = np.array([np.nan, *[790, 810] * 5, np.nan, *[890, 910] * 5])
    beats = Beats(time_s=np.nan_to_num(ibi_ms, nan=5000).cumsum() / 1000, ibi_ms=ibi_ms)
    variability = runpy.run_path(EXAMPLE)["variability"]
    found = variability(beats)
    assert (found["HRV_RMSSD"], found["HRV_SDNN"]) == pytest.approx((20, np.nanstd(ibi_ms, ddof=1)))
    with pytest.raises(SystemExit, match="too few"):
        variability(Beats(time_s=np.zeros(0), ibi_ms=np.zeros(0)))


def test_on_a_clear_pulse_its_measures_are_ours_less_the_smoothing(hearts, tmp_path, monkeypatch, capsys):
    valid = np.ones((60 * 30, 8), bool)
    valid[25 * 30 : 32 * 30] = False
    result = estimate(hearts.traces(hearts.beats(60, 60), 60, strength=0.01, valid=valid))
    assert np.isnan(result.beats.ibi_ms[1:]).any()
    result.save(tmp_path)
    monkeypatch.setattr("sys.argv", [EXAMPLE, str(tmp_path)])
    runpy.run_path(EXAMPLE, run_name="__main__")
    printed = dict(line.split() for line in capsys.readouterr().out.splitlines()[:-1])
    assert 0.79 < float(printed["HRV_SDNN"]) / result.beats.sdnn_ms < 1  # the ranges in the guide
    assert 0.65 < float(printed["HRV_RMSSD"]) / result.beats.rmssd_ms < 1
