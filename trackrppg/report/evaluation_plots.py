"""The figures of an evaluation. Each is as wide as one column of a journal, or as two."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from trackrppg._core.arrays import FloatArray
from trackrppg.evaluation import Evaluation
from trackrppg.evaluation.metrics import BANDS_BPM, coverage_curve
from trackrppg.evaluation.results import ALL
from trackrppg.report.journal import (
    COLUMN_IN,
    PAGE_IN,
    ROW_IN,
    TEXT_PT,
    add_heading,
    add_key,
    column_figure,
    error_scale,
    name_axes,
    name_rows,
    names_in,
    shortened,
    signed,
    styled,
)
from trackrppg.report.palette import INK, METHOD_COLOURS, MUTED

_BAND_NAMES = (
    *(f"{a} to {b}" for a, b in pairwise((0, *BANDS_BPM))),
    *(f"over {BANDS_BPM[-1]} bpm", "no estimate"),
)
_BAND_COLOURS = ("#0f6b57", "#5cb59a", "#bfe3d0", "#f6d577", "#b8302f", "#d5d9e0")
BANDS = dict(zip(_BAND_NAMES, _BAND_COLOURS, strict=True))
"""The name and the colour of each band of absolute error."""
_DASHES = ("-", "--", ":")
_MOST_VECTOR_POINTS = 1000
_SHOWN_PCT = 95
"""A Bland-Altman plot spans this share of the errors, so that a few wild ones do not flatten the rest."""


def method_colours(methods: list[str]) -> dict[str, str]:
    """The colour that stands for each method all through the page."""
    return {method: METHOD_COLOURS[index % len(METHOD_COLOURS)] for index, method in enumerate(methods)}


def estimate_against_reference(evaluation: Evaluation, method: str) -> Figure:
    """One method's rates against the reference's, on axes that all methods share."""
    scored = evaluation.windows.dropna(subset="error_bpm")
    own, row = scored[scored["method"] == method], _pooled(evaluation, method)
    rates = scored[["bpm", "reference_bpm"]].to_numpy()
    span = (rates.min() - 5, rates.max() + 5)
    figure, axes = column_figure(3.72, left_in=0.52, right_in=0.18, top_in=0.5)
    axes.plot(span, span, color=INK, lw=0.6, zorder=1)
    _points(axes, own["reference_bpm"], own["bpm"], own, _colour(evaluation, method))
    axes.set(xlim=span, ylim=span)
    name_axes(axes, "Reference (bpm)", "Estimate (bpm)")
    facts = f"MAE {row['mae_bpm']:.2f} bpm, r = {signed(row['pearson_r'], '.2f')}, n = {len(own)}"
    add_heading(figure, method, facts)
    return figure


def bland_altman(evaluation: Evaluation, method: str) -> Figure:
    """One method's error against the mean of estimate and reference, on axes that suit its errors."""
    own = evaluation.windows[evaluation.windows["method"] == method].dropna(subset="error_bpm")
    row, errors = _pooled(evaluation, method), own["error_bpm"]
    levels = {"+1.96 SD": row["loa_high_bpm"], "bias": row["bias_bpm"], "\u22121.96 SD": row["loa_low_bpm"]}
    levels = {name: level for name, level in levels.items() if np.isfinite(level)}
    reach = 1.3 * max(1.0, np.percentile(errors.abs(), _SHOWN_PCT), *np.abs(list(levels.values())))
    means, inside = (own["bpm"] + own["reference_bpm"]) / 2, errors.abs() <= reach
    figure, axes = column_figure(2.9, left_in=0.52, right_in=0.62, top_in=0.5)
    _points(axes, means[inside], errors[inside], own[inside], _colour(evaluation, method))
    for marker, side in [("^", 1), ("v", -1)]:
        beyond = np.unique(means[side * errors > reach].round())
        axes.plot(beyond, np.full(len(beyond), side * 1.04 * reach), marker, ms=3.5, mew=0, color=INK)
    for name, level in levels.items():
        axes.axhline(level, color=INK, lw=0.7, ls="-" if name == "bias" else "--")
        # Limits that lie close to the bias are named a line away from it.
        apart = level - row["bias_bpm"]
        height = row["bias_bpm"] + np.sign(apart) * max(abs(apart), 0.34 * reach)
        label = f"{name}\n{signed(level, '+.2f')}"
        axes.text(1.02, height, label, transform=axes.get_yaxis_transform(), va="center", size=TEXT_PT - 1)
    axes.set(xlim=(means.min() - 3, means.max() + 3), ylim=(-1.1 * reach, 1.1 * reach))
    name_axes(axes, "Mean of estimate and reference (bpm)", "Estimate \u2212 reference (bpm)")
    outside = f", of which {(~inside).sum()} off the scale (\u25b4\u25be)" if not inside.all() else ""
    add_heading(figure, method, f"n = {len(own)}{outside}")
    return figure


def error_against_coverage(evaluation: Evaluation, methods: list[str] | None = None) -> Figure:
    """Each method's MAE as ever less confident windows are kept. A dot marks its reliable windows."""
    methods = methods or evaluation.methods
    key_in = ROW_IN * -(-len(methods) // 2)
    figure, axes = column_figure(2.6 + key_in, left_in=0.52, right_in=0.18, top_in=0.15 + key_in)
    worst_bpm = 1.0
    for method in methods:
        curve = coverage_curve(evaluation.windows[evaluation.windows["method"] == method])
        row, style = _pooled(evaluation, method), _line(evaluation, method)
        axes.plot(*curve, **style, marker="s" * (len(curve.mae_bpm) == 1), ms=4, clip_on=False)
        dot = {"color": style["color"], "mec": "white", "mew": 0.6, "ms": 6, "zorder": 3, "clip_on": False}
        axes.plot(row["reliable_pct"], row["reliable_mae_bpm"], "o", **dot)
        worst_bpm = np.nanmax([worst_bpm, *curve.mae_bpm, row["reliable_mae_bpm"]])
    error_scale(axes, "y", 1.15 * worst_bpm)
    axes.set_xlim(0, 100)
    name_axes(axes, "Windows kept, the most confident first (%)", "MAE of those kept (bpm)")
    add_key(figure, {method: Line2D([], [], **_line(evaluation, method)) for method in methods}, columns=2)
    return figure


def box_plot(evaluation: Evaluation, condition: str) -> Figure:
    """Each method's absolute errors in one condition, or in all. Whiskers span the 5th to 95th percentile."""
    scored, methods = evaluation.windows.dropna(subset="error_bpm"), evaluation.methods
    rows = scored if condition == ALL else scored[scored["condition"] == condition]
    figure, axes = column_figure(
        0.85 + 0.22 * len(methods), left_in=names_in(methods), right_in=0.18, top_in=0.3
    )
    for place, (method, colour) in enumerate(method_colours(methods).items()):
        if len(size := rows["error_bpm"][rows["method"] == method].abs()):
            low, first, median, third, high = np.percentile(size, [5, 25, 50, 75, 95])
            axes.plot([low, high], [place, place], color=colour, lw=1)
            axes.barh(place, third - first, 0.6, first, color=colour, zorder=2)
            axes.plot([median] * 2, [place - 0.36, place + 0.36], color=INK, lw=1.2, zorder=3)
    error_scale(axes, "x", max(5, 1.05 * scored["error_bpm"].abs().max()))
    name_rows(axes, methods)
    name_axes(axes, "Absolute error (bpm)", "")
    add_heading(figure, condition or "(none)")
    return figure


def band_shares(evaluation: Evaluation, condition: str) -> dict[str, FloatArray]:
    """For each method with a reference in this condition, the percentage of windows in each of `BANDS`."""
    rows = evaluation.summary[evaluation.summary["condition"] == condition]
    columns = [*(f"within_{bpm}_pct" for bpm in BANDS_BPM), "coverage_pct"]
    shares = np.diff(rows[columns].to_numpy(float), prepend=0, append=100)
    return {name: row for name, row in zip(rows["method"], shares, strict=True) if np.isfinite(row).all()}


def error_bands(shares: dict[str, dict[str, FloatArray]]) -> Figure:
    """Stacked bars of what `band_shares` gave for each condition."""
    names: list[str] = []
    headings, boxes = {}, []
    for condition, methods in shares.items():
        headings[len(names)] = condition or "(none)"
        names.append("")
        for method, row in methods.items():
            top, bottom = len(names) - 0.4, len(names) + 0.4
            edges = pairwise(np.append(0, row.cumsum()))
            boxes += [[(a, top), (b, top), (b, bottom), (a, bottom)] for a, b in edges]
            names.append(method)
    figure, axes = column_figure(
        0.9 + ROW_IN * len(names), left_in=names_in(names), right_in=0.18, top_in=0.45
    )
    axes.add_collection(PolyCollection(boxes, facecolors=list(BANDS.values()), linewidths=0))
    for place, heading in headings.items():
        text, style = shortened(heading, 36)
        axes.text(0, place, text, va="center", size=TEXT_PT, weight="bold", **style)
    axes.set_xlim(0, 100)
    axes.spines["left"].set_visible(False)
    name_rows(axes, names)
    name_axes(axes, "Windows (%)", "")
    add_key(figure, {name: Patch(color=colour) for name, colour in BANDS.items()}, columns=3)
    return figure


def rates_over_time(evaluation: Evaluation, videos: list[str]) -> Figure:
    """A panel for each of the videos, with the reference and every method."""
    columns = min(len(videos), 3)
    keys: dict[str, dict[str, Any]] = {"reference": {"color": INK, "lw": 3, "alpha": 0.35}}
    methods = [method for method in evaluation.methods if method not in evaluation.baselines]
    keys |= {method: _line(evaluation, method) | {"lw": 0.9} for method in methods}
    width_in, key_columns = (COLUMN_IN, 2) if columns == 1 else (PAGE_IN, 4)
    rows, key_in = -(-len(videos) // columns), ROW_IN * -(-len(keys) // key_columns)
    height_in = 0.25 + key_in + 1.6 * rows
    figure = Figure((width_in, height_in))
    grid = figure.add_gridspec(rows, columns, left=0.52 / width_in, right=1 - 0.12 / width_in, wspace=0.2)
    grid.update(bottom=0.42 / height_in, top=1 - (0.3 + key_in) / height_in, hspace=0.45)
    for place, video in enumerate(videos):
        axes = styled(figure.add_subplot(grid[place]))
        own = evaluation.windows[
            (evaluation.windows["video"] == video) & evaluation.windows["method"].isin(methods)
        ]
        for index, (method, run) in enumerate(own.groupby("method", sort=False)):
            marker = "o" * (len(run) <= 2)
            if index == 0:
                axes.plot(run["time_s"], run["reference_bpm"], marker=marker, **keys["reference"])
            axes.plot(run["time_s"], run["bpm"], marker=marker, ms=3, **keys[str(method)])
        text, style = shortened(video, 30)
        axes.set_title(text, size=TEXT_PT, loc="left", y=1, pad=3, **style)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        name_axes(axes, "Time (s)" * (place >= len(videos) - columns), "Rate (bpm)" * (place % columns == 0))
    add_key(figure, {name: Line2D([], [], **style) for name, style in keys.items()}, columns=key_columns)
    return figure


def _pooled(evaluation: Evaluation, method: str) -> pd.Series:
    summary = evaluation.summary
    return summary[(summary["condition"] == ALL) & (summary["method"] == method)].iloc[0]


def _colour(evaluation: Evaluation, method: str) -> str:
    return method_colours(evaluation.methods)[method]


def _line(evaluation: Evaluation, method: str) -> dict[str, Any]:
    turn = evaluation.methods.index(method) // len(METHOD_COLOURS)
    return {"color": _colour(evaluation, method), "ls": _DASHES[turn % len(_DASHES)], "lw": 1.3}


def _points(axes: Axes, x: pd.Series, y: pd.Series, windows: pd.DataFrame, colour: str) -> None:
    """Dots for the reliable windows and crosses for the others, which tells them apart in grey print too."""
    kinds: dict[str, dict[str, Any]] = {
        "not reliable": {"marker": "x", "ms": 2.8, "mew": 0.6, "color": MUTED},
        "reliable": {"marker": "o", "ms": 3.2, "mew": 0, "color": colour},
    }
    shared = {"alpha": np.clip(12 / np.sqrt(len(x)), 0.15, 0.8), "rasterized": len(x) > _MOST_VECTOR_POINTS}
    if windows["confidence"].isna().all():  # another tool's output, which does not judge itself
        axes.plot(x, y, ls="", **shared, **kinds["reliable"])
        return
    reliable = windows["reliable"]
    for flag, style in enumerate(kinds.values()):
        axes.plot(x[reliable == flag], y[reliable == flag], ls="", **shared, **style)
    handles = [Line2D([], [], ls="", label=name, **style) for name, style in reversed(kinds.items())]
    spacing = {"handletextpad": 0, "labelspacing": 0.4, "borderaxespad": 0.3}
    axes.figure.legend(handles=handles, loc="upper right", frameon=False, fontsize=TEXT_PT - 1, **spacing)
