"""The plots of an evaluation's page."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from trackrppg.report.palette import INK, MUTED

_COLOURS = (
    *("#2563b0", "#e08a00", "#0f8b6d", "#c8264b", "#7b52ab"),
    *("#2bb3d6", "#8c6239", "#e377c2", "#8a9a1b", "#7f8791"),
)
_ERROR_TICKS_BPM = (0, 1, 2, 5, 10, 20, 50, 100, 200)


def method_colours(methods: list[str]) -> dict[str, str]:
    """The colour that stands for each method all through the page."""
    return {method: _COLOURS[index % len(_COLOURS)] for index, method in enumerate(methods)}


def bland_altman(scored: pd.DataFrame, row: dict[Any, Any], colour: str, reach_bpm: float) -> Figure:
    """One method's error against the mean of estimate and reference, on axes that all methods share."""
    figure, axes = _figure(2.9, left=0.14, bottom_in=0.5)
    means, own = (scored["bpm"] + scored["reference_bpm"]) / 2, scored["method"] == row["method"]
    opacity = float(np.clip(12 / np.sqrt(own.sum()), 0.08, 0.8))
    axes.plot(means[own], scored["error_bpm"][own], "o", ms=3.5, mew=0, color=colour, alpha=opacity)
    levels = [row["bias_bpm"], row["loa_low_bpm"], row["loa_high_bpm"]]
    for level, style in zip(levels, ("-", "--", "--"), strict=True):
        axes.axhline(level, color=INK, lw=0.8, ls=style)
    text = f"bias {levels[0]:+.1f}" + (
        f", limits {levels[1]:+.1f} to {levels[2]:+.1f}" if own.sum() > 1 else ""
    )
    text = text.replace("-", "\u2212")
    axes.text(1, 1, text, transform=axes.transAxes, ha="right", va="center", size=9, color=MUTED)
    reach = 1.12 * max(reach_bpm, 5)
    axes.set(xlim=(means.min() - 5, means.max() + 5), ylim=(-reach, reach))
    axes.set(xlabel="Mean of estimate and reference (bpm)", ylabel="Estimate minus reference (bpm)")
    return figure


def box_plot(scored: pd.DataFrame, condition: str | None, colours: dict[str, str]) -> Figure:
    """Each method's absolute errors in one condition, or in all. Whiskers span the 5th to 95th percentile."""
    rows = scored if condition is None else scored[scored["condition"] == condition]
    names = [name if len(name) <= 22 else name[:21] + "\u2026" for name in colours]
    # The page's fonts have every script, but the plot's font does not.
    names = [
        "".join(c if (c.isprintable() and ord(c) < 0x500) or c == "\u2026" else "?" for c in name)
        for name in names
    ]
    figure, axes = _figure(
        0.75 + 0.3 * len(colours), left=0.05 + 0.0175 * max(map(len, names)), bottom_in=0.5
    )
    for place, (method, colour) in enumerate(colours.items()):
        if len(size := rows["error_bpm"][rows["method"] == method].abs()):
            low, first, median, third, high = np.percentile(size, [5, 25, 50, 75, 95])
            axes.plot([low, high], [place, place], color=colour, lw=1.2)
            axes.barh(place, third - first, 0.6, first, color=colour, zorder=2)
            axes.plot([median] * 2, [place - 0.36, place + 0.36], color=INK, lw=1.4, zorder=3)
    axes.set_xscale("symlog", linthresh=2, linscale=0.6)
    axes.set_xticks(_ERROR_TICKS_BPM, map(str, _ERROR_TICKS_BPM))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.set(xlim=(0, max(5, 1.05 * scored["error_bpm"].abs().max())), ylim=(len(names) - 0.4, -0.6))
    axes.set_xlabel("Absolute error (bpm)")
    axes.grid(axis="x", color="#e2e5ea", zorder=0)
    return figure


def _figure(height_in: float, *, left: float, bottom_in: float) -> tuple[Figure, Axes]:
    figure = Figure((4.6, height_in))
    axes = figure.add_axes((left, bottom_in / height_in, 0.97 - left, 1 - (bottom_in + 0.12) / height_in))
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color("#aab1bd")
    axes.tick_params(color="#aab1bd", labelsize=9)
    axes.xaxis.label.set(size=9, color=MUTED)
    axes.yaxis.label.set(size=9, color=MUTED)
    return figure, axes
