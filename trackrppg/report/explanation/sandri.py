"""The figures of Sandri's thesis, from the user's video."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap, LogNorm

from trackrppg._core.arrays import Arrays, FloatArray, ratio
from trackrppg._core.opencv import cv2
from trackrppg.face.frame import invert, transform
from trackrppg.fusion import Clustering
from trackrppg.fusion.clusters import ALONE
from trackrppg.rate import HrFd, Poh
from trackrppg.regions import RegionPoints, Watershed
from trackrppg.report.explanation.sheet import ESTIMATE, FAINT, TRUTH, Sheet, colour_bar, key, key_above
from trackrppg.report.palette import INK
from trackrppg.report.panels import OUTCOME_KEYS

_CHEEKS_Y = 0.56
"""The height in the face frame of a row that crosses both cheeks and the nose."""
_CLUSTERS = {"Largest cluster": "#e16462", "Other clusters": "#5b3fa8", "Like no other": "#7d8696"}


def basins(step: Watershed, found: Arrays, sheet: Sheet) -> None:
    """Figs. 4.3 to 4.5."""
    caption = (
        "The bilateral filter smooths the skin and keeps its edges. Each valley of the smoothed gradient is "
        "a basin, and the grey lines are the borders between basins (Sandri's Figs. 4.3 to 4.5). "
    )
    caption += "Basins that drain into one square of a grid are merged. " * (step.spacing is not None)
    title, relief = "Bilateral filter, gradient and basins", np.sqrt(np.abs(found["relief"]))
    if sheet.shows_face:
        level, slope, face, *pictures = sheet.figure(
            title, caption, "defc;aaaa;bbbb", height_in=4.4, height_ratios=(2, 1, 1)
        )
        for axes, name, label in zip(
            pictures,
            ("picture", "smoothed", "relief"),
            ("Picture", "Bilateral filter", "Gradient"),
            strict=True,
        ):
            sheet.face(axes)
            axes.set_title(label)
            if name == "smoothed":
                sheet.paint(axes, found[name])
            elif name == "relief":
                sheet.paint(
                    axes,
                    relief,
                    cmap="magma",
                    norm=LogNorm(
                        np.percentile(relief + 1e-4, 1), np.percentile(relief + 2e-4, 99), clip=True
                    ),
                )
    else:
        caption += "Only one row of pixels is drawn, since the whole pictures would show the face."
        level, slope, face = sheet.figure(title, caption, "ac;bc", height_in=2.8, width_ratios=(3, 2))
    sheet.face(face)
    sheet.borders(face, found["basins"])
    face.set_title("Basins")

    scale = len(relief) / len(sheet.pixels["columns"])
    pose = scale * sheet.pixels["pose"]
    (left, _), (_, row), (right, _) = transform(
        pose, np.array([[0, _CHEEKS_Y], [0.5, _CHEEKS_Y], [1, _CHEEKS_Y]])
    )
    row = int(np.clip(row, 0, len(relief) - 1))
    across = np.arange(relief.shape[1])[max(int(min(left, right)), 0) : int(max(left, right))]
    on_patch = np.c_[across, np.full(len(across), row)] / scale
    face.plot(
        *sheet.points(transform(invert(sheet.pixels["from_video"]), on_patch)).T, color=ESTIMATE, lw=1.2
    )
    for picture, colour, label in [
        (found["picture"] / np.float32(255), FAINT, "Picture"),
        (found["smoothed"], INK, "Filtered"),
    ]:
        level.plot(across, cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY)[row, across], color=colour, label=label)
    slope.plot(across, relief[row, across], color=INK)
    for border in across[1:][np.diff(found["basins"][row, across]) != 0]:
        slope.axvline(border - 0.5, color=FAINT, lw=0.5, zorder=0)
    level.set(title="Brightness along the red row")
    slope.set(title="Smoothed gradient along it", xlabel="Pixel", ylim=(0, None))
    key_above(level)


def tracks(step: RegionPoints, found: Arrays, sheet: Sheet) -> None:
    """The corners, one corner's three tracks, and the rule by which a region is lost."""
    time_s, corners, moves, smooth = (found[name] for name in ("time_s", "corners", "affine", "polynomial"))
    jitter = np.square(found["raw"] - smooth).sum(axis=(0, 2))
    point = int(np.argsort(jitter)[len(jitter) // 2])
    users = np.flatnonzero(found["members"][:, point])
    affine = moves[:, users[0]] @ np.append(corners[point], 1)
    area = np.linalg.det(moves[..., :2])
    is_lost = ((area > step.area_limit) | (area < 1 / step.area_limit)).any(axis=0)
    caption = (
        f"The {len(corners)} Shi-Tomasi corners, and the tracks of the ringed one, whose noise is the "
        "median. Lucas-Kanade flow gives the raw track, a polynomial in time smooths it, and each region "
        "moves by the affine map that best fits its corners. A region is lost if its area changes by a "
        f"factor of {step.area_limit:g}; in this block {is_lost.sum()} of {len(is_lost)} were."
    )
    face, path, rest, sizes = sheet.figure(
        "Corners and their tracks", caption, "ab;ac;dd", height_in=4.6, width_ratios=(2, 3)
    )
    sheet.face(face)
    sheet.borders(face, sheet.pixels["regions"])
    places = sheet.points(corners)
    face.plot(*places.T, ".", color=ESTIMATE, ms=3, zorder=3)
    face.plot(*places[point], "o", mfc="none", mec=TRUTH, ms=9, mew=1.4, zorder=3)
    face.set_title("Corners")
    axis = int(np.ptp(smooth[:, point], axis=0).argmax())
    lines: list[tuple[str, FloatArray, dict[str, Any]]] = [
        ("Raw", found["raw"][:, point], {"color": FAINT, "marker": ".", "ms": 2.5, "ls": ""}),
        ("Polynomial", smooth[:, point], {"color": INK}),
        ("Affine", affine, {"color": ESTIMATE}),
    ]
    for label, track, style in lines:
        path.plot(time_s, track[:, axis] - corners[point, axis], label=label, **style)
        rest.plot(time_s, track[:, axis] - smooth[:, point, axis], **style)
    path.set(title=f"Its move in {'xy'[axis]}", ylabel="Pixels")
    rest.set(title="The same, less the polynomial", ylabel="Pixels")
    key_above(path)
    factor = area.clip(1e-3)
    sizes.plot(time_s, factor[:, ~is_lost], color=OUTCOME_KEYS["used"][1], lw=0.4, alpha=0.5, rasterized=True)
    sizes.plot(time_s, factor[:, is_lost], color=INK, lw=0.6)
    limits = [1 / step.area_limit, 1, step.area_limit]
    for limit in limits[::2]:
        sizes.axhline(limit, color=INK, ls=":")
    sizes.set(
        title="Area of each region; the black ones are lost", xlabel="Time (s)", ylabel="Factor", yscale="log"
    )
    sizes.set_ylim(limits[0] / 1.3, limits[2] * 1.3)
    sizes.set_yticks(limits, [f"{limit:.3g}" for limit in limits])
    sizes.minorticks_off()


def clusters(step: Clustering, found: Arrays, sheet: Sheet) -> None:
    """The spectra, their distances, and the clusters on the face."""
    spectra, distance, from_centre, cluster, largest = (
        found[name][sheet.block] for name in ("spectrum", "distance", "from_centre", "cluster", "largest")
    )
    present = np.flatnonzero(np.isfinite(spectra[:, 0]))
    if not len(present):
        return
    kind = np.select([largest, cluster != ALONE], [0, 1], 2)
    order = present[np.lexsort((from_centre[present], cluster[present], kind[present]))]
    caption = (
        f"The spectra of one block's {len(order)} regions and the distances between them (Sandri's Eq. "
        f"4.31), sorted by cluster. A region joins a cluster whose centre is within {step.d_in:.2f}. "
    )
    if largest.any():
        caption += f"The largest cluster has {largest.sum()} regions, and only those are averaged."
    else:
        caption += "No cluster formed, so all the regions are averaged."
    heights, pairs, spread, face = sheet.figure(
        "Spectra and their clusters", caption, "ab;cd", height_in=5, width_ratios=(5, 4)
    )
    scaled = ratio(spectra[order], spectra[order].max(axis=1, keepdims=True))
    extent = (found["bpm"][0], found["bpm"][-1], len(order), 0)
    heights.imshow(scaled, extent=extent, aspect="auto", cmap="Greys", interpolation="none")
    heights.set(title="Magnitude spectra, each scaled to its peak", xlabel="Rate (bpm)", ylabel="Region")
    colour_bar(pairs.imshow(distance[np.ix_(order, order)], cmap="viridis", vmin=0, interpolation="none"))
    pairs.set(title="Distance between spectra", xlabel="Region", ylabel="Region")
    top = 1.1 * max(step.d_in, np.nan_to_num(from_centre).max())
    groups = [from_centre[present][kind[present] == each] for each in range(3)]
    spread.hist(
        [each[np.isfinite(each)] for each in groups],
        40,
        range=(0, top),
        stacked=True,
        color=list(_CLUSTERS.values()),
    )
    spread.axvline(step.d_in, color=INK, ls=":", label="Limit for joining")
    spread.set(title="Distance from the largest cluster's centre", xlabel="Distance", ylabel="Regions")
    key(spread, _CLUSTERS, loc="best")
    shown = np.where(np.isfinite(spectra[:, 0]), kind, np.nan)
    sheet.regions(face, shown, cmap=ListedColormap(list(_CLUSTERS.values())), vmin=-0.5, vmax=2.5)
    face.set_title("Clusters on the face")


def mask(step: HrFd | Poh, found: Arrays, sheet: Sheet) -> None:
    """Fig. 3.5."""
    searched = (found["bpm"] >= step.min_bpm) & (found["bpm"] <= step.max_bpm)
    spectrum, gain = (found[name][sheet.window, searched] for name in ("spectrum", "mask"))
    caption = (
        f"The magnitude spectrum from {sheet.window_text}, the mask, and their product, whose peak gives the "
        "rate (Sandri's Fig. 3.5). Each curve is scaled to its peak."
    )
    if step.adaptive_filter and sheet.window < 2:
        caption += " The first spectrum stands in for the earlier ones that the mask is made from."
    elif step.adaptive_filter:
        caption += " The adaptive filter makes the mask from the two spectra before."
    caption += " The derivative filter weakens its low rates." * step.derivative_filter
    panels = sheet.figure("Spectrum, mask and their product", caption, "abc", height_in=2.1, sharey=True)
    curves = {"Spectrum": spectrum, "Mask": gain, "Product": spectrum * gain}
    for axes, (title, values) in zip(panels, curves.items(), strict=True):
        axes.plot(found["bpm"][searched], ratio(values, values.max()), color=INK)
        sheet.mark_rates(axes)
        axes.set(title=title, xlabel="Rate (bpm)", ylim=(0, 1.05))
    handles = panels[0].get_legend_handles_labels()
    if handles[0]:
        panels[0].figure.legend(*handles, loc="outside upper right", ncols=2)
