"""Finding the frames that bring no new picture.

A lossy codec refines a repeated picture by about as much as a new one would change it, and it leaves a still
person unchanged for seconds. So no frame can be judged alone. Repeats are known by their pattern:

- they lie between pictures that keep a strict cadence, or between key frames that alone change anything;
- they settle and end in a jump, again and again;
- they are one long calm in a picture that otherwise never rests.

That has limits. At 10 or more new pictures a second, lossy repeats are often missed, and do no harm. The
start of a freeze may be found some tenths of a second late, since the codec refines the picture at first.
If only key frames change a still face, they may be taken for its only pictures: that happens if they are
frequent, or are those of an earlier encoding.

Changes are means over the pixels, in levels of 255.
"""

import array
import itertools

import numpy as np
import scipy

from trackrppg._core.arrays import BoolArray, FloatArray, runs
from trackrppg._core.opencv import cv2
from trackrppg.video.clock import listed
from trackrppg.video.frame import Frame

_ROWS = 48
"""So many rows of a picture are compared."""
_STRETCH_S = 8.0
"""Repeats are sought in stretches of about this length, because a call's rate of pictures varies."""
_SLIGHT = 0.003
"""Smaller changes count as none."""

_SLOWEST_CADENCE_HZ = 1.35
"""A slower one has too few cycles in a stretch to be told from chance. Its pictures are found as jumps."""
_LEAST_EXPLAINED = 0.25
"""The share of the variance that a cadence explains. Chance and a wandering heart stay below 0.2."""
_CALM, _CLEAR, _LEAST_CONTRAST = 0.06, 0.05, 5.0
"""In a cadence the change rests below the first, and a new picture passes the second and so many rests."""
_LEAST_STAIR = 2.5
"""A new picture moves the brightness so many times more than most frames. If most are new, it does not."""
_SURE_STAIR, _FAINTLY_EXPLAINED = 10.0, 0.15
"""Stairs this steep need only this much of a rhythm, and no rest. A codec's own reach about 5."""

_JUMP, _SETTLED = 0.25, 1 / 30
"""A jump is a change of at least this size, after frames that changed by at most this share of it."""
_FEWEST_JUMPS_HZ = 0.8
"""A codec that is short of bits makes about 0.5 a second by itself."""
_NOTABLE_SHARE = 0.25
"""Fewer repeats than this share of the frames do no harm."""

_FROZEN, _LIVELY = 0.006, 0.015
"""The usual change within a freeze is below the first, and on both sides of it above the second."""
_SHORTEST_FREEZE_S, _SIDE_S = 0.3, 1.5
_LEAST_MISSED = 0.04
"""The change on its sides, times its seconds: a short freeze is believed only in a lively picture."""
_LONGEST_REFINING_S = 0.5
"""A shorter stir within a calm is the codec's work on the frozen picture."""
_STARVED_S = 2.0
"""After a key frame, an encoder that is short of bits may send nothing for this long."""
_NAMED_S, _ALWAYS_NAMED_S = 0.5, 2.0
"""A freeze lasts longer than the first. Below the second it may be one step of a slow succession."""


def picture_change(before: Frame, frame: Frame, box: tuple[int, int, int, int]) -> tuple[float, float]:
    """The mean size of the pixels' changes in an (x, y, width, height) box, and their signed mean."""
    x, y, width, height = box
    area = np.s_[max(y, 0) : max(y + height, 0) : height // _ROWS + 1, max(x, 0) : max(x + width, 0)]
    old, new = before._stored()[area], frame._stored()[area]
    if old.size == 0 or old.shape != new.shape or old.dtype != new.dtype:
        return np.nan, np.nan
    brightening = sum(cv2.sumElems(new)) - sum(cv2.sumElems(old))
    return cv2.norm(old, new, cv2.NORM_L1) / new.size, brightening / new.size


def find_repeats(time_s: FloatArray, change: FloatArray, is_key: BoolArray) -> BoolArray:
    """Mark the frames that show the picture before them again.

    Parameters
    ----------
    time_s : (n_frames,) array
    change : (n_frames, 2) array
        Each frame's `picture_change`, or NaN.
    is_key : (n_frames,) array

    Returns
    -------
    (n_frames,) array
    """
    repeats = np.zeros(len(time_s), bool)
    if is_key.mean() > 0.5:  # every frame is stored whole, so that says nothing
        is_key = np.zeros_like(is_key)
    for run in runs(np.isfinite(change[:, 0])):
        if run.stop - run.start > 8:
            size, signed = change[run].astype(float).T
            fps = 1 / float(np.median(np.diff(time_s[run])))
            repeats[run] = _repeats(size, signed, is_key[run], fps)
    repeats[0] = False
    return repeats


def _repeats(whole: FloatArray, signed: FloatArray, is_key: BoolArray, fps: float) -> BoolArray:
    # A key frame changes any picture, old or new, so it is taken to be like the frames around it.
    size = np.where(is_key, scipy.ndimage.median_filter(whole, 5), whole)
    signed = np.where(is_key, 0, signed)
    repeats = np.zeros(len(size), bool)
    count = max(round(len(size) / fps / _STRETCH_S), 1)
    edges = np.linspace(0, len(size), count + 1).astype(int)
    for part in itertools.starmap(slice, itertools.pairwise(edges)):
        if np.quantile(size[part], 0.1) > _JUMP:
            continue
        found = _between_jumps(size[part], signed[part], fps, exact=True)
        if not found.any():
            found = _off_cadence(size[part], signed[part], is_key[part], fps)
        if not found.any():
            found = _between_jumps(size[part], signed[part], fps, exact=False)
        repeats[part] = found | _between_keys(size[part], is_key[part], fps)
    repeats = _with_new_keys(repeats, is_key & (whole > _CALM))
    # A call with few pictures is as lively as they are, whatever lies between them.
    shown = np.maximum.accumulate(np.arange(len(size)) * ~repeats)
    return repeats | _freezes(whole[shown], is_key, fps)


def _with_new_keys(repeats: BoolArray, is_key: BoolArray) -> BoolArray:
    """Count a key frame as a new picture where one was due."""
    pictures = np.flatnonzero(~repeats)
    keys = np.flatnonzero(is_key & repeats)
    if len(pictures) < 2:
        return repeats
    usual = np.median(np.diff(pictures))
    if len(keys) > 0.8 * len(pictures):  # every second picture may be a key frame
        usual /= 2
    later = np.searchsorted(pictures, keys).clip(1, len(pictures) - 1)
    since, until = keys - pictures[later - 1], pictures[later] - keys
    repeats[keys[(np.minimum(since, until) > 0.6 * usual) & (since + until < 2.5 * usual)]] = False
    return repeats


def _between_keys(size: FloatArray, is_key: BoolArray, fps: float) -> BoolArray:
    """The frames between frequent key frames, if those alone change the picture and so sample the pulse."""
    alone = is_key.mean() * fps > _SLOWEST_CADENCE_HZ and np.quantile(size, 0.6) < _SLIGHT
    return ~is_key & (size < _JUMP) & alone


def _between_jumps(size: FloatArray, signed: FloatArray, fps: float, *, exact: bool) -> BoolArray:
    """The repeats of a picture that settles and jumps. With `exact`, only if it is never refined."""
    none = np.zeros(len(size), bool)
    # A faint pulse in a picture without noise moves all pixels one way by one level, and is no jump.
    large = size - np.minimum(np.abs(signed), 1) >= _JUMP
    before = np.r_[np.inf, np.inf, size]
    jumps = large & (before[1:-1] <= _SETTLED * size)
    if jumps.sum() < 3:
        return none
    usual = np.median(size[jumps])
    if exact:
        settled = size <= _SETTLED * usual
        refined = ~settled & (size < _JUMP)
        is_plain = settled.mean() > _NOTABLE_SHARE and refined.mean() < 0.03
        return settled & is_plain
    after_calm = jumps & (before[:-2] <= _SETTLED * size)
    if after_calm.mean() * fps < _FEWEST_JUMPS_HZ:
        return none
    # A picture that follows soon after another is no jump, but it changes as much as one.
    return ~jumps & (size < usual) & (np.abs(signed) < 0.5 * np.median(np.abs(signed[jumps])))


def _off_cadence(size: FloatArray, signed: FloatArray, is_key: BoolArray, fps: float) -> BoolArray:
    """The repeats between pictures that come at a strict rate."""
    repeats = np.zeros(len(size), bool)
    explained, period = _rhythm(size, fps)
    if not _moves_in_stairs(size, signed, explained, period):
        return repeats
    onsets = _onsets(signed, period)
    if len(onsets) == 0:
        return repeats
    period /= len(onsets)  # the codec's own pattern may repeat only after several pictures
    in_step = max(_fold(signed, period)[0], _fold(signed, 2 * period)[0])
    if in_step > 0.8 * max(explained, 0.5):
        return repeats  # the picture brightens and darkens in step, so this is the pulse itself
    if is_key.sum() > 2 and abs(np.median(np.diff(np.flatnonzero(is_key))) - period) < 0.3:
        return repeats  # or it is the rhythm of the key frames
    # Each picture is in one of the two frames around the moment at which it is due.
    due = np.arange((onsets[0] + 1) % period - 1, len(size), period).astype(int).clip(0, len(size) - 2)
    pictures = due + ((size[due + 1] > size[due]) | is_key[due] | is_key[due + 1])
    for start, stop in itertools.pairwise([-1, *pictures, len(size)]):
        between = slice(start + 1, stop)
        repeats[between] = size[between].min(initial=np.inf) < _JUMP
    return repeats


def _rhythm(size: FloatArray, fps: float) -> tuple[float, float]:
    """The strongest rhythm of the changes: the share of their variance that it explains, and its frames."""
    level = np.log(size + _SLIGHT)
    swing = level - scipy.ndimage.uniform_filter1d(level, max(round(1.5 * fps), 1))
    padded = 32 * len(swing)
    power = np.abs(np.fft.rfft(swing, padded))
    power[np.fft.rfftfreq(padded, 1 / fps) < _SLOWEST_CADENCE_HZ] = 0
    if not power.any():
        return 0.0, np.nan
    # The strongest line may be any harmonic of the rhythm.
    shortest = padded / power.argmax()
    periods = shortest * np.arange(1, fps / _SLOWEST_CADENCE_HZ / shortest + 1e-6)
    explained = np.array([_fold(swing, period)[0] for period in periods])
    best = np.argmax(explained >= 0.75 * explained.max())
    return explained[best], periods[best]


def _moves_in_stairs(size: FloatArray, signed: FloatArray, explained: float, period: float) -> bool:
    """Whether the mean brightness moves only at moments of a rhythm. Refining a picture hardly moves it."""
    if explained < _FAINTLY_EXPLAINED:
        return False
    stairs = np.sort(_fold(np.abs(signed), period)[1])
    steepness = stairs[-1] / (np.median(stairs[:-1]) + _SLIGHT / 3)
    sizes = np.exp(_fold(np.log(size + _SLIGHT), period)[1])
    rests = sizes.min() < _CALM and sizes.max() > max(_CLEAR, _LEAST_CONTRAST * sizes.min())
    if explained > _LEAST_EXPLAINED and rests:
        return bool(steepness > _LEAST_STAIR)
    return bool(steepness > _SURE_STAIR and stairs[-1] > _CLEAR)


def _onsets(signed: FloatArray, period: float) -> FloatArray:
    """The frames within a rhythm at which new pictures come; none unless they come evenly."""
    stairs = _fold(np.abs(signed), period)[1]
    lowest = stairs.argmin()
    stairs = np.roll(stairs, -lowest)
    peaks = np.array([burst.start + stairs[burst].argmax() for burst in runs(stairs > 0.35 * stairs.max())])
    if np.ptp(np.diff(peaks, append=peaks[0] + len(stairs))) > 1:
        return np.empty(0)
    return (lowest + peaks) * period / len(stairs)


def _fold(values: FloatArray, period: float) -> tuple[float, FloatArray]:
    """The share of the variance that repeats after `period` frames, and the mean cycle."""
    bins = round(period)
    if len(values) < 2 * bins or not values.var():
        return 0.0, np.zeros(bins)
    phase = np.round(np.arange(len(values)) * bins / period).astype(int) % bins
    cycle = np.bincount(phase, values, bins) / np.bincount(phase, minlength=bins).clip(min=1)
    left = np.sum((values - cycle[phase]) ** 2) / (len(values) - bins)
    return float(1 - left / values.var()), cycle


def _freezes(size: FloatArray, is_key: BoolArray, fps: float) -> BoolArray:
    """The frames of each calm that interrupts a lively picture."""
    frozen = np.zeros(len(size), bool)
    shortest, side = round(_SHORTEST_FREEZE_S * fps), round(_SIDE_S * fps)
    usual = scipy.ndimage.median_filter(size, shortest // 2 * 2 + 1, mode="mirror")
    calms = usual <= _FROZEN
    for stir in runs(~calms):
        if stir.start > 0 and stir.stop < len(size) and stir.stop - stir.start < _LONGEST_REFINING_S * fps:
            calms[stir] = True
    for calm in runs(calms):
        duration_s = (calm.stop - calm.start) / fps
        sides = [usual[max(calm.start - side, 0) : calm.start], usual[calm.stop : calm.stop + side]]
        levels = [np.quantile(values, 0.3) for values in sides if len(values) >= shortest]
        starved = duration_s < _STARVED_S and is_key[max(calm.start - 3, 0) : calm.start + 2].any()
        has_sides = sum(map(len, sides)) >= side and len(levels) > 0
        if duration_s >= _SHORTEST_FREEZE_S and has_sides and np.mean(usual[calm] <= _FROZEN) > 0.7:
            least = _JUMP if starved or calm.start == 0 else _LIVELY
            frozen[calm] = min(levels) >= max(least, _LEAST_MISSED / duration_s)
    return frozen


def repeat_warnings(time_s: FloatArray, change: FloatArray, repeats: BoolArray) -> list[str]:
    """Say where the picture freezes, and how few pictures are new if many frames repeat."""
    measured = change[np.isfinite(change)]
    if len(measured) == 0:
        return []
    if not measured.any():
        return ["Every frame is the same picture, so there is no pulse to see."]
    warnings = []
    pictures = np.r_[np.flatnonzero(~repeats), len(repeats)]
    picture_s = np.append(time_s, time_s[-1] + np.diff(time_s).min(initial=1))[pictures]
    frames, steps_s = np.diff(pictures), np.diff(picture_s)
    frozen = (frames > 1) & is_freeze(steps_s)
    if frozen.any():
        spans_s = list(zip(picture_s[:-1][frozen], picture_s[1:][frozen], strict=True))
        warnings.append(f"The picture is frozen during {listed(spans_s)}.")
    share = 1 - np.count_nonzero(~frozen) / max(frames[~frozen].sum(), 1)
    if share > _NOTABLE_SHARE and not frozen.all():
        fps = np.count_nonzero(~frozen) / steps_s[~frozen].sum()
        warnings.append(
            f"{share:.0%} of the frames repeat the one before, which leaves {fps:.2g} new pictures a second; "
            f"a rate above {30 * fps:.0f} bpm would pass for a slower one."
        )
    return warnings


def is_freeze(steps_s: FloatArray) -> BoolArray:
    """Which steps from one new picture to the next are long, also beside the steps around them."""
    usual_s = scipy.ndimage.median_filter(steps_s, 5, mode="mirror")
    return steps_s > np.clip(2.5 * usual_s, _NAMED_S, _ALWAYS_NAMED_S)


class ChangeLog:
    """Looks for repeats in whole pictures, where no face is followed."""

    def __init__(self) -> None:
        self._last: Frame | None = None
        self._rows = array.array("d")

    def add(self, frame: Frame) -> None:
        """Take the next frame."""
        height, width = frame.shape
        change = (np.nan, np.nan)
        if self._last is not None:
            change = picture_change(self._last, frame, (0, 0, width, height))
        self._rows.extend((frame.time_s, frame.is_key, *change))
        self._last = frame

    def warnings(self) -> list[str]:
        """The `repeat_warnings` of the frames so far."""
        rows = np.array(self._rows).reshape(-1, 4)
        time_s, is_key, change = rows[:, 0], rows[:, 1] > 0, rows[:, 2:]
        return repeat_warnings(time_s, change, find_repeats(time_s, change, is_key))
