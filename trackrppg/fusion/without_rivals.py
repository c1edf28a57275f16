"""Combining the regions anew, after a rival of the heart has been taken out of their colours."""

import dataclasses
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from trackrppg._core.arrays import Arrays, FloatArray
from trackrppg._core.notebook import drawing_named
from trackrppg.fusion.base import Extract, Fused
from trackrppg.fusion.coherent import Coherent
from trackrppg.fusion.groups import region_groups
from trackrppg.pulse.rivals import Rival, find_rivals
from trackrppg.rate.base import Pulse
from trackrppg.rate.beat_model import BeatModel
from trackrppg.regions.signals import Colours, Signals

SUSPECT, CERTAIN = -3.5, 2.5
"""The log odds from which a rival is taken out on trial, and from which it stays out."""
_LEAST_SHARE = 0.15
"""A line with less of the pulse's power than this does no harm."""
_MOST_ROUNDS = 2
_EVIDENCE_BENEATH, _WORTH = (0.0, 4.0, 10.0, 25.0), (-0.3, 0.5, 2.5, 4.5)
"""A face has one heart. So the log evidence for a pulse beneath a rival adds this much to its log odds."""
_OVERTONES, _SAME_BPM, _BESIDE_BPM = np.array([3 / 2, 2, 5 / 2, 3, 4, 5, 6]), 1.0, 3.0
"""A pulse at such a multiple of a rival's rate, or just beside it, is what the removal has left of it."""
_SKIRT_SHARE, _SKIRT_BPM = 0.3, 22.0
"""Breathing gives a steady heart skirts this faint and this near, which pass for a pulse once it is gone."""


@dataclass(frozen=True, kw_only=True)
class WithoutRivals(Coherent, name="without-rivals"):
    """Combine the regions as `Coherent` does, and again without any rhythm that is certainly no heart's.

    A machine's line, or shading that keeps a beat, is taken out of every region on trial. It stays out if it
    is then certain and a pulse shows beneath it. Every rival that was weighed is in `Fused.rivals`.

    Parameters
    ----------
    motion_s, mask_s, agreement_s, gain_spread
        As in `Coherent`.

    Examples
    --------
    The rate, and the joint weight of those three of six regions that have a pulse:

    >>> from trackrppg import estimate, get_method
    >>> result = estimate("patchy.npz", get_method("pos-ola").replace(fusion=WithoutRivals()))
    >>> round(result.bpm), round(float(result.fused.weights[:, :3].sum(axis=1).mean()), 1)
    (72, 1.0)
    """

    def __call__(self, signals: Signals, extract: Extract) -> Fused:
        return self._cleared(signals, extract)[1]

    def extracted_from(self, signals: Signals, extract: Extract) -> Colours:
        return self._cleared(signals, extract)[0].colours

    def explain(self, signals: Signals, extract: Extract) -> Arrays:
        """The pulse ``with_rivals``. For each rival: its mean ``bpm``, its ``start_s`` and ``end_s``, its
        ``kind``, its ``log_odds`` of being no heart, and whether it was ``removed``.
        """
        rivals = self(signals, extract).rivals
        return {
            "with_rivals": Coherent.__call__(self, signals, extract).pulse,
            "bpm": np.array([rival.bpm[rival.stretch.inner].mean() for rival in rivals]),
            "start_s": signals.time_s[[rival.stretch.samples.start for rival in rivals]],
            "end_s": signals.time_s[[rival.stretch.samples.stop - 1 for rival in rivals]],
            "kind": np.array([rival.kind for rival in rivals], str),
            "log_odds": np.array([rival.log_odds for rival in rivals]),
            "removed": np.array([rival.removed for rival in rivals], bool),
        }

    def draw(self, found: Arrays, sheet: Any) -> None:
        drawing_named("explanation.robust.rivals")(self, found, sheet)

    def _cleared(self, signals: Signals, extract: Extract) -> tuple[Signals, Fused]:
        """The signals without the rivals that are certain, and their fusion."""

        def fuse(some: Signals) -> Fused:
            return Coherent.__call__(self, some, extract)

        fused, removed = fuse(signals), []
        rivals = find_rivals(fused.pulse, signals)
        for _ in range(_MOST_ROUNDS):
            rivals, outcome = _trial(rivals, signals, fuse)
            if outcome is None:
                break
            removed += [rival for rival in rivals if rival.removed]
            signals, fused = outcome
            rivals = find_rivals(fused.pulse, signals)
        warnings = (*fused.warnings, *_notices(removed, signals.time_s))
        return signals, dataclasses.replace(fused, rivals=(*removed, *rivals), warnings=warnings)


def _trial(
    rivals: list[Rival], signals: Signals, fuse: Callable[[Signals], Fused]
) -> tuple[list[Rival], tuple[Signals, Fused] | None]:
    """Look beneath each stretch's likeliest rival. Give the new odds, and what is left if any is certain."""
    harmful = [rival for rival in rivals if rival.log_odds > SUSPECT and _is_harmful(rival)]
    by_stretch = itertools.groupby(harmful, lambda rival: rival.stretch)
    suspects = [max(some, key=lambda rival: rival.log_odds) for _, some in by_stretch]
    if not suspects:
        return rivals, None
    cleared = _without(signals, suspects)
    beneath = fuse(cleared)
    rivals = [_tried(rival, beneath.pulse) if rival in suspects else rival for rival in rivals]
    certain = [rival for rival in rivals if rival.removed]
    if not certain:
        return rivals, None
    if len(certain) < len(suspects):
        cleared = _without(signals, certain)
        beneath = fuse(cleared)
    return rivals, (cleared, beneath)


def _is_harmful(rival: Rival) -> bool:
    """Shading always is, because to cancel it the projection lets more noise through."""
    return rival.kind == "shading" or rival.stretch.share_in_pulse(rival.carrier) > _LEAST_SHARE


def _tried(rival: Rival, beneath: FloatArray) -> Rival:
    stretch, rival_bpm = rival.stretch, rival.bpm.mean()
    evidence, bpm = BeatModel().detect(Pulse(values=beneath[stretch.context], fs_hz=stretch.fs_hz))
    if abs(bpm - rival_bpm) < _BESIDE_BPM or (np.abs(bpm / _OVERTONES - rival_bpm) < _SAME_BPM).any():
        evidence = 0.0
    worth = float(np.interp(evidence, _EVIDENCE_BENEATH, _WORTH))
    # A rival that may be this pulse's own overtone, or a heart with this pulse as its skirt, gains nothing.
    is_overtone = (np.abs(bpm * np.array([2, 3]) - rival_bpm) < _SAME_BPM).any()
    is_faint = beneath[stretch.context].std() < _SKIRT_SHARE * stretch.pulse.std()
    is_near = np.abs(bpm - rival_bpm * np.arange(1, 4)).min() < _SKIRT_BPM
    if is_overtone or (is_faint and is_near and rival.log_odds < 0):
        worth = 0.0
    log_odds = rival.log_odds + worth
    return dataclasses.replace(rival, log_odds=log_odds, removed=log_odds > CERTAIN and evidence > 0)


def _without(signals: Signals, rivals: list[Rival]) -> Signals:
    raw = signals.colours.raw.copy()
    for group in region_groups(raw):
        log_colours = np.log(raw[group], dtype=np.float64)
        for rival in rivals:
            raw[group][rival.stretch.samples] /= np.exp(rival.within(log_colours, signals.valid[group]))
    return dataclasses.replace(signals, colours=signals.colours.filtered(raw, "raw", raw=raw))


def _notices(removed: list[Rival], time_s: FloatArray) -> list[str]:
    """One sentence for each rhythm, however many stretches it lasts."""
    spans: dict[tuple[str, int], list[Rival]] = {}
    for rival in removed:
        spans.setdefault((rival.kind, round(rival.bpm.mean())), []).append(rival)
    notices = []
    for (kind, bpm), some in spans.items():
        start_s = time_s[min(rival.stretch.samples.start for rival in some)]
        end_s = time_s[max(rival.stretch.samples.stop for rival in some) - 1]
        cause = "a machine's" if kind == "machine" else "the head's"
        notices.append(
            f"A rhythm of {bpm} bpm was taken out from {start_s:.0f} to {end_s:.0f} s, as {cause}: "
            f"{some[0].evidence}."
        )
    return notices
