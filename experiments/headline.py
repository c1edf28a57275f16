"""Measure the README's table, and its breakdown in docs/methods/comparison.md, on simulated videos.

It needs no download. The videos take 2 GB in the work folder.
"""

import numpy as np
from measuring import parser, percent, scored, simulated, table_of, trust
from pages import write_table

from trackrppg import get_method
from trackrppg.evaluation.statistics import bootstrap_interval
from trackrppg.simulator import random_scene

# The set was defined before any method was scored on it. Use these seeds for nothing else, and
# change no scene for the sake of a score: the figures would then no longer be those of unseen data.
PULSE_SEEDS = range(731_000, 731_048)
PULSELESS_SEEDS = range(731_048, 731_060)
METHODS = ("robust", "chrom-ola", "pos-ola", "daomp", "hr-mrt", "hr-fd")
FAINT = 0.0006
"""The median strength of the simulator's realistic pulses."""


def scene_of(seed):
    """A realistic scene of 20 s. Of every four, two are lossless, one is compressed and one twice."""
    scene = random_scene(seed, duration_s=20, subject=str(seed))
    rng = np.random.default_rng([seed, 1])

    def kbps():
        bits_per_pixel = rng.uniform(0.2, 1.5)
        return int(bits_per_pixel * scene.size[0] * scene.size[1] * scene.fps / 1000)

    if seed in PULSELESS_SEEDS:
        scene = scene.replace(pulse_strength=0)
    if seed % 4 >= 2:
        keyframe_interval = int(rng.choice([scene.fps, 2 * scene.fps, 250]))
        scene = scene.replace(bitrate_kbps=kbps(), keyframe_interval=keyframe_interval)
    if seed % 4 == 3:
        scene = scene.replace(earlier_codec=str(rng.choice(["mpeg4", "h264"])), earlier_bitrate_kbps=kbps())
    return scene


def kinds(scene):
    """The rows of the breakdown, and whether the scene counts in each."""
    return {
        "Still": scene.motion == "still",
        "Moving": scene.motion != "still",
        "Lossless": not scene.bitrate_kbps,
        "Compressed": bool(scene.bitrate_kbps),
        "Stronger pulse": scene.pulse_strength >= FAINT,
        "Fainter pulse": scene.pulse_strength < FAINT,
    }


def overall(windows):
    rows = {}
    for name in METHODS:
        own = windows[windows["method"] == name]
        some, none = own[own["pulse"]], own[~own["pulse"]]
        row = trust(some) | {"Reliable with no pulse (%)": percent(none["reliable"], 1)}
        low, high = bootstrap_interval(100 * some["right"].to_numpy(float), some["video"].factorize()[0])
        row["Within 5 bpm (%)"] += f" ({low:.0f}-{high:.0f})"
        rows[f"`{name}`"] = row
    return table_of("Method", rows)


def breakdown(windows, scenes):
    rows = {}
    for kind in kinds(scenes[0]):
        subjects = [scene.subject for scene in scenes if scene.pulse_strength and kinds(scene)[kind]]
        own = windows[windows["subject"].isin(subjects)]
        shares = {f"`{name}`": percent(own["right"][own["method"] == name]) for name in METHODS}
        rows[kind] = {"Videos": len(subjects)} | shares
    return table_of("Scenes", rows)


def write(args):
    scenes = [scene_of(seed) for seed in (*PULSE_SEEDS, *PULSELESS_SEEDS)]
    methods = [get_method(name).replace(face="cascade", name=name) for name in METHODS]
    windows = scored(simulated(scenes, args), methods, args)
    write_table("README.md", "headline", overall(windows))
    write_table("docs/methods/comparison.md", "simulated", breakdown(windows, scenes))


if __name__ == "__main__":
    write(parser(__doc__).parse_args())
