"""Traces made ready for signal processing: evenly sampled, without gaps, without steps between blocks."""

import dataclasses
from typing import Any, Self

import numpy as np

from trackrppg._opencv import cv2
from trackrppg.arrays import BoolArray, FloatArray, IntArray, ratio, runs
from trackrppg.regions.traces import RegionTraces

_LONGEST_BRIDGE_S = 0.3
"""Frames further apart than this are not interpolated: a whole beat could hide between them."""
_EASING_FRAMES = 2500
_SKIN_TINT = 0.12
_DARKEST = 0.5
"""Colours are kept above this level, so that they can be divided by."""


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Colours:
    """What an extractor turns into a pulse.

    Attributes
    ----------
    rgb : (n_samples, n_regions, 3) array
        The colours after the method's pre-filters.
    raw : (n_samples, n_regions, 3) array
        The colours before them.
    fs_hz : float
    grey : bool
        Whether the video has no colour.
    moments : (n_samples, n_regions, 3, 3) array or None
        The mean outer product of each region's pixels.
    light, head_light : (n_samples, n_cells, 3) array or None
        Colours of places with no pulse, around the subject and on their head.
    motion : (n_samples, n_points, 2) array or None
        Positions of points on the face, in face widths.
    keyframes : (n_samples,) array of bool or None
        Where the codec stored a frame whole.
    """

    rgb: FloatArray
    raw: FloatArray
    fs_hz: float
    grey: bool = False
    moments: FloatArray | None = None
    light: FloatArray | None = None
    head_light: FloatArray | None = None
    motion: FloatArray | None = None
    keyframes: BoolArray | None = None

    def __getitem__(self, samples: slice) -> Self:
        """The same colours over a stretch of time."""
        cut: dict[str, Any] = {
            name: value[samples] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return dataclasses.replace(self, **cut)

    def select(self, regions: slice | IntArray | BoolArray) -> Self:
        """The colours of some of the regions."""
        moments = None if self.moments is None else self.moments[:, regions]
        return dataclasses.replace(self, rgb=self.rgb[:, regions], raw=self.raw[:, regions], moments=moments)

    def merged(self, rgb: FloatArray, weights: FloatArray) -> Self:
        """One region with the (n_samples, 3) colours that a fusion made of these regions by `weights`."""
        one = rgb[:, None]
        moments = None if self.moments is None else np.einsum("nr,nrij->nij", weights, self.moments)[:, None]
        return dataclasses.replace(self, rgb=one, raw=one, moments=moments)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Signals:
    """What a fusion step works on. Its columns are those of the traces.

    Attributes
    ----------
    time_s : (n_samples,) array
        Evenly spaced.
    colours : Colours
        Finite and positive everywhere. A column holds its level where it is not valid, and its level
        runs on without a step into the next block.
    valid : (n_samples, n_regions) array
    block : (n_samples,) array
        The block of the traces that each sample belongs to, or -1.
    area_px : (n_blocks, n_regions) array
    """

    time_s: FloatArray
    colours: Colours
    valid: BoolArray
    block: IntArray
    area_px: FloatArray

    @classmethod
    def from_traces(cls, traces: RegionTraces) -> Self:
        """Resample `traces` to their own typical frame rate."""
        clock = _Clock(traces.time_s)
        valid = traces.valid
        rgb = np.empty((len(clock.time_s), *traces.rgb.shape[1:]), np.float32)
        moments = None if traces.moments is None else np.empty((*rgb.shape, 3))
        for column in range(rgb.shape[1]):  # one at a time, to keep long recordings small in memory
            colour = np.maximum(traces.rgb[:, column], _DARKEST, dtype=np.float64)
            joined = _join_colour(colour, traces.block)
            rgb[:, column] = clock.resample(joined)
            if traces.moments is not None and moments is not None:
                gain = joined / colour
                scaled = traces.moments[:, column] * gain[:, :, None] * gain[:, None, :]
                moments[:, column] = clock.resample(_hold(scaled, valid[:, column]))
        grey, some = traces.is_grey, np.s_[:: len(rgb) // 200 + 1]
        seen = np.maximum(traces.rgb[some][valid[some]], _DARKEST)
        skin = None if grey or len(seen) == 0 else np.median(seen, axis=0)
        colours = Colours(
            rgb=rgb,
            raw=rgb,
            fs_hz=clock.fs_hz,
            grey=grey,
            moments=moments,
            light=_light(traces.light, clock, skin=skin),
            head_light=_light(traces.head_light, clock, block=traces.block),
            motion=None if traces.motion_px is None else _motion(traces.motion_px, clock),
            keyframes=None if traces.keyframes is None else clock.resample_events(traces.keyframes),
        )
        return cls(
            time_s=clock.time_s,
            colours=colours,
            valid=clock.resample_mask(valid),
            block=traces.block[clock.before],
            area_px=traces.area_px,
        )

    @property
    def fs_hz(self) -> float:
        """The sampling rate."""
        return self.colours.fs_hz

    @property
    def seen(self) -> BoolArray:
        """(n_samples,): whether any region is valid."""
        return np.asarray(self.valid.any(axis=1))

    def blocks(self) -> list[slice]:
        """The stretch of samples that each block covers, in order of time."""
        found = [run for block in np.unique(self.block[self.block >= 0]) for run in runs(self.block == block)]
        return sorted(found, key=lambda run: run.start)


class _Clock:
    """An even time axis, and where its samples fall among the frames."""

    def __init__(self, frame_s: FloatArray) -> None:
        steps = np.diff(frame_s)
        span = frame_s[-1] - frame_s[0]
        # A mean, because containers round times to milliseconds; not over all steps, because of gaps.
        step = max(steps[steps < 1.6 * np.median(steps)].mean(), steps.mean() / 4)
        count = round(span / step)
        self.fs_hz = float(count / span)
        self.time_s = frame_s[0] + np.arange(count + 1) / self.fs_hz
        position = np.interp(self.time_s, frame_s, np.arange(len(frame_s)))
        position = np.where(np.abs(position - position.round()) < 0.03, position.round(), position)
        self.before, self.after = np.floor(position).astype(int), np.ceil(position).astype(int)
        self.share = position - self.before
        self.bridged = frame_s[self.after] - frame_s[self.before] <= _LONGEST_BRIDGE_S

    def resample(self, values: FloatArray) -> FloatArray:
        share = self.share.reshape(-1, *[1] * (values.ndim - 1))
        return values[self.before] * (1 - share) + values[self.after] * share

    def resample_events(self, events: BoolArray) -> BoolArray:
        return np.diff(np.cumsum(events)[self.before], prepend=0) > 0

    def resample_mask(self, valid: BoolArray) -> BoolArray:
        return valid[self.before] & valid[self.after] & self.bridged[:, None]


def _hold(values: FloatArray, valid: BoolArray) -> FloatArray:
    """Fill each gap with the last valid sample, and a gap at the start with the first."""
    last = np.maximum.accumulate(np.where(valid, np.arange(len(valid)), valid.argmax()))
    return np.nan_to_num(values[last])


def _join_colour(colour: FloatArray, block: IntArray | None = None) -> FloatArray:
    """Rebuild (n, 3) colours from their frame-to-frame ratios, leaving out those across a break."""
    valid = np.isfinite(colour @ np.ones(3))
    if not valid.any():
        return np.full(colour.shape, 128.0)
    log = np.log(_hold(colour, valid))
    smooth = valid[1:] & valid[:-1]
    if block is not None:
        smooth &= block[1:] == block[:-1]
    steps = np.diff(log, axis=0) * smooth[:, None]
    # A break of one step, as between blocks, is bridged by the steps on both sides of it.
    lone = 1 + np.flatnonzero(~smooth[1:-1] & smooth[:-2] & smooth[2:])
    steps[lone] = (steps[lone - 1] + steps[lone + 1]) / 2
    if not steps.any():
        return np.tile(colour[valid.argmax()], (len(colour), 1))
    joined = np.cumsum(np.vstack([log[:1], steps]), axis=0)
    # The steps that were left out add up, so the level is eased back to the true one over many blocks.
    drift = cv2.resize(joined - log, (3, len(log) // _EASING_FRAMES + 1), interpolation=cv2.INTER_AREA)
    return np.exp(joined - cv2.resize(drift, (3, len(log)), interpolation=cv2.INTER_CUBIC))


def _light(
    light: FloatArray | None, clock: _Clock, *, skin: FloatArray | None = None, block: IntArray | None = None
) -> FloatArray | None:
    """The cells that are mostly in view, less those with the tint of `skin`, which may have the pulse."""
    if light is None:
        return None
    cells = [
        _join_colour(np.maximum(cell, _DARKEST, dtype=np.float64), block).astype(np.float32)
        for cell in light.swapaxes(0, 1)
        if np.isnan(cell).mean() < 0.5
    ]
    if skin is not None:
        cells = [cell for cell in cells if np.ptp(np.log(np.median(cell, axis=0) / skin)) > _SKIN_TINT]
    return np.stack([clock.resample(cell).astype(np.float32) for cell in cells], axis=1) if cells else None


def _motion(motion_px: FloatArray, clock: _Clock) -> FloatArray | None:
    """Point positions in face widths, taking the points to be spread over most of the face."""
    valid = np.isfinite(motion_px.sum(axis=(1, 2)))
    if not valid.any():
        return None
    held = _hold(motion_px, valid)
    width_px = np.median(np.ptp(held[valid], axis=1).max(axis=1)) / 0.7
    steps = np.where((valid[1:] & valid[:-1])[:, None, None], np.diff(held, axis=0), 0)
    path = np.cumsum(np.concatenate([held[:1], steps]), axis=0, dtype=np.float64)
    return ratio(clock.resample(path), width_px).astype(np.float32)
