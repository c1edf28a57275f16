"""The likely causes of rates that are not reliable, in words."""

import numpy as np

from trackrppg.arrays import BoolArray
from trackrppg.face.frame import width_px
from trackrppg.pulse.references import head_motion, light_changes
from trackrppg.quality.base import RELIABLE, Judgement
from trackrppg.quality.calibration import SHORT_S
from trackrppg.quality.vetoes import ABSENCE
from trackrppg.regions.signals import Signals
from trackrppg.regions.traces import RegionTraces

_FAINT = 0.25
"""If no window has this much confidence, there may be no pulse at all."""
_NO_PULSE = "No pulse stands out from the noise. The picture may not show living skin."
_WEAK = "Weak pulse: at times it sinks into the noise, so a beat may have been miscounted."


def likely_reasons(
    traces: RegionTraces, signals: Signals, windows: list[slice], judgement: Judgement
) -> tuple[str, ...]:
    """One sentence for each thing that is amiss during the unreliable windows; none if there are none."""
    doubtful = judgement.confidence < RELIABLE
    if not doubtful.any():
        return ()
    if isinstance(share := traces.info.get("little_skin"), float):  # so few pixels explain all else
        return (
            f"Skin: the skin rule kept only {100 * share:.2g} % of the face; choose another with --skin.",
        )
    reasons = [reason for reason, flags in judgement.vetoes.items() if flags[doubtful].mean() >= 0.25]
    during = np.zeros(len(signals.time_s), bool)
    for index in np.flatnonzero(doubtful & ~judgement.vetoes[ABSENCE]):
        during[windows[index]] = True
    if during.any():
        reasons += _disturbances(signals, during) + _poor_picture(
            traces, np.interp(traces.time_s, signals.time_s, during) > 0
        )
    if signals.seen.sum() < SHORT_S[1] * signals.fs_hz:
        reasons.append("Length: the clip is too short to confirm any but a very clear pulse.")
    return tuple(reasons) or (_NO_PULSE if judgement.confidence.max() < _FAINT else _WEAK,)


def _disturbances(signals: Signals, during: BoolArray) -> list[str]:
    colours, found = signals.colours, []
    if "motion" in colours.channels:
        moves = np.linalg.norm(head_motion(colours.channels["motion"], colours.fs_hz)[during], axis=1)
        if np.sqrt(np.mean(moves**2)) > 0.01:
            found.append("Motion: the head moves fast or far.")
    if (light := light_changes(colours.survey())) is not None and light[during].std(axis=0).max() > 0.003:
        found.append("Flicker: the light on the scene keeps changing.")
    return found


def _poor_picture(traces: RegionTraces, during: BoolArray) -> list[str]:
    frames = np.flatnonzero(during & traces.valid.any(axis=1))
    frames = frames[:: len(frames) // 300 + 1]
    found: list[str] = []
    if len(frames) == 0:
        return found
    brightest = traces.rgb[frames].max(axis=2)
    brightest = brightest[~np.isnan(brightest)]
    if np.median(brightest) < 60:
        found.append(f"Darkness: the skin reaches only {np.median(brightest):.0f} of 255; add light.")
    if (clipped := np.mean(brightest > 248)) > 0.25:
        found.append(f"Clipping: {clipped:.0%} of the skin is overexposed; lower the exposure.")
    if "pose" in traces.channels and (width := np.median(width_px(traces.channels["pose"][frames]))) < 70:
        found.append(f"Small face: the tracked area is only {width:.0f} px wide; move closer.")
    bits = traces.info.get("bits_per_pixel")
    if isinstance(bits, float) and bits < 0.2:
        found.append(
            f"Compression: {bits:.2g} bits a pixel can erase the pulse; record at a higher bit rate."
        )
    if traces.is_grey:
        found.append("No colour: brightness alone cannot tell the pulse from shading.")
    return found
