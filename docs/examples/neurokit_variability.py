"""Hand the beats of a run to NeuroKit2, for further measures of heart rate variability.

python neurokit_variability.py FOLDER_OF_THE_RUN
"""

import sys

import neurokit2 as nk
import numpy as np

from trackrppg import Result
from trackrppg.quality.variability import FEWEST_INTERVALS, normal_intervals


def variability(beats):
    """NeuroKit2's measures in the time domain, from the normal intervals."""
    ibi_ms = normal_intervals(beats.ibi_ms)  # NaN after a gap, and around a premature or misplaced beat
    known = np.isfinite(ibi_ms)
    if known.sum() < FEWEST_INTERVALS:
        raise SystemExit(f"{known.sum()} intervals are too few; record for longer, or with less motion")
    # From the times, NeuroKit2 knows which intervals follow each other.
    return nk.hrv_time({"RRI": ibi_ms[known], "RRI_Time": beats.time_s[known]}).iloc[0]


if __name__ == "__main__":
    beats = Result.load(sys.argv[1]).beats
    print(variability(beats).dropna().round(2).to_string())
    print(f"trackrppg: SDNN {beats.sdnn_ms:.1f} ms, RMSSD {beats.rmssd_ms:.1f} ms")
