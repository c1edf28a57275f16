"""The figures of Liu's paper, from the user's video."""

import numpy as np
from matplotlib.colors import ListedColormap

from trackrppg._core.arrays import Arrays, FloatArray, ratio
from trackrppg.fusion import Daomp
from trackrppg.report.explanation.sheet import ESTIMATE, FAINT, Sheet, colour_bar, key, key_above, symmetric
from trackrppg.report.palette import INK
from trackrppg.report.panels import OUTCOME_KEYS

_MASK = "#40c8e0"
_SHOWN_MASKED = 0.1
"""A region with about this share of masked samples shows both the fit and its bridges."""
_KEPT = {"Kept": OUTCOME_KEYS["used"][1], "Discarded": OUTCOME_KEYS["fusion"][1]}


def pursuit(step: Daomp, found: Arrays, sheet: Sheet) -> None:
    """Figs. 4 and 2, for the window that is nearest to the block."""
    block_s = sheet.result.signals.time_s[sheet.samples].mean()
    nearest = np.abs(found["time_s"].mean(axis=1) - block_s).argmin()
    window = {name: values[nearest] for name, values in found.items()}
    _matrices(step, window, sheet)
    _errors(step, window, sheet)


def _matrices(step: Daomp, window: Arrays, sheet: Sheet) -> None:
    time_s, raw = window["time_s"], window["raw"] - _means(window["raw"])
    seen = np.isfinite(raw)
    caption = f"The window from {time_s[0]:z.0f} to {time_s[-1]:.0f} s (Liu's Fig. 4). "
    if step.mask:
        caption += (
            "A sample whose standard deviation among its eight neighbours is high is masked, as "
            f"{100 * window['masked'][seen].mean():.0f} % are here. Each region's other samples are fitted "
            "with a few sinusoids, which also bridge the masked ones."
        )
    else:
        caption += "The mask is switched off, so all of a region's samples are fitted with a few sinusoids."
    panels = sheet.figure(
        "Pulse matrix, mask and rebuilt matrix", caption, "ab;cd", height_in=4.4, sharex=True, sharey=True
    )
    pictures = {
        "Raw pulse matrix": (raw, symmetric(raw)),
        "Local deviation": (
            window["deviation"],
            {"cmap": "magma", "vmin": 0, "vmax": np.nanpercentile(window["deviation"], 99)},
        ),
        "Mask": (
            np.where(seen, window["masked"], np.nan),
            {"cmap": ListedColormap(["#eef0f3", _MASK]), "vmin": 0, "vmax": 1},
        ),
        "Rebuilt matrix": (window["rebuilt"], symmetric(raw)),
    }
    for axes, (title, (values, scale)) in zip(panels, pictures.items(), strict=True):
        picture = sheet.matrix(axes, time_s, values, **scale)
        if title != "Mask":
            colour_bar(picture)
        axes.set_title(title)
        axes.label_outer()


def _errors(step: Daomp, window: Arrays, sheet: Sheet) -> None:
    error, kept, masked = window["error"], window["kept"], window["masked"]
    fitted = np.flatnonzero(np.isfinite(error))
    if not len(fitted):
        return
    order = fitted[np.argsort(error[fitted])]
    shown = int(np.where(kept, np.abs(masked.mean(axis=0) - _SHOWN_MASKED), np.inf).argmin())
    caption = (
        "Above is one of the regions that were kept, with its rebuilt pulse (Liu's Fig. 2). A pursuit stops "
        f"when its error falls below {step.max_error:g} of the matrix's range, or at {step.atoms} sinusoids. "
        f"{kept.sum()} of {len(order)} regions were kept, and their rebuilt pulses are averaged."
    )
    if step.discard and (error[kept] >= step.max_error).any():
        caption += f" Too few reached the threshold, so the best {100 * step.least_share:g} % were kept."
    one, errors, face = sheet.figure(
        "Errors against the threshold",
        caption,
        "aa;bc",
        height_in=4,
        width_ratios=(3, 2),
        height_ratios=(2, 3),
    )
    raw, time_s = window["raw"][:, shown], window["time_s"]
    one.plot(time_s, raw - _means(np.where(masked[:, shown], np.nan, raw)), color=FAINT, label="Raw")
    one.plot(time_s, window["rebuilt"][:, shown], color=ESTIMATE, label="Rebuilt")
    one.fill_between(
        time_s,
        0,
        1,
        masked[:, shown],
        step="mid",
        transform=one.get_xaxis_transform(),
        color=_MASK,
        alpha=0.35,
        lw=0,
        label="Masked",
    )
    one.set(title="One region", xlabel="Time (s)")
    key_above(one)
    for (label, colour), chosen in zip(_KEPT.items(), (kept[order], ~kept[order]), strict=True):
        errors.plot(
            1 + np.flatnonzero(chosen),
            error[order][chosen],
            "o",
            ms=2.5,
            color=colour,
            label=label,
            clip_on=False,
        )
    errors.axhline(step.max_error, color=INK, ls=":", label="Threshold")
    errors.set(
        title="Each region's error",
        xlabel="Regions, by their error",
        ylabel="RMS residual / range",
        ylim=(0, None),
    )
    key(errors, loc="best")
    sheet.regions(
        face,
        np.where(np.isfinite(error), ~kept, np.nan),
        cmap=ListedColormap(list(_KEPT.values())),
        vmin=0,
        vmax=1,
    )
    face.set_title("On the face")


def _means(values: FloatArray) -> FloatArray:
    """Over time, of what is not NaN."""
    return ratio(np.nansum(values, axis=0), np.isfinite(values).sum(axis=0))
