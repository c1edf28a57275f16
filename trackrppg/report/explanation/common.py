"""The figures that every method has."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from trackrppg._core.arrays import FloatArray, ratio
from trackrppg.dsp.spectrum import power_spectrum
from trackrppg.face.frame import invert, transform
from trackrppg.heatmaps.maps import relative_use
from trackrppg.methods.explanation import mean_change
from trackrppg.regions import Fate
from trackrppg.report.explanation.sheet import (
    ESTIMATE,
    FAINT,
    RGB,
    TRUTH,
    Sheet,
    colour_bar,
    key,
    key_above,
    symmetric,
)
from trackrppg.report.palette import FULL_USE, INK
from trackrppg.report.panels import OUTCOME_KEYS

_SKIN = ListedColormap(["#f0a868"])
_TILES = ListedColormap(["#8dd3c7", "#ffe08a", "#bebada", "#fb9a8f", "#9cc6e8", "#fdc086", "#b3de69"])
_BAND_BPM = (20.0, 240.0)


def skin_and_regions(sheet: Sheet) -> None:
    """The skin mask, the segments, and the regions that are left of them."""
    pixels, traces = sheet.pixels, sheet.result.traces
    if not sheet.has_places:
        return
    count = int((traces.fate[sheet.block] != Fate.EMPTY).sum())
    start_s = sheet.result.signals.time_s[sheet.samples.start]
    caption = f"The block that begins at {start_s:z.1f} s has {count} region{'s' * (count != 1)}. "
    if "skin" in pixels:
        caption += (
            f"A segment becomes a region if skin is at least {100 * sheet.result.method.regions.min_skin:g} "
            "% of it, and only that skin is averaged."
        )
        mask, segments, kept = sheet.figure("Skin and regions", caption, "abc", height_in=2.5)
        sheet.face(mask)
        sheet.paint(mask, np.where(pixels["skin"], 1, np.nan), cmap=_SKIN, alpha=0.7)
        sheet.face(segments)
        sheet.borders(segments, pixels["segments"])
        mask.set_title("Skin mask")
        segments.set_title("Segments")
    else:
        (kept,) = sheet.figure("Skin and regions", caption, height_in=2.5)
    labels = pixels.get("regions", pixels["columns"])
    sheet.face(kept)
    sheet.paint(
        kept, np.where(labels >= 0, labels % _TILES.N, np.nan), cmap=_TILES, vmin=0, vmax=_TILES.N, alpha=0.7
    )
    sheet.borders(kept, labels)
    kept.set_title("Regions")


def traces(sheet: Sheet) -> None:
    """The raw colours, the light and the motion."""
    signals = sheet.result.signals
    time_s, channels = signals.time_s, signals.colours.channels
    caption = (
        "The mean colour of the regions, the brightness of the background and of the hair, which have no "
        "pulse, and the tracked position of the face. A pulse changes green by a few tenths of a percent at "
        "most, so whatever the colours share with the lower panels is not the pulse."
    )
    colours, light, motion = sheet.figure(
        "Raw colours, light and motion", caption, "a;b;c", height_in=4, sharex=True
    )
    for values, colour, name in zip(
        mean_change(signals.colours).T, RGB, ("Red", "Green", "Blue"), strict=True
    ):
        colours.plot(time_s, 100 * values, color=colour, label=name)
    for name, label, colour in [("light", "Background", INK), ("head_light", "Hair and brows", "#c98a1b")]:
        if name in channels:
            steps = np.diff(np.log(channels[name].mean(axis=2)), axis=0)
            level = np.exp(np.r_[0, np.median(steps, axis=1).cumsum()])  # a few cells slide off the hair
            light.plot(time_s, 100 * (level / level.mean() - 1), color=colour, label=label)
    if "motion" in channels:
        position = np.where(signals.seen[:, None], channels["motion"].mean(axis=1), np.nan)
        position -= position[signals.seen][0]
        motion.plot(time_s, position[:, 0], color=INK, label="To the right")
        motion.plot(time_s, position[:, 1], color="#8e5cc2", label="Down")
    colours.set(title="Raw colours", ylabel="Change (%)")
    light.set(title="Light", ylabel="Change (%)")
    motion.set(title="Motion", ylabel="Face widths", xlabel="Time (s)")
    for axes in (colours, light, motion):
        key_above(axes)
        if not axes.lines:
            axes.text(0.5, 0.5, "Not measured", ha="center", transform=axes.transAxes)
            axes.set_yticks([])


def filtering(sheet: Sheet, name: str) -> None:
    """A filter's input and output, close up and as spectra."""
    signals = sheet.result.signals
    both = np.atleast_3d(sheet.result.explanation["filters"][sheet.stage])
    is_colour = both.shape[2] == 3
    caption = "The mean of the regions' colours" if is_colour else "The pulse"
    caption += " before and after the filter, and the spectrum" + " of green" * is_colour
    caption += " over the whole recording. Each spectrum is relative to the peak of that before the filter."
    if np.allclose(both[0], both[1], atol=1e-7, equal_nan=True):
        caption += " The filter found nothing to take out of this recording."
    *panels, spectra = sheet.figure(
        f"Before and after {name}", caption, "ac;bc", height_in=2.6, width_ratios=(3, 2)
    )
    top = 0.0
    for axes, values, label, shade in zip(panels, both, ("Before", "After"), (FAINT, INK), strict=True):
        for column, colour in zip(values[sheet.samples].T, RGB if is_colour else [INK], strict=True):
            axes.plot(signals.time_s[sheet.samples], column, color=colour)
        axes.set_title(label)
        bpm, power = _spectrum(values[:, 1 if is_colour else 0], signals.fs_hz)
        top = top or power.max()
        spectra.plot(bpm, decibels(power, top), color=shade, label=label)
    panels[1].set_xlabel("Time (s)")
    before, after = np.nanstd(both[:, sheet.samples], axis=(1, 2))
    if before / 3 < after < 3 * before:  # or the filter has changed the unit, or taken out a large drift
        panels[1].sharey(panels[0])
    spectra.set(title="Spectrum", xlabel="Rate (bpm)", ylabel="Power (dB)")
    key(spectra, loc="upper right")


def _spectrum(values: FloatArray, fs_hz: float) -> tuple[FloatArray, FloatArray]:
    low_bpm, high_bpm = _BAND_BPM
    return power_spectrum(np.nan_to_num(values), fs_hz, min_bpm=low_bpm, max_bpm=high_bpm, taper="hann")


def decibels(power: FloatArray, top: float) -> FloatArray:
    """Relative to `top`, and no further down than a plot can show."""
    level = ratio(power, top)
    return 10 * np.log10(np.maximum(level, 1e-7 * level.max() + 1e-30))


def fusion(sheet: Sheet) -> None:
    """The pulse matrix, the weights, and the pulse that they give."""
    result, samples = sheet.result, sheet.samples
    signals, fused = result.signals, result.fused
    time_s, valid = signals.time_s[samples], signals.valid[samples]
    if signals.valid.shape[1] == 1:
        (pulse,) = sheet.figure("The pulse", "What the extractor made of the one region.", height_in=1.5)
    else:
        caption = (
            "The pulse of each region in one block, how much a pixel of it counted (1 in a plain mean), and "
            "the result. Upright stripes in the first panel are a signal that the regions share."
        )
        matrix, weights, pulse, face = sheet.figure(
            "Weights of the regions",
            caption,
            "ad;bd;cd",
            height_in=4,
            width_ratios=(5, 3),
            height_ratios=(3, 3, 2),
        )
        raw = np.where(valid, fused.matrix[samples], np.nan)
        sheet.matrix(matrix, time_s, raw, **symmetric(raw))
        use, scale = relative_use(result, samples), {"cmap": "plasma", "vmin": 0, "vmax": FULL_USE}
        sheet.matrix(weights, time_s, np.where(valid, use, np.nan), **scale)
        mean_use = ratio(use.sum(axis=0), valid.sum(axis=0), otherwise=np.nan)
        colour_bar(sheet.regions(face, mean_use, **scale), "Weight")
        matrix.set(title="Pulse matrix", xlabel="", ylabel="Region")
        weights.set(title="Weights", xlabel="", ylabel="Region")
        face.set_title("Mean weight in the block")
    pulse.plot(time_s, fused.pulse[samples], color=ESTIMATE)
    pulse.set(title="Pulse", xlabel="Time (s)", yticks=[])


def outcomes(sheet: Sheet) -> None:
    """Which regions were lost, and why."""
    result = sheet.result
    traces, signals = result.traces, result.signals
    if signals.valid.shape[1] == 1 or not sheet.has_places:
        return
    fates = np.full(traces.fate.shape, np.nan)  # indices of OUTCOME_KEYS
    spans_s = np.zeros((len(fates), 2))
    for block in signals.blocks():
        number = signals.block[block.start]
        is_used, is_seen = (result.fused.weights[block] > 0).any(axis=0), signals.valid[block].any(axis=0)
        fates[number] = np.select([is_used, is_seen, traces.fate[number] != Fate.EMPTY], [0, 1, 2], np.nan)
        spans_s[number] = signals.time_s[[block.start, block.stop - 1]]
    caption = (
        "What became of the regions, on the face for one block and as a count for every block (Sandri's "
        "Figs. 5.13 and 5.14). A region is lost in tracking if its track fails or it is never seen."
    )
    face, bars = sheet.figure("Regions lost, and why", caption, "ab", height_in=2.7, width_ratios=(2, 3))
    colours = dict(OUTCOME_KEYS.values())
    scale = {"cmap": ListedColormap(list(colours.values())), "vmin": -0.5, "vmax": 3.5}
    if "segments" in sheet.pixels:
        segments = sheet.pixels["segments"]
        is_dropped = (segments > 0) & ~np.isin(segments, segments[sheet.pixels["regions"] >= 0])
        pixel_xy = np.indices(segments.shape)[::-1].transpose(1, 2, 0).astype(float)
        is_dropped &= (np.abs(transform(invert(sheet.pixels["pose"]), pixel_xy) - 0.5) < 0.5).all(axis=2)
        sheet.paint(face, np.where(is_dropped, 3, np.nan), alpha=0.85, zorder=0.5, **scale)
    sheet.regions(face, fates[sheet.block], **scale)
    counts = np.c_[(fates[..., None] == np.arange(3)).sum(axis=1), traces.not_skin]
    shown = spans_s[:, 1] > spans_s[:, 0]
    (start_s, end_s), counts = spans_s[shown].T, counts[shown]
    for count, below, (label, colour) in zip(
        counts.T, (counts.cumsum(axis=1) - counts).T, colours.items(), strict=True
    ):
        bars.bar(start_s, count, 0.96 * (end_s - start_s), below, align="edge", color=colour, label=label)
    bars.set(xlabel="Time (s)", ylabel="Regions")
    key(bars, ncols=2, loc="lower left", bbox_to_anchor=(0, 1))


def spectrum(sheet: Sheet) -> None:
    """One window's spectrum with its chosen peak, and those of all windows."""
    found = sheet.result.explanation["spectra"]
    bpm, power = found["bpm"], ratio(found["power"], found["power"].max(axis=1, keepdims=True))
    caption = (
        f"The spectrum of the signal from which the rate was read, from {sheet.window_text} and in every "
        "window. Each is scaled to its own peak. An estimator that filters the spectrum, remembers the last "
        "rate or counts beats need not choose the highest peak."
    )
    one, every = sheet.figure("Spectrum and chosen peak", caption, "ab", height_in=2.4)
    one.plot(bpm, power[sheet.window], color=INK)
    sheet.mark_rates(one)
    one.set(title="One window", xlabel="Rate (bpm)", ylabel="Power", ylim=(0, 1.05), yticks=[0, 0.5, 1])
    key_above(one)
    over_windows(sheet, every, bpm, np.sqrt(power))


def over_windows(sheet: Sheet, axes: Axes, bpm: FloatArray, heights: FloatArray) -> None:
    """A picture of (n_windows, n_rates) heights from 0 to 1, under the estimates and the reference."""
    rates = sheet.result.rates
    half_s = np.diff(rates.time_s).mean() / 2 if len(rates.time_s) > 1 else rates.window_s / 2
    half_bpm = (bpm[1] - bpm[0]) / 2
    extent = (rates.time_s[0] - half_s, rates.time_s[-1] + half_s, bpm[0] - half_bpm, bpm[-1] + half_bpm)
    axes.imshow(
        heights.T,
        extent=extent,
        origin="lower",
        aspect="auto",
        cmap="Greys",
        vmin=0,
        vmax=1.3,
        interpolation="nearest",
    )
    if np.isfinite(sheet.true_bpm).any():
        axes.plot(
            rates.time_s, sheet.true_bpm, "--" if len(rates.bpm) > 1 else "_", color=TRUTH, label="Reference"
        )
    for label, shown, fill in [
        ("Reliable", rates.reliable, "full"),
        ("Not reliable", ~rates.reliable, "none"),
    ]:
        if np.isfinite(rates.bpm[shown]).any():
            style: dict[str, Any] = {"ms": 2.5, "mew": 0.6, "fillstyle": fill, "color": ESTIMATE}
            axes.plot(rates.time_s[shown], rates.bpm[shown], "o", label=label, **style)
    axes.set(title="All", xlabel="Centre of the window (s)", ylabel="Rate (bpm)", ylim=extent[2:])
    key_above(axes)
