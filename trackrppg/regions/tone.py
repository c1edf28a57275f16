"""The tone of the tracked skin, by its individual typology angle (ITA)."""

import numpy as np

from trackrppg._core.opencv import cv2
from trackrppg.regions.traces import RegionTraces

SKIN_TONES = {"very light": 55, "light": 41, "intermediate": 28, "tan": 10, "brown": -30, "dark": -np.inf}
"""The classes of Chardon et al. (1991) and Del Bino et al. (2006), and the angle that each lies above."""
_FRAMES = 200
"""About so many frames are looked at."""


def typology_angle_deg(traces: RegionTraces) -> float:
    """Measure the individual typology angle of the subject's skin, ``arctan((L* - 50) / b*)`` in CIELAB.

    The colours are taken for sRGB. The angle was defined for a colorimeter, and in a video it also depends on
    the light, the exposure and the white balance: the same skin comes out darker in a darker picture.

    Parameters
    ----------
    traces : RegionTraces

    Returns
    -------
    float
        The median over the frames and over the skin's area, from -90 to 90. NaN for a grey video.

    Examples
    --------
    >>> round(typology_angle_deg(RegionTraces.from_arrays([[200, 160, 135]] * 30, fps=30)))
    45
    """
    traces = traces.of_person(traces.people[0])
    valid = traces.valid
    frames = np.flatnonzero(valid.any(axis=1))
    frames = frames[:: max(1, len(frames) // _FRAMES)]
    area_px = traces.area_px[traces.block[frames]][valid[frames]]
    if not area_px.sum() or traces.is_grey:
        return np.nan
    rgb = traces.rgb[frames][valid[frames]]
    lightness, _, yellowness = cv2.cvtColor((rgb[None] / 255).astype(np.float32), cv2.COLOR_RGB2Lab)[0].T
    # Under blue light b* falls below zero, where the plain arctangent would call light skin dark.
    angles = np.degrees(np.arctan2(lightness - 50, np.maximum(yellowness, 0)))
    return float(np.quantile(angles, 0.5, weights=area_px, method="inverted_cdf"))


def skin_tone(traces: RegionTraces) -> str:
    """Name the class of `typology_angle_deg`, which depends on the light and the camera too.

    Parameters
    ----------
    traces : RegionTraces

    Returns
    -------
    str
        ``very light`` above 55 degrees, ``light`` above 41, ``intermediate`` above 28, ``tan`` above 10,
        ``brown`` above -30, or else ``dark``. It is empty for a grey video.

    Examples
    --------
    >>> skin_tone(RegionTraces.from_arrays([[200, 160, 135]] * 30, fps=30))
    'light'
    """
    return tone_class(typology_angle_deg(traces))


def tone_class(angle_deg: float) -> str:
    """The one of `SKIN_TONES` that holds an angle; empty for NaN."""
    return next((name for name, lowest in SKIN_TONES.items() if angle_deg > lowest), "")
