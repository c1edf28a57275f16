"""What each map of the face shows and on what scale, whether a figure or a page draws it."""

import dataclasses

import numpy as np

from trackrppg._core.arrays import FloatArray
from trackrppg.face.anatomy import OUTLINE, cells_inside
from trackrppg.heatmaps.maps import FaceMaps
from trackrppg.report.palette import FULL_USE

OUTCOME_KEYS = {
    "used": ("used", "#e16462"),
    "fusion": ("left out by clustering or selection", "#5b3fa8"),
    "tracking": ("lost in tracking", "#7d8696"),
    "skin": ("not skin", "#d3d7de"),
}
"""The meaning and the colour of each count in `FaceMaps.regions`."""
_LEAST_PULSING = 0.02
"""If a smaller share of the seen places shows a pulse, they do so by chance and give no typical amplitude."""


@dataclasses.dataclass(frozen=True)
class Panel:
    """How one map is drawn. An end of the scale that is None is taken from the data."""

    title: str
    unit: str
    colours: str
    low: float | None
    high: float | None
    factor: float = 1.0
    least_span: float = 0.0


PANELS = {
    "chosen": Panel("Chosen", "% of the time", "plasma", 0, 100, factor=100),
    "weight": Panel("Weight", "1 = plain mean", "plasma", 0, FULL_USE),
    "snr_db": Panel("SNR", "dB", "viridis", None, None, least_span=3),
    "amplitude_pct": Panel("Amplitude", "% of green", "inferno", 0, None, least_span=0.01),
    "phase_deg": Panel("Phase", "degrees of delay", "turbo", -90, 90),
    "masked": Panel("Masked", "% of the time", "cividis", 0, None, factor=100, least_span=10),
}


def shown_map(maps: FaceMaps, name: str) -> FloatArray:
    """A map without the places at which it says nothing."""
    known = maps.is_well_seen
    if name in ("amplitude_pct", "phase_deg"):
        clear = maps.has_pulse & known
        pulses = clear.sum() > _LEAST_PULSING * known.sum()
        typical = np.median(maps.amplitude_pct[clear]) if pulses else 0.0
        clear &= maps.amplitude_error_pct <= typical  # among many noisy places, some look clear by chance
        if name == "amplitude_pct":  # a small amplitude is knowledge too, if its error is small
            clear |= maps.amplitude_error_pct <= typical / 2
        known &= clear
    if maps.is_face:
        known &= cells_inside(OUTLINE)
    # Chosen is Sandri's Fig. 5.13, in which skin that tracking lost counts as not chosen.
    return np.where(known, maps.chosen if name == "chosen" else maps.while_seen(name), np.nan)


def limits(panel: Panel, values: FloatArray) -> tuple[float, float]:
    """The ends of the colour scale."""
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [1, 99]) if len(known) else (0, 0)
    low = low if panel.low is None else panel.low
    high = high if panel.high is None else panel.high
    return low, max(high, low + panel.least_span)
