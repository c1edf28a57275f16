"""The rhythm that a codec's key frames stamp on the colours.

A lossy codec lets a region's colour drift between key frames and snaps it back at each. Phones and webcams
send one a second or so, which is a convincing 60 bpm with harmonics. A video that is encoded again keeps that
rhythm, although its file no longer says which frames they were.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from trackrppg._core.arrays import BoolArray, FloatArray, IntArray, ratio
from trackrppg.dsp.filters import pulse_band
from trackrppg.dsp.local import local_mean
from trackrppg.pulse.references import Canceller
from trackrppg.regions.colours import Colours

_LONGEST_GROUP_S = 4.0
_SHORTEST_GROUP = 4
_SHORTEST_STEP_GROUP = 8
"""In fewer frames a step that all regions share cannot be told from a fast heart."""
_STRETCH_S = 60.0
_FEWEST_GROUPS = 6
_SLIGHT_JUMP = 1e-4
"""A relative change of colour that is too small to matter."""
_SIGNIFICANT = 5.5
"""In standard errors. Thousands of periods and phases are tried, so chance alone reaches about 4."""
_ALONE = 6.0
"""A step has this many times the power of any other frame's, beyond its two neighbours."""


def keyframe_rhythms(survey: Colours) -> list[BoolArray]:
    """Find the key frames that have left a mark on the colours.

    Parameters
    ----------
    survey : Colours

    Returns
    -------
    list of (n_samples,) arrays of bool
        Those that the file flags, and those of an earlier encoding; each only if it leaves a mark.
    """
    flagged, periodic = marked_keyframes(survey), periodic_keyframes(survey)
    if flagged is not None and periodic is not None and flagged[periodic].mean() > 0.5:
        periodic = None
    return [keys for keys in (flagged, periodic) if keys is not None]


def marked_keyframes(survey: Colours) -> BoolArray | None:
    """The file's key frames, if they come often and the regions' colours jump at them; otherwise None."""
    keys = survey.channels.get("keyframes")
    if keys is None or not _FEWEST_GROUPS <= keys.sum() < len(keys) / 2:
        return None
    if np.median(np.diff(np.flatnonzero(keys))) > _LONGEST_GROUP_S * survey.fs_hz:
        return None
    red, green, blue = np.moveaxis(survey.raw, 2, 0)
    jumps = np.abs(np.diff(green / blue + red / green, axis=0)).mean(axis=1)
    return keys if np.median(jumps[keys[1:]]) > 1.25 * np.median(jumps[~keys[1:]]) else None


def periodic_keyframes(survey: Colours) -> BoolArray | None:
    """The frames at which the colours jump, if that happens every so many whole frames; otherwise None.

    A steady heart can have such a period too, but it changes the colours smoothly and a key frame at once.
    Jumps are sought that differ from region to region, and else one that is the same every time.
    """
    keys = np.zeros(len(survey.raw), bool)
    for stretch in _stretches(len(keys), survey.fs_hz):
        longest = min(int(_LONGEST_GROUP_S * survey.fs_hz), len(stretch) // _FEWEST_GROUPS)
        if longest < _SHORTEST_GROUP:
            continue
        log_colours = np.log(survey.raw[stretch], dtype=np.float64)
        spikes, periods = _spikes(log_colours, survey.fs_hz), range(_SHORTEST_GROUP, longest + 1)
        score, period, phase = max(_fold(spikes, period) for period in periods)
        if score <= _SIGNIFICANT:
            steps = _steps(log_colours)
            score, period, phase = max(_repeated_step(steps, period) for period in periods)
        if score > _SIGNIFICANT:
            keys[stretch[phase::period]] = True
    return keys if keys.any() else None


def _spikes(log_colours: FloatArray, fs_hz: float) -> FloatArray:
    """(n_samples,): how much more the regions' own colours jump at each frame than around it."""
    bends = np.diff(log_colours, 2, axis=0)
    bends -= 0.7 * bends.mean(axis=2, keepdims=True)  # motion changes brightness more than hue
    bends = bends.reshape(len(bends), -1)
    common = np.linalg.eigh(bends.T @ bends)[1][:, -(2 if bends.shape[1] > 3 else 1) :]
    power = (bends - bends @ common @ common.T) ** 2
    relative = power / (local_mean(power, 4 * fs_hz).clip(min=0) + _SLIGHT_JUMP**2)
    size = np.log(relative.clip(max=25).mean(axis=1) + 0.05)
    # A step between two frames bends the trace at both.
    return np.pad(np.convolve(size, [-1, 1, 1, -1], "valid"), (3, 2))


def _fold(spikes: FloatArray, period: int) -> tuple[float, int, int]:
    """The mean spike at the best phase of a period in standard errors, the period and that phase."""
    groups, rest = divmod(len(spikes), period)
    totals = np.ones(groups) @ spikes[: groups * period].reshape(groups, period)
    totals[:rest] += spikes[groups * period :]
    means = totals / (groups + (np.arange(period) < rest))
    scatter = math.sqrt((spikes @ spikes - means @ totals) / len(spikes) + 0.3**2)
    phase = int(means.argmax())
    return float(means[phase] * math.sqrt(len(spikes) / period) / scatter), period, phase


def _steps(log_colours: FloatArray) -> FloatArray:
    """(n_samples, k): the third difference, which peaks at the frame after a step."""
    steps = np.diff(log_colours.reshape(len(log_colours), -1), 3, axis=0)
    return np.pad(steps / np.hypot(steps.std(axis=0), _SLIGHT_JUMP), ((2, 1), (0, 0))).astype(np.float32)


def _repeated_step(steps: FloatArray, period: int) -> tuple[float, int, int]:
    """Like `_fold` for the mean step with its sign. The score is zero unless one frame alone has it."""
    groups = len(steps) // period
    shares = np.full(groups, 1 / groups, steps.dtype)
    means = (shares @ steps[: groups * period].reshape(groups, -1)).reshape(period, -1)
    power = np.vecdot(means, means) / steps.shape[1]
    phase = int(power.argmax())
    others = power.take(np.arange(phase + 2, phase + period - 1), mode="wrap")
    alone = period >= _SHORTEST_STEP_GROUP and power[phase] > _ALONE * others.max()
    error = np.sqrt(max(1 - power.mean(), 0.1) / groups)
    return float(alone * np.sqrt(power[phase]) / error), period, phase


def keyframe_pattern(signal: FloatArray, keys: BoolArray, fs_hz: float) -> FloatArray:
    """The part of (n_samples, ...) signals that repeats after every key frame, minute by minute."""
    samples = np.arange(len(keys))
    longest = round(_LONGEST_GROUP_S * fs_hz)
    age = np.minimum(samples - np.maximum.accumulate(samples * keys), longest)
    first, second = np.append(np.flatnonzero(keys), [0, 0])[:2]
    age[:first] = (samples[:first] + second - 2 * first).clip(
        0, longest
    )  # as if the group were like the next
    flat = signal.reshape(len(signal), -1)
    power = local_mean(flat**2, 4 * fs_hz)
    calm = ratio(1.0, power + 0.1 * power.mean(axis=0))
    pattern = np.zeros_like(flat)
    for stretch in _stretches(len(keys), fs_hz):
        at_age = (age[stretch, None] == np.arange(age.max() + 1)).astype(float)
        at_age[:, at_age.sum(axis=0) < _FEWEST_GROUPS - 1] = 0
        pattern[stretch] = at_age @ ratio(at_age.T @ (calm * flat)[stretch], at_age.T @ calm[stretch])
    return pattern.reshape(signal.shape)


def _stretches(n_samples: int, fs_hz: float) -> list[IntArray]:
    return np.array_split(np.arange(n_samples), max(1, round(n_samples / fs_hz / _STRETCH_S)))


@dataclasses.dataclass(frozen=True, kw_only=True)
class RemoveKeyframes(Canceller, name="remove-keyframes"):
    """Take out of each region's colours what repeats after every key frame, of this or an earlier encoding.

    A heart does not keep step with the codec, so it stays. Video whose key frames are rare or leave no
    mark passes unchanged.

    Examples
    --------
    It reads a channel beside the colours, so it belongs in ``pre``:

    >>> from trackrppg import estimate, get_method
    >>> method = get_method("pos-ola").replace(pre=[RemoveKeyframes()])
    >>> abs(estimate("traces.npz", method).bpm - 72) < 2
    True
    """

    def disturbance(self, survey: Colours) -> Callable[[FloatArray], FloatArray] | None:
        rhythms, fs_hz = keyframe_rhythms(survey), survey.fs_hz

        def pattern(signal: FloatArray) -> FloatArray:
            rest = in_band = pulse_band(signal, fs_hz)
            for keys in rhythms:
                rest = rest - keyframe_pattern(rest, keys, fs_hz)
            return in_band - rest

        return pattern if rhythms else None
