"""Wang's spatial pruning: in each pair of frames, only the regions that change alike are used."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trackrppg._core.arrays import BoolArray, FloatArray, ratio
from trackrppg.fusion.base import Extract
from trackrppg.fusion.best_half import BestHalf
from trackrppg.fusion.windowed import Merged, Window, shares_of
from trackrppg.pulse.chrominance import CHROMINANCE_AXES
from trackrppg.steps import Fraction


@dataclass(frozen=True, kw_only=True)
class Pruning(BestHalf, name="pruning"):
    """Among the regions that `BestHalf` keeps, average the changes of colour that agree, frame by frame.

    The pulse moves every region's colour the same way, and motion scatters them. The surviving changes are
    joined into one colour signal, from which the pulse is extracted.

    Parameters
    ----------
    astray_share : float
        The share of the regions that is dropped first: those whose change points least like the others'.
    nearest_share : float
        The share of the rest that is kept: those nearest to their mean change in the chrominance plane.
        At least one is.

    References
    ----------
    After Wang, Stuijk and de Haan 2015, as in section III-E of Liu et al. 2020. The scores and the shares
    are inferred. :doi:`10.1109/TBME.2014.2356291`

    Examples
    --------
    The rate, and the joint weight of those three of six regions that have a pulse:

    >>> from trackrppg import estimate, get_method
    >>> result = estimate("patchy.npz", get_method("pos-ola").replace(fusion=Pruning()))
    >>> round(result.bpm), round(float(result.fused.weights[:, :3].sum(axis=1).mean()), 1)
    (72, 1.0)
    """

    astray_share: Fraction = 0.125
    nearest_share: Fraction = 0.5

    def merger(self, extract: Extract) -> Callable[[Window], Merged]:
        def prune(window: Window) -> Merged:
            best = self._best(self._snr_db(window.pulses, window.colours.fs_hz))
            candidates = shares_of(best, window.valid) > 0
            raw = window.colours.raw.astype(np.float64)
            before = np.concatenate([raw[:1], raw[:-1]])
            change = (raw - before) / (raw + before)
            kept = self._survivors(change, candidates)
            mean = _mean(change, kept)
            rgb = raw[0, best].mean(axis=0) * np.cumprod((1 + mean) / (1 - mean), axis=0)
            # Channels hold levels, which would jump if they were averaged over other regions in each frame.
            merged = window.colours.merged(rgb, np.broadcast_to(best / best.sum(), kept.shape))
            shares = ratio(kept, kept.sum(axis=1, keepdims=True))
            return Merged(extract(merged)[:, 0], shares, candidates & ~kept)

        return prune

    def _survivors(self, change: FloatArray, candidates: BoolArray) -> BoolArray:
        direction = ratio(change, np.linalg.norm(change, axis=2, keepdims=True))
        agreement = np.vecdot(direction, _mean(direction, candidates)[:, None])
        aligned = _lowest(-agreement, candidates, 1 - self.astray_share)
        plane = change @ CHROMINANCE_AXES.T
        distance = np.linalg.norm(plane - _mean(plane, aligned)[:, None], axis=2)
        return _lowest(distance, aligned, self.nearest_share)


def _mean(values: FloatArray, among: BoolArray) -> FloatArray:
    """The (n_samples, k) mean of (n_samples, n_regions, k) values over each sample's own regions."""
    return ratio((values * among[..., None]).sum(axis=1), among.sum(axis=1, keepdims=True))


def _lowest(score: FloatArray, among: BoolArray, share: float) -> BoolArray:
    """In each sample, that share of its regions with the lowest scores, rounded up."""
    rank = np.where(among, score, np.inf).argsort(axis=1, kind="stable").argsort(axis=1)
    count = np.ceil(share * among.sum(axis=1, keepdims=True)).clip(min=1)
    return np.asarray(among & (rank < count))
