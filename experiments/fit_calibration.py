"""Refit the numbers in trackrppg/quality/calibration.py, from seeded simulated videos alone.

The first run simulates and traces 369 small videos, and keeps their traces. It prints the numbers.
"""

import argparse
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from simulated_cases import injected, traced, true_bpm
from sklearn.linear_model import LogisticRegression

from trackrppg import InputError, estimate, get_method
from trackrppg.quality import calibration
from trackrppg.quality.posterior import beyond_range, model_for
from trackrppg.quality.vetoes import outside_rhythms

PULSELESS_SEEDS, PULSE_SEEDS = [*range(90), *range(5000, 5204)], range(1000, 1075)
ROBUST = get_method("robust")
PLAIN = ROBUST.replace(extractor="pos-ola", fusion="mean", rate="dft")
"""The same numbers judge every method, so a plain one is among those that they are fitted to."""


def cases(seed, folder):
    """Yield the traces, the true beats, a method, and the time from which no pulse shows."""
    traces, beats_s = traced(seed, folder, pulse=seed in PULSE_SEEDS)
    if traces is None:
        return
    sources = [(traces, beats_s)]
    if seed in PULSELESS_SEEDS:
        sources.append(injected(traces, 10_000 + 10 * seed))
        until_s = traces.duration_s - 12 if traces.duration_s > 25 else np.inf
        yield *injected(traces, 10_001 + 10 * seed, until_s=until_s), ROBUST, until_s
    for source, beats_s in sources:
        yield source, beats_s, ROBUST, np.inf
        yield source, beats_s, PLAIN, np.inf
        yield source.retimed(end_s=6 + seed % 5), beats_s, ROBUST, np.inf


def rows(seed, folder):
    """For each window that no veto decides: its features, whether its rate is right, and its weight."""
    found = [np.zeros((0, len(calibration.WEIGHTS) + 2))]
    for traces, beats_s, method, until_s in cases(seed, folder):
        try:
            result = estimate(traces, method)
        except InputError:  # the face was seen too briefly
            continue
        pulse, rates = result.pulse, result.rates
        windows = method.rate.windows(len(pulse.values), pulse.fs_hz)
        vetoed = np.any(list(outside_rhythms(pulse, windows, rates.bpm, result.signals).values()), axis=0)
        model, survey = model_for(rates.bpm), result.signals.colours.survey()
        belief = model.belief(pulse, windows)
        vetoed |= beyond_range(belief, model)
        features = calibration.Calibration(belief, pulse, windows, survey).features(rates.bpm)
        right = np.abs(rates.bpm - true_bpm(beats_s, rates)) <= calibration.TOLERANCE_BPM
        right &= rates.time_s - rates.window_s / 4 < until_s  # or else it is a guess, however good
        weight = np.full(len(right), len(right) ** -0.5)  # the windows of a clip overlap
        found.append(np.c_[features, right, weight][rates.whole & np.isfinite(rates.bpm) & ~vetoed])
    return np.vstack(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("results/simulated-cases"), help="for the traces")
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    seeds = [*PULSELESS_SEEDS, *PULSE_SEEDS]
    table = np.vstack(Parallel(args.jobs)(delayed(rows)(seed, args.out) for seed in seeds))
    features, right, weight = table[:, :-2], table[:, -2], table[:, -1]
    fit = LogisticRegression(C=100, fit_intercept=False, max_iter=1000)
    fit.fit(features, right, sample_weight=weight)
    print("WEIGHTS =", dict(zip(calibration.WEIGHTS, fit.coef_[0].round(2).tolist(), strict=True)))
    chance = fit.predict_proba(features)[:, 1]
    print("\n| Predicted chance | Windows | Right |\n|---|---|---|")
    for low, high in [(0, 0.1), (0.1, 0.3), (0.3, 0.5), (0.5, 0.7), (0.7, 0.9), (0.9, 0.95), (0.95, 1)]:
        within = (chance > low) & (chance <= high)
        print(f"| {low} to {high} | {within.sum()} | {right[within].sum() / max(within.sum(), 1):.1%} |")


if __name__ == "__main__":
    main()
