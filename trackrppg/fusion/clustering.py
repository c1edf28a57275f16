"""HR-MRT's choice of regions: the largest group with similar spectra."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from trackrppg._core.arrays import Arrays, BoolArray, FloatArray, IntArray, ratio, standardise
from trackrppg._core.notebook import drawing_named
from trackrppg.dsp.spectrum import power_spectrum
from trackrppg.fusion.base import Extract, Fused, Fusion
from trackrppg.fusion.clusters import ALONE, cluster_spectra, spectral_distance
from trackrppg.regions.signals import Signals
from trackrppg.steps import NonNegative, Positive, Whole

_SHORTEST_BLOCK_S = 2.0
"""A shorter block, such as the end of a video, has no spectrum to speak of, and keeps all its regions."""
_LEAST_SEEN = 0.9
"""A region takes part in a block if it was seen for this share of the time that the best was."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Clustering(Fusion, name="clustering"):
    """In each block, average the normalised colours of the largest cluster of regions.

    Parameters
    ----------
    d_in, d_out : float
        The spectral distances at which a region joins a cluster and leaves it. The paper's values, the
        defaults, drop few regions; lower both to drop more.
    min_bpm, max_bpm : float
        The band in which spectra are compared.
    unit_variance : bool
        Scale each colour of each region to unit variance in each block, as the paper does. False divides
        by the mean instead, which keeps the proportions of the colours that POS and CHROM rely on.
    seed : int

    References
    ----------
    Sandri 2016, sections 4.4 and 5.3.1.

    Examples
    --------
    >>> from trackrppg import estimate, get_method
    >>> round(estimate("traces.npz", get_method("robust").replace(fusion=Clustering(seed=1))).bpm)
    72
    """

    d_in: NonNegative = -2 * math.log(0.4)
    d_out: NonNegative = -2 * math.log(0.42)
    min_bpm: Positive = 30.0
    max_bpm: Positive = 240.0
    unit_variance: bool = True
    seed: Whole = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_order("min_bpm", "max_bpm")

    def __call__(self, signals: Signals, extract: Extract) -> Fused:
        colours, valid = signals.colours, signals.valid
        matrix, weights = np.zeros((2, *valid.shape), np.float32)
        change = np.zeros((len(valid), 3))
        levels, spreads, unclustered = [], [], 0
        for block, chosen in _blocks(signals):
            if block.stop - block.start >= _SHORTEST_BLOCK_S * signals.fs_hz:
                matrix[block, chosen] = extract(colours[block].select(chosen))
                largest = _largest(self._clusters(self._spectra(matrix[block, chosen], signals.fs_hz)[1]))
                unclustered += len(chosen) > 1 and not largest.any()
                chosen = chosen[largest] if largest.any() else chosen
            raw = colours.raw[block, chosen].astype(np.float64)
            relative = raw / raw.mean(axis=0) - 1
            change[block] = (standardise(raw) if self.unit_variance else relative).mean(axis=1)
            levels.append(raw.mean(axis=(0, 1)))
            spreads.append(relative.std(axis=0).mean(axis=0))
            used = valid[block, chosen]
            weights[block, chosen] = ratio(used, used.sum(axis=1, keepdims=True))

        # One level and one scale for all blocks make colours again, and change nothing for the fixed mix.
        if self.unit_variance and spreads:
            change *= np.minimum(np.mean(spreads, axis=0), ratio(0.9, np.abs(change).max(axis=0)))
        merged = colours.merged(np.mean(levels or [colours.raw[0, 0]], axis=0) * (1 + change), weights)
        warning = f"In {unclustered} of {len(levels)} blocks no two regions were alike, so all were used."
        return Fused(
            pulse=extract(merged)[:, 0],
            matrix=matrix,
            weights=weights,
            masked=np.zeros_like(valid),
            colours=merged,
            warnings=(warning,) if unclustered else (),
        )

    def explain(self, signals: Signals, extract: Extract) -> Arrays:
        """For each block of the traces and each region: its magnitude ``spectrum`` at the rates ``bpm``, its
        ``cluster`` (-1 for none), whether that is the ``largest``, its ``distance`` from every other region,
        and that ``from_centre`` of the largest cluster. NaN stands for a region that took no part.
        """
        blocks, regions = signals.area_px.shape
        bpm = np.arange(self.min_bpm, min(self.max_bpm, 30 * signals.fs_hz))
        found: Arrays = {
            "bpm": bpm,
            "spectrum": np.full((blocks, regions, len(bpm)), np.nan, np.float32),
            "distance": np.full((blocks, regions, regions), np.nan, np.float32),
            "from_centre": np.full((blocks, regions), np.nan),
            "cluster": np.full((blocks, regions), ALONE),
            "largest": np.zeros((blocks, regions), bool),
        }
        for block, chosen in _blocks(signals):
            if block.stop - block.start < _SHORTEST_BLOCK_S * signals.fs_hz:
                continue
            pulses = extract(signals.colours[block].select(chosen)).astype(np.float32)
            own_bpm, spectra = self._spectra(pulses, signals.fs_hz)
            labels, number = self._clusters(spectra), signals.block[block.start]
            found["cluster"][number, chosen], found["largest"][number, chosen] = labels, _largest(labels)
            for column, spectrum in zip(chosen, spectra.T, strict=True):
                found["spectrum"][number, column] = np.interp(bpm, own_bpm, spectrum)
                found["distance"][number, column, chosen] = spectral_distance(spectra, spectrum[:, None])
            if _largest(labels).any():
                centre = spectra[:, _largest(labels)].mean(axis=1, keepdims=True)
                found["from_centre"][number, chosen] = spectral_distance(spectra, centre)
        return found

    def draw(self, found: Arrays, sheet: Any) -> None:
        drawing_named("explanation.sandri.clusters")(self, found, sheet)

    def _spectra(self, pulses: FloatArray, fs_hz: float) -> tuple[FloatArray, FloatArray]:
        bpm, power = power_spectrum(pulses, fs_hz, min_bpm=self.min_bpm, max_bpm=self.max_bpm, padding=4)
        return bpm, np.sqrt(power)

    def _clusters(self, spectra: FloatArray) -> IntArray:
        labels, varying = np.full(spectra.shape[1], ALONE), spectra.any(axis=0)
        labels[varying] = cluster_spectra(
            spectra[:, varying], d_in=self.d_in, d_out=self.d_out, seed=self.seed
        )
        return labels


def _blocks(signals: Signals) -> Iterator[tuple[slice, IntArray]]:
    """Each block in which anything was seen, with the regions that take part in it."""
    for block in signals.blocks():
        seen = signals.valid[block].sum(axis=0)
        if seen.any():
            yield block, np.flatnonzero(seen >= _LEAST_SEEN * seen.max())


def _largest(labels: IntArray) -> BoolArray:
    return labels == np.bincount(labels[labels != ALONE], minlength=1).argmax()
