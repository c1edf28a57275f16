"""Liu's Tables IV to VI: DAOMP's mask and its comparators, on simulated faces with sharp disturbances."""

import dataclasses

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from measuring import parser, simulated
from pages import write_table
from scipy.signal import find_peaks, resample

from trackrppg import estimate, get_method
from trackrppg.evaluation import cached_traces
from trackrppg.simulator import Scene, SimulatedPulse

CLIPS = 8
BURST = 0.05
"""A burst's share of the colour."""
METHODS = ("c-ica", "pruning", "sapphire", "best-half", "omp", "daomp")
# The errors of the rate and of the intervals on IPPG-PW. Those of OMP are pooled with MAHNOB-HCI.
PAPER = {
    "Paper, static": ["0.59, 35", "0.60, 36", "0.61, 36", None, None, "0.50, 34"],
    "Paper, dynamic": ["5.61, 177", "5.26, 168", "4.78, 162", None, "5.58, 182", "1.55, 42"],
}


def with_bursts(traces, rng):
    """Add two swings of colour, each about a second long, that differ from region to region."""
    change = np.zeros(traces.rgb.shape)
    for middle_s in rng.uniform([3, 11], [9, 17]):
        offset_s = (traces.time_s - middle_s)[:, None, None]
        hz, phase = rng.uniform(0.7, 3), rng.uniform(size=(change.shape[1], 1))
        swing = np.exp(-0.5 * (offset_s / 0.25) ** 2) * np.sin(2 * np.pi * (hz * offset_s + phase))
        change += swing * rng.normal(0, BURST, change.shape[1:])
    return dataclasses.replace(traces, rgb=traces.rgb * np.exp(change))


def errors(result, truth):
    """Of the rate in bpm and of the intervals in ms. Beats are the waveform's peaks, however poor it is."""
    fine_hz = 10 * result.pulse.fs_hz
    fine = resample(result.pulse.values, 10 * len(result.pulse.values))
    beats_s = (
        result.pulse.start_s
        + find_peaks(fine, height=0, distance=0.6 * 60 / result.bpm * fine_hz)[0] / fine_hz
    )
    time_s = np.arange(max(beats_s[0], truth.beats_s[0]) + 0.01, min(beats_s[-1], truth.beats_s[-1]), 0.01)
    found, true = (np.diff(each)[np.searchsorted(each, time_s) - 1] for each in (beats_s, truth.beats_s))
    return abs(result.bpm - truth.bpm), 1000 * np.abs(found - true).mean()


def still_scene(seed):
    rng = np.random.default_rng([seed, 1])
    return Scene(seed=seed, bpm=rng.uniform(55, 100), skin_tone=rng.uniform(0, 0.6), expression="blinking")


def measured(scene, still, twisting, cache):
    """A row for each disturbance and method. The two clips have the same heart."""
    front_end, truth = get_method("omp").front_end, SimulatedPulse(scene)
    calm, twisted = (cached_traces(clip, [front_end], cache=cache)[0] for clip in (still, twisting))
    kinds = {
        "Still": calm,
        "Twists": twisted,
        "Bursts": with_bursts(calm, np.random.default_rng([scene.seed, 2])),
    }
    return [
        (kind, f"`{name}`", *errors(estimate(traces, name), truth))
        for kind, traces in kinds.items()
        for name in METHODS
    ]


def write(args):
    scenes = [still_scene(seed) for seed in range(CLIPS)]
    still, twisting = (
        simulated(scenes, args),
        simulated([each.replace(motion="twist") for each in scenes], args),
    )
    cases = zip(scenes, still, twisting, strict=True)
    found = Parallel(args.jobs)(delayed(measured)(*case, args.work / "cache") for case in cases)
    rows = pd.DataFrame([row for part in found for row in part], columns=["kind", "Method", "bpm", "ms"])
    means = rows.groupby(["Method", "kind"], sort=False).mean()
    cells = means["bpm"].map("{:.2f}, ".format) + means["ms"].map("{:.0f}".format)
    write_table("docs/methods/liu.md", "liu", cells.unstack(sort=False).assign(**PAPER))


if __name__ == "__main__":
    write(parser(__doc__).parse_args())
