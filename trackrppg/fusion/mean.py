"""The plain mean of the face."""

import dataclasses

import numpy as np

from trackrppg._core.arrays import ratio
from trackrppg.fusion.base import Extract, Fused, Fusion
from trackrppg.regions.signals import Signals


@dataclasses.dataclass(frozen=True, kw_only=True)
class Mean(Fusion, name="mean"):
    """Average the regions' colours by area, then extract the pulse once.

    Examples
    --------
    The rate, and the joint weight of those three of six regions that have a pulse:

    >>> from trackrppg import estimate, get_method
    >>> result = estimate("patchy.npz", get_method("pos-ola").replace(fusion=Mean()))
    >>> round(result.bpm), round(float(result.fused.weights[:, :3].sum(axis=1).mean()), 1)
    (72, 0.5)
    """

    def __call__(self, signals: Signals, extract: Extract) -> Fused:
        colours = signals.colours
        area = signals.area_px[signals.block] * signals.valid
        weights = ratio(area, area.sum(axis=1, keepdims=True))
        merged = colours
        if colours.raw.shape[1] > 1:
            # Changes are averaged, not levels, so that a region that comes or goes leaves no step.
            first = int(signals.seen.argmax())
            level = weights[first] @ colours.raw[first] if area.any() else colours.raw[0, 0]
            now, before = (
                np.einsum("nr,nrc->nc", weights[1:], part, dtype=np.float64)
                for part in (colours.raw[1:], colours.raw[:-1])
            )
            rgb = np.cumprod(np.vstack([level, ratio(now, before, otherwise=1)]), 0, float)
            merged = colours.merged(rgb, weights)
        pulse = extract(merged)
        return Fused(
            pulse=pulse[:, 0],
            matrix=pulse if merged is colours else extract(colours),
            weights=weights,
            masked=np.zeros_like(signals.valid),
            colours=merged,
        )
