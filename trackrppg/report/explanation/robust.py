"""The figures of the default method's own steps."""

import numpy as np

from trackrppg._core.arrays import Arrays, ratio
from trackrppg.dsp.spectrum import power_spectrum
from trackrppg.fusion import WithoutRivals
from trackrppg.fusion.without_rivals import CERTAIN, SUSPECT
from trackrppg.pulse import Adaptive
from trackrppg.rate import BeatModel
from trackrppg.report.explanation.common import decibels, over_windows
from trackrppg.report.explanation.sheet import ESTIMATE, FAINT, RGB, Sheet, key, key_above
from trackrppg.report.palette import INK

_PROJECTIONS = {"Brief window": "#5b3fa8", "Long window": "#a99be0", "POS": "#f0a868"}
_KINDS = {"machine": ("As a machine's", "s"), "shading": ("As shading", "o")}
_LOG_ODDS_SHOWN = 12
_FINEST_BPM = 0.12
"""Beats are drawn on a grid of times, whose steps narrower bins would show."""


def colour(step: Adaptive, found: Arrays, sheet: Sheet) -> None:
    """The learned colour of the pulse, and the projections that it steers."""
    caption = (
        "How strongly and how late each channel shows the pulse, as it was learned from this recording. "
        "Without a clear pulse it stays at the prior. Three projections that pass this colour are blended "
        "by their noise."
    )
    size, lag, shares = sheet.figure(
        "The learned colour", caption, "abc", height_in=2, width_ratios=(2, 2, 5)
    )
    names, signature = ["R", "G", "B"], found["signature"]
    size.bar(names, np.abs(signature), color=RGB)
    size.plot(names, np.abs(found["prior"]), "_", color=INK, ms=20, mew=1.5, label="Prior")
    size.set(
        title="Amplitude", xticks=range(3), ylim=(0, 1.3 * max(np.abs(signature).max(), 1)), xmargin=0.05
    )
    key(size, loc="upper right", borderaxespad=0, markerscale=0.6)
    delay_deg = -np.degrees(np.angle(signature))
    lag.bar(names, delay_deg, color=RGB)
    lag.axhline(0, color=FAINT)
    reach = max(20, 1.2 * np.abs(delay_deg).max())
    lag.set(title="Delay (degrees)", xticks=range(3), ylim=(-reach, reach), xmargin=0.05)
    every = slice(None, None, 1 + len(found["shares"]) // 1000)
    time_s = sheet.result.signals.time_s[every]
    shares.stackplot(
        time_s, found["shares"][every].T, labels=list(_PROJECTIONS), colors=list(_PROJECTIONS.values()), lw=0
    )
    shares.set(title="Share of each projection", xlabel="Time (s)", ylim=(0, 1.22), yticks=[0, 0.5, 1])
    key(shares, ncols=3, loc="upper left", borderaxespad=0)


def rivals(step: WithoutRivals, found: Arrays, sheet: Sheet) -> None:
    """The rhythms that were weighed against a heart."""
    result, removed = sheet.result, found["removed"]
    caption = (
        "Every distinct rhythm is weighed as a machine's line or as shading that keeps a beat. A suspect is "
        "taken out on trial, and stays out if it is then certain and a pulse shows beneath it. Weighed "
        f"here: {len(removed)}. Removed: {removed.sum()}."
    )
    spectra, odds = sheet.figure("Rivals of the heart", caption, "a;b", height_in=3.2, sharex=True)
    band = {"min_bpm": result.method.rate.min_bpm, "max_bpm": result.method.rate.max_bpm}
    bpm, power = power_spectrum(
        np.c_[found["with_rivals"], result.fused.pulse], result.pulse.fs_hz, padding=2, taper="hann", **band
    )
    if removed.any():
        spectra.plot(bpm, decibels(power[:, 0], power.max()), color=FAINT, label="With the rivals")
    spectra.plot(bpm, decibels(power[:, 1], power.max()), color=INK, label="The pulse that was kept")
    spectra.set(title="Spectrum of the whole recording", ylabel="Power (dB)", ylim=(-50, 3))
    shown = found["log_odds"].clip(-_LOG_ODDS_SHOWN, _LOG_ODDS_SHOWN)
    for kind, (name, marker) in _KINDS.items():
        for chosen, fate, shade in [(~removed, "left in", INK), (removed, "removed", ESTIMATE)]:
            some = chosen & (found["kind"] == kind)
            if some.any():
                odds.plot(found["bpm"][some], shown[some], marker, ms=4, color=shade, label=f"{name}, {fate}")
    for level, word in [(SUSPECT, "suspect"), (CERTAIN, "certain")]:
        odds.axhline(level, color=FAINT, ls=":")
        odds.annotate(word, (0.96, level), xycoords=odds.get_yaxis_transform(), ha="right", va="bottom")
    reach = 1.1 * _LOG_ODDS_SHOWN
    odds.set(
        title="Rhythms weighed",
        xlabel="Rate (bpm)",
        ylabel="Log odds of no heart",
        ylim=(-reach, reach),
        xmargin=0.02,
    )
    for axes in (spectra, odds):
        key_above(axes)


def posterior(step: BeatModel, found: Arrays, sheet: Sheet) -> None:
    """The posterior of each window's rate."""
    draws = found["draws_bpm"]
    if not np.isfinite(draws[:, sheet.window]).any():
        return
    caption = (
        f"The mean rate in {len(draws)} draws of every beat, from {sheet.window_text} and in every window. "
        "The estimate is the mean of the draws near their median. The draws assume that there is a pulse; "
        "the confidence also weighs whether there is, and its interval is wider."
    )
    one, every = sheet.figure("Posterior of the rate", caption, "ab", height_in=2.4)
    known = np.r_[draws[np.isfinite(draws)], sheet.true_bpm[np.isfinite(sheet.true_bpm)]]
    own = draws[:, sheet.window]
    one.hist(own, int(np.clip(np.ptp(own) / _FINEST_BPM, 1, 40)), color=FAINT)
    sheet.mark_rates(one)
    one.set(title="One window", xlabel="Rate (bpm)", ylabel="Draws", xmargin=0.1)
    key_above(one)
    margin = max(0.2 * np.ptp(known), 2)
    edges = np.linspace(
        known.min() - margin, known.max() + margin, int(min((np.ptp(known) + 2 * margin) / _FINEST_BPM, 200))
    )
    counts = np.array([np.histogram(column[np.isfinite(column)], edges)[0] for column in draws.T])
    density = ratio(counts, counts.max(axis=1, keepdims=True))
    over_windows(sheet, every, (edges[1:] + edges[:-1]) / 2, np.sqrt(density))
