"""The colours that mean the same in the report, the heatmaps, the overlay and the live window."""

import numpy as np

from trackrppg._core.arrays import FloatArray, Image
from trackrppg._core.opencv import cv2

FULL_USE = 2.5
"""The relative weight at which the scale of use ends."""
INK, MUTED = "#1c2330", "#5d6675"
MASKED = (64, 200, 224)
METHOD_COLOURS = (
    *("#2563b0", "#e08a00", "#0f8b6d", "#c8264b", "#7b52ab"),
    *("#2bb3d6", "#8c6239", "#e377c2", "#8a9a1b", "#7f8791"),
)
USE_SCALE: Image = cv2.applyColorMap(np.arange(256, dtype=np.uint8)[None], cv2.COLORMAP_PLASMA)[0, :, ::-1]
"""(256, 3) RGB, from no weight to `FULL_USE`."""
_SIGNED = ((26, 26, 26), (160, 160, 160), (255, 255, 255), (229, 130, 103), (103, 0, 31))


def use_colours(use: FloatArray) -> Image:
    """Colour relative weights.

    Parameters
    ----------
    use : (...) array

    Returns
    -------
    (..., 3) uint8 array
    """
    return USE_SCALE[np.clip(use * (255 / FULL_USE), 0, 255).astype(np.uint8)]


def coloured(share: FloatArray, scale: str) -> Image:
    """Colour values from 0 to 1 as Matplotlib would, without the time that it takes to load.

    Parameters
    ----------
    share : (...) array
        NaN becomes transparent.
    scale : str
        One of OpenCV's colour maps, such as ``"viridis"``, or ``"signed"``: from grey through white to red.

    Returns
    -------
    (..., 4) uint8 array
    """
    levels = np.arange(256, dtype=np.uint8)
    table = np.full((256, 4), 255, np.uint8)
    if scale == "signed":
        stops = np.linspace(0, 255, len(_SIGNED))
        table[:, :3] = np.transpose([np.interp(levels, stops, channel) for channel in np.transpose(_SIGNED)])
    else:
        table[:, :3] = cv2.applyColorMap(levels[None], getattr(cv2, f"COLORMAP_{scale.upper()}"))[0, :, ::-1]
    colours = table[np.clip(np.nan_to_num(share) * 256, 0, 255).astype(np.uint8)]
    colours[np.isnan(share)] = 0
    return colours
