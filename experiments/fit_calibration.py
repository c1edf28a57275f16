"""Refit the weights in trackrppg/quality/calibration.py, and score the fit on people who were left out of it.

Each folder holds one subfolder per recording, named CONDITION-NAME, with traces.npz. The truth is its
beats.csv (time_s) or bpm.csv (time_s, bpm); a recording with neither has no pulse. Times that are listed in
unscored.csv are faults of the reference. A file person.txt there says whose recording it is; without one,
the person is NAME. Simulated videos are added to these; the first run makes them, and keeps their traces.
"""

import argparse
import dataclasses
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from measuring import percent, reference, table_of
from pages import markdown
from scipy import optimize, special
from simulated_cases import injected, traced, true_bpm

from trackrppg import RegionTraces, get_method
from trackrppg.methods.witness import witness_of
from trackrppg.quality import Posterior, calibration
from trackrppg.quality.doubts import doubts, undoubted
from trackrppg.quality.findings import Findings
from trackrppg.quality.observations import Observations
from trackrppg.regions import Signals

PULSELESS_SEEDS, PULSE_SEEDS = range(90), range(1000, 1075)
MODEL = get_method("robust").rate
AGAINST = {"short", "slow", "fast", "hidden half", "hair", "edge"}
"""These terms may only count against a rate, and the others only for it."""
SAME_RHYTHM_BPM = 9
"""A rate this near to the truth follows the heart, with at most one beat miscounted."""
FOLDS = 6


def recorded_cases(folder):
    """Yield traces, their condition, a function from windows to true rates, and when the pulse vanishes."""
    traces, condition = RegionTraces.load(folder / "traces.npz"), folder.name.partition("-")[0]
    seed = zlib.crc32(f"{folder.parent.name}/{folder.name}".encode())
    if (folder / "beats.csv").exists() or (folder / "bpm.csv").exists():
        truth = reference(folder).rate_bpm
        yield traces, condition, truth, np.inf
        yield varied(traces, seed), "varied", truth, np.inf
    else:
        yield from pulseless_cases(traces, condition, seed % 100_000)


def simulated_cases(seed, folder):
    traces, beats_s = traced(seed, folder, pulse=seed in PULSE_SEEDS)
    if traces is not None and seed in PULSE_SEEDS:
        yield traces, "simulated", lambda *ends_s: true_bpm(beats_s, *ends_s), np.inf
    elif traces is not None:
        yield from pulseless_cases(traces, "simulated, no pulse", seed)


def pulseless_cases(traces, condition, seed):
    """The noise as it is, and with a simulated pulse that vanishes early if there is time for that."""

    def no_pulse(start_s, end_s):
        return np.zeros(len(start_s))

    yield traces, condition, no_pulse, np.inf
    yield varied(traces, seed), "varied, no pulse", no_pulse, np.inf
    until_s = traces.time_s[-1] - 9 if traces.duration_s > 19 else np.inf
    with_pulse, beats_s = injected(traces, 10_001 + 10 * seed, until_s=until_s)
    yield with_pulse, "varied", lambda *ends_s: true_bpm(beats_s, *ends_s), until_s


def varied(traces, seed):
    """The same recording with less to go on: a part of its time, a fifth of its regions, or their mean."""
    rng = np.random.default_rng(seed)
    kind = rng.integers(4) if traces.rgb.shape[1] > 1 else 0
    if kind == 2:
        kept = rng.random(traces.rgb.shape[1]) < 0.2
        return dataclasses.replace(traces, rgb=np.where(kept[:, None], traces.rgb, np.float32("nan")))
    if kind == 3:
        signals = Signals.from_traces(traces)
        rgb = signals.colours.raw.mean(axis=1)
        return RegionTraces.from_arrays(rgb, time_s=signals.time_s, valid=signals.seen[:, None])
    length_s = rng.uniform(5, min(25, traces.duration_s))
    start_s = traces.time_s[0] + rng.uniform(0, traces.duration_s - length_s)
    return traces.retimed(start_s=start_s, end_s=start_s + length_s)


def windows(cases, person, recording):
    """A row for each whole window that has a truth: its terms, and how far its rate is off."""
    tables = []
    for traces, condition, truth, until_s in cases:
        signals = Signals.from_traces(traces)
        pulse = MODEL.infer(witness_of(signals))
        observed = Observations(pulse, signals, MODEL.window_s)
        findings = Findings(observed, MODEL.windows(len(pulse.values), pulse.fs_hz))
        start_s, end_s = pulse.start_s + findings.start_s, pulse.start_s + findings.end_s
        table = pd.DataFrame(calibration.regression_terms(findings)).assign(
            bpm=findings.belief.bpm,
            person=person,
            recording=recording,
            time_s=(start_s + end_s) / 2,
            condition=condition,
            error=np.abs(findings.belief.bpm - truth(start_s, end_s)),
            guessed=(start_s + end_s) / 2 > until_s,  # and so wrong, however near it is
            undoubted=calibration.visible(findings) * undoubted(doubts(findings)),
            whole=[signals.seen[window].mean() >= 0.95 for window in findings.windows],
            weight=len(start_s) ** -0.5,  # the windows of a clip overlap
        )
        tables.append(table.dropna())
    return pd.concat(tables) if tables else None


def recorded_windows(folder):
    named = folder / "person.txt"
    person = named.read_text().strip() if named.exists() else folder.name.partition("-")[2]
    return windows(recorded_cases(folder), person, f"{folder.parent.name}/{folder.name}")


def simulated_windows(seed, folder):
    return windows(simulated_cases(seed, folder), f"seed {seed}", f"seed {seed}")


def regression(table, names, outcome):
    """Weighted logistic regression with a slight ridge, in which each term keeps its sign."""
    terms, weight, outcome = table[names].to_numpy(), table["weight"].to_numpy(), outcome.to_numpy()

    def loss(weights):
        log_odds = terms @ weights
        value = weight @ np.logaddexp(0, np.where(outcome, -log_odds, log_odds)) + 0.05 * weights @ weights
        return value, terms.T @ (weight * (special.expit(log_odds) - outcome)) + 0.1 * weights

    bounds = [
        (None, None) if name == "constant" else (None, 0) if name in AGAINST else (0, None) for name in names
    ]
    found = optimize.minimize(loss, np.zeros(len(names)), jac=True, bounds=bounds).x
    return dict(zip(names, found.round(2).tolist(), strict=True))


def fitted(table):
    """The weights of both regressions, from the windows that no other explanation decides."""
    table = table[table["whole"] & (table["undoubted"] > 0.85)]
    follows = (table["error"] <= SAME_RHYTHM_BPM) & ~table["guessed"]
    # Without evidence a rate is right only by luck, which would blur what the terms are worth.
    rows = table["evidence"] > -0.5
    counted = table[rows & follows]
    return (
        regression(table[rows], list(calibration.FOLLOWS), follows[rows]),
        regression(counted, list(calibration.COUNTS), counted["error"] <= calibration.TOLERANCE_BPM),
    )


def left_out(table):
    """Each window's chance of being right, by a fit to other people only."""
    fold = pd.factorize(table["person"], sort=True)[0] % FOLDS
    chance = np.zeros(len(table))
    for number in range(FOLDS):
        own = table[fold == number]
        follows, counts = calibration.follows_and_counts(own, *fitted(table[fold != number]))
        chance[fold == number] = follows * counts * own["undoubted"] * own["whole"]
    return chance


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="*", metavar="DIR", help="traces with their truth")
    parser.add_argument("--out", type=Path, default=Path("results/simulated-cases"), help="for the simulated")
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    tasks = [
        delayed(recorded_windows)(file.parent)
        for root in args.folders
        for file in sorted(root.glob("*/traces.npz"))
    ]
    tasks += [delayed(simulated_windows)(seed, args.out) for seed in (*PULSELESS_SEEDS, *PULSE_SEEDS)]
    table = pd.concat(Parallel(args.jobs)(tasks), ignore_index=True)
    table.to_csv(args.out / "windows.csv", index=False)
    report(table)


def report(table):
    for name, weights in zip(("FOLLOWS", "COUNTS"), fitted(table), strict=True):
        print(name, "=", weights)
    table = table.assign(chance=left_out(table), right=table["error"] <= calibration.TOLERANCE_BPM)
    rows = {
        condition: {
            "People": str(own["person"].nunique()),
            "Within 5 bpm (%)": percent(own["right"]),
            "Reliable (%)": percent(own["chance"] >= Posterior().certainty),
            "Of those, within 5 (%)": percent(own["right"][own["chance"] >= Posterior().certainty], 1),
        }
        for condition, own in table.groupby("condition")
    }
    print("\nEach person is scored by a fit without them.\n\n" + markdown(table_of("Condition", rows)))
    bins = table.groupby(pd.cut(table["chance"], [0, 0.1, 0.3, 0.5, 0.7, 0.82, 0.95, 1]), observed=True)
    rows = {str(edges): {"Windows": str(len(own)), "Right (%)": percent(own["right"])} for edges, own in bins}
    print("\n" + markdown(table_of("Predicted chance", rows)))


if __name__ == "__main__":
    main()
