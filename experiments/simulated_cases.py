"""Seeded simulated videos for the default method's studies, traced once and then kept in a folder."""

import dataclasses
import tempfile
from pathlib import Path

import numpy as np

from trackrppg import InputError, RegionTraces, Video, get_method
from trackrppg.regions import trace
from trackrppg.simulator import SimulatedPulse, random_scene, simulate

FRONT_END = get_method("robust").replace(face="cascade").front_end
SIZE = (176, 132)


def scene_of(seed, *, pulse):
    """A small random scene. By its seed it is compressed not at all, once or twice."""
    rng = np.random.default_rng([seed, 1])
    fps = int(rng.choice([15, 20, 25, 30]))

    def kbps(bits_per_pixel):
        return int(bits_per_pixel * SIZE[0] * SIZE[1] * fps / 1000)

    settings = {"size": SIZE, "face_size": 0.6, "fps": fps, "duration_s": int(rng.choice([12, 20, 30]))}
    settings["pulse_strength"] = np.exp(rng.uniform(np.log(0.001), np.log(0.005))) if pulse else 0
    if seed % 3:
        settings["bitrate_kbps"] = kbps(rng.uniform(0.2, 1.5))
        settings["keyframe_interval"] = int(rng.choice([fps, 2 * fps, 250]))
    if seed % 3 == 2:
        settings["earlier_codec"] = str(rng.choice(["mpeg4", "h264"]))
        settings["earlier_bitrate_kbps"] = kbps(rng.uniform(0.3, 1.5))
        settings["earlier_keyframe_interval"] = int(rng.choice([12, 15, fps]))
    return random_scene(seed, **settings)


def traced(seed, folder, *, pulse):
    """The traces of that scene and its true beats; no traces if the face was not found."""
    scene, file = scene_of(seed, pulse=pulse), Path(folder, f"{'pulse' if pulse else 'none'}-{seed}.npz")
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory() as scratch:
            simulate(scene, scratch)
            try:
                trace(Video(next(Path(scratch).glob("*/video.*"))), [FRONT_END])[0].save(file)
            except InputError:
                return None, None
    return RegionTraces.load(file), SimulatedPulse(scene).beats_s


def injected(traces, seed, *, until_s=np.inf):
    """Pulseless traces with a random heart's pulse multiplied in, and its beats. Lossless video is linear."""
    rng = np.random.default_rng([seed, 2])
    strength = np.exp(rng.uniform(np.log(0.0003), np.log(0.004)))
    pulse = SimulatedPulse(random_scene(seed, pulse_strength=strength, duration_s=traces.duration_s))
    perfusion = rng.uniform(0.3, 1, traces.rgb.shape[1])[:, None]
    change = pulse.colour_change_at(traces.time_s) * (traces.time_s < until_s)[:, None]
    rgb = traces.rgb * (1 + perfusion * change[:, None])
    return dataclasses.replace(traces, rgb=rgb.astype(np.float32)), pulse.beats_s


def true_bpm(beats_s, start_s, end_s):
    """The beats in each window, counted with fractions; NaN if there are none."""
    if len(beats_s) < 2:
        return np.full(len(start_s), np.nan)
    start_s, end_s = np.clip([start_s, end_s], *beats_s[[0, -1]])
    first, last = np.interp([start_s, end_s], beats_s, np.arange(len(beats_s)))
    return 60 * (last - first) / (end_s - start_s)
