"""The default method on simulated videos whose seeds were never used to design or to calibrate it.

The first run simulates and traces 102 small pulseless videos, and keeps their traces. Each is then scored as
it is, and with a random heart's pulse multiplied into its traces.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from simulated_cases import injected, traced, true_bpm

from trackrppg import InputError, estimate

ENCODINGS = ("lossless", "compressed once", "compressed twice")
STRENGTH_EDGES = (0.0005, 0.001)
STRENGTHS = ("pulse under 0.05 %", "pulse of 0.05 to 0.1 %", "pulse over 0.1 %")
"""The RMS of the injected pulse over all regions, as a share of their green."""


def windows(seed, folder):
    """A row for each window of a scene, without a pulse and with one; none if the face was not followed."""
    traces, _ = traced(seed, folder, pulse=False)
    tables = []
    if traces is None:
        return tables
    with_pulse, true_beats_s = injected(traces, 10_000 + 10 * seed)
    green_rms = np.nanstd(with_pulse.rgb[..., 1] / traces.rgb[..., 1])
    for source, beats_s in [(traces, ()), (with_pulse, true_beats_s)]:
        try:
            rates = estimate(source).rates
        except InputError:
            continue
        truth = true_bpm(np.array(beats_s), *(rates.time_s + side * rates.window_s / 2 for side in (-1, 1)))
        columns = {
            "error": np.nan_to_num(np.abs(rates.bpm - truth), nan=30),
            "reliable": rates.reliable,
            "inside": (rates.low_bpm <= truth) & (truth <= rates.high_bpm),
        }
        labels = {"seed": seed, "encoding": ENCODINGS[seed % 3], "pulse": len(beats_s) > 0}
        labels["strength"] = STRENGTHS[np.searchsorted(STRENGTH_EDGES, green_rms)]
        tables.append(pd.DataFrame(columns | labels))
    return tables


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=16000)
    parser.add_argument("--clips", type=int, default=102)
    parser.add_argument("--out", type=Path, default=Path("results/simulated-cases"), help="for the traces")
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.clips)
    found = Parallel(args.jobs)(delayed(windows)(seed, args.out) for seed in seeds)
    table = pd.concat([part for parts in found for part in parts])
    print(
        "| Video | Clips | Reliable with no pulse | MAE (bpm) | Within 5 bpm | Reliable "
        "| Reliable and within 5 | Truth in the interval |\n" + "|---" * 8 + "|"
    )
    groups = dict([*table.groupby("encoding"), *table.groupby("strength"), ("all", table)])
    for name in [name for name in (*ENCODINGS, *STRENGTHS, "all") if name in groups]:
        rows = groups[name]
        none, some = rows[~rows.pulse], rows[rows.pulse]
        right = some.error <= 5
        false_alarms = "-" if name in STRENGTHS else f"{none.reliable.mean():.1%}"
        print(
            f"| {name} | {none.seed.nunique()} | {false_alarms} | {some.error.mean():.2f} "
            f"| {right.mean():.0%} | {some.reliable.mean():.0%} | {right[some.reliable].mean():.1%} "
            f"| {some.inside.mean():.0%} |"
        )


if __name__ == "__main__":
    main()
