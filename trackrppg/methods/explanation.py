"""Asking each step of a method what it worked out, and adding what every method has at that stage."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial
from itertools import chain, pairwise, takewhile

import numpy as np

from trackrppg._core.arrays import Arrays, FloatArray, ratio
from trackrppg.channels import Sighting
from trackrppg.dsp.spectrum import power_spectrum
from trackrppg.face.frame import compose, invert, map_places, map_to_face, transform
from trackrppg.methods.extraction import extract, filter_stages
from trackrppg.methods.method import STAGES, Method
from trackrppg.methods.result import Result
from trackrppg.rate import Estimator, Pulse
from trackrppg.rate.spectral import SpectralPeak
from trackrppg.regions import Colours, Layout, Signals
from trackrppg.regions.replay import replay
from trackrppg.steps import Step
from trackrppg.video import Video

Explanation = dict[str, Arrays]


def named_steps(method: Method) -> dict[str, Step]:
    """The steps in order, by their keys in an explanation. A filter that comes again gets a number."""
    steps: dict[str, Step] = {}
    for stage in STAGES:
        chosen = getattr(method, stage)
        if not isinstance(chosen, tuple):
            steps[stage] = chosen
            continue
        for place, step in enumerate(chosen):
            earlier = [other.name for other in chosen[:place]].count(step.name)
            steps[f"{stage}.{step.name}" + f".{earlier + 1}" * (earlier > 0)] = step
    return steps


def of_front_end(result: Result, video: Video | None) -> Explanation:
    """One block: the first that is about as long as any of the subject's. The video is read up to its end."""
    traces, signals = result.traces, result.signals
    lengths = np.bincount(signals.block[signals.seen])
    block = int(np.argmax(lengths >= 0.8 * lengths.max()))
    found: Explanation = {"block": {"number": np.array(block)}}
    if traces.labels is not None:
        found["block"] |= {"columns": traces.labels[block], "pose": invert(map_to_face())}
    if video is None:
        return found
    last = np.flatnonzero(traces.block == block)[-1]
    with closing(replay(video, traces, result.method.front_end)) as views:
        until_last = takewhile(lambda numbered: numbered[0] <= last, views)
        sightings = (view.seen for index, view in until_last if view.seen and traces.block[index] == block)
        return found | _of_block(result, block, sightings)


def _of_block(result: Result, block: int, sightings: Iterator[Sighting]) -> Explanation:
    method, first = result.method, next(sightings, None)
    if first is None or result.traces.labels is None or not isinstance(first.layout, Layout):
        return {}
    layout, patch = first.layout, first.layout.patch
    columns = np.full(len(layout) + 1, -1)  # the last is for the pixels of no region
    columns[layout.anatomical_map] = result.traces.labels[block]
    pose = compose(layout.to_patch, layout.pose)
    places = patch.landmarks.map_to_pixels() if patch.landmarks else transform(pose, map_places())
    found = {
        "block": {
            "number": np.array(block),
            "picture": patch.finer() if patch.finer else patch.rgb,
            "skin": layout.is_skin,
            "segments": layout.segments,
            "regions": layout.labels,
            "columns": columns[layout.labels],
            "pose": pose,
            "places": places,
            "from_video": layout.to_patch,
        },
        "skin": method.skin.explain(patch),
        "regions": method.regions.explain(patch),
    }
    if first.starts_block:
        found["tracking"] = method.tracking.explain(chain([first], sightings))
    return found


def of_pulse(method: Method, signals: Signals, unfiltered: Pulse) -> Explanation:
    """The filters, the extractor and the fusion. ``filters`` has what each filter was given and gave."""
    steps, extractor = named_steps(method), partial(extract, method)
    stages = filter_stages(method, method.fusion.extracted_from(signals, extractor))
    found: Explanation = {"filters": {}}
    keys = [key for key in steps if key.startswith("pre.")]
    for key, step, (before, after) in zip(keys, method.pre, pairwise(stages), strict=True):
        found[key] = step.explain(before) if step.colours_only else step.explain(before.rgb, before.fs_hz)
        found["filters"][key] = np.stack([mean_change(before), mean_change(after)])
    found["extractor"] = method.extractor.explain(stages[-1])
    found["fusion"] = method.fusion.explain(signals, extractor)
    values = unfiltered.values
    keys = [key for key in steps if key.startswith("post.")]
    for key, step in zip(keys, method.post, strict=True):
        found[key] = step.explain(values, signals.fs_hz)
        found["filters"][key] = np.stack([values, step(values, signals.fs_hz)])
        values = found["filters"][key][1]
    return found


def mean_change(colours: Colours) -> FloatArray:
    """(n_samples, 3): the mean of the regions, as a share of their level if they have one. NaN if unseen."""
    change = colours.rgb
    if colours.has_level:
        change = ratio(change, change.mean(axis=0), otherwise=1) - 1
    seen = colours.seen[..., None]
    # Steps are summed, so that a region that comes or goes leaves none.
    steps = ratio((np.diff(change, axis=0) * seen[1:]).sum(axis=1), seen[1:].sum(axis=1))
    mean = np.cumsum(np.vstack([np.zeros(3), steps]), axis=0)
    return np.where(seen.any(axis=1), mean - mean.mean(axis=0), np.nan)


def of_rate(estimator: Estimator, pulse: Pulse, windows: list[slice]) -> Explanation:
    """The estimator. ``spectra`` has the spectrum whose peak it takes, or else the periodogram."""
    spectrum = (
        estimator.spectrum if isinstance(estimator, SpectralPeak) else partial(power_spectrum, padding=8)
    )
    bpm = np.arange(estimator.min_bpm, min(estimator.max_bpm, 30 * pulse.fs_hz), 0.25)
    power = [np.interp(bpm, *spectrum(pulse.window(window), pulse.fs_hz)) for window in windows]
    return {"spectra": {"bpm": bpm, "power": np.array(power)}, "rate": estimator.explain(pulse, windows)}
