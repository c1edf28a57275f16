"""What the scripts that write tables share: recordings with a known pulse, and their scores."""

import argparse
import zlib
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from trackrppg.datasets import Recording, Reference
from trackrppg.evaluation import evaluate
from trackrppg.evaluation.fairness import assignments
from trackrppg.simulator import simulate

BAND_BPM = (40, 220)
TOLERANCE_BPM = 5


def parser(description):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--work",
        type=Path,
        default=Path("results"),
        metavar="DIR",
        help="keeps the simulated videos, and a cache that follows the code (default: results)",
    )
    parser.add_argument("--jobs", type=int, default=1, help="local processes (default: 1)")
    return parser


def reference(folder):
    if not (folder / "beats.csv").exists():
        return Reference.from_rates(*np.loadtxt(folder / "bpm.csv", delimiter=",", skiprows=1).T)
    beats_s = np.loadtxt(folder / "beats.csv", skiprows=1)
    bpm = 60 / np.diff(beats_s)
    if (folder / "unscored.csv").exists():
        for fault_s in np.loadtxt(folder / "unscored.csv", skiprows=1, ndmin=1):
            bpm[(beats_s[:-1] <= fault_s) & (fault_s <= beats_s[1:])] = np.nan
    return Reference(kind="beats", edges_s=beats_s, bpm=bpm)


def recording(path, *, pulse):
    """A video or traces in a folder that is named CONDITION-SUBJECT, and that holds the truth."""
    condition, subject, *_ = path.parent.name.split("-")
    return Recording(
        name=path.parent.name,
        path=path,
        labels={"condition": condition, "subject": subject},
        reference=partial(reference, path.parent) if pulse else None,
    )


def recordings(root, *, pulse=True):
    """A folder's recordings that have a pulse, or those that have none."""
    paths = sorted([*root.glob("*/video.*"), *root.glob("*/traces.npz")])
    if not paths:
        raise SystemExit(f"{root}: no */video.* and no */traces.npz")
    return [
        recording(path, pulse=pulse)
        for path in paths
        if pulse == any((path.parent / name).exists() for name in ("beats.csv", "bpm.csv"))
    ]


def simulated(scenes, args):
    """The scenes as recordings. Each video is made once, so delete them after changing the simulator."""

    def kept(scene):
        folder = args.work / "videos" / f"{scene.seed}-{zlib.crc32(repr(scene).encode()):08x}"
        if not (folder / "manifest.csv").exists():
            simulate(scene, folder)
        return recording(next(folder.glob("*/video.*")), pulse=scene.pulse_strength > 0)

    return Parallel(args.jobs)(delayed(kept)(scene) for scene in scenes)


def scored(clips, methods, args, *, band_bpm=BAND_BPM, **options):
    """A row for each method and window. Where there is a pulse, only the windows with a true rate count.

    A window in which a method gave no rate is not `right`, and not `reliable`.
    """
    evaluation = evaluate(
        clips, methods, band_bpm=band_bpm, jobs=args.jobs, cache=args.work / "cache", progress=True, **options
    )
    pulseless = tuple(f"{clip.name} was not scored" for clip in clips if clip.reference is None)
    for problem in evaluation.problems():
        if not problem.startswith(pulseless):
            print("warning:", problem)
    for name, settings in evaluation.config["fitted"].items():
        print(f"{name} was fitted:", *assignments(settings))
    windows = evaluation.windows
    windows = windows[~windows["method"].isin(evaluation.config["baselines"])]
    windows = windows.assign(
        pulse=windows["video"].isin([clip.name for clip in clips if clip.reference]),
        right=windows["error_bpm"].abs() <= TOLERANCE_BPM,
        reliable=windows["reliable"] == 1,
    )
    return windows[~windows["pulse"] | windows["reference_bpm"].notna()]


def percent(flags, digits=0):
    """A share that reads 0 or 100 only if it is; None if there is nothing to share."""
    if flags.empty:
        return None
    share, least = 100 * flags.mean(), 10.0**-digits
    if 0 < share < 100:
        share = np.clip(share, least, 100 - least)
    return f"{share:.{digits}f}"


def trust(windows):
    """How often a method is right, and what its flag is worth."""
    return {
        "Within 5 bpm (%)": percent(windows["right"]),
        "Marked reliable (%)": percent(windows["reliable"]),
        "Of those, within 5 bpm (%)": percent(windows["right"][windows["reliable"]], 1),
    }


def table_of(title, rows):
    """From a mapping of each row's name to its cells."""
    return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name=title))
