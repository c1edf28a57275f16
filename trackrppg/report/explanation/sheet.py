"""What a step draws on."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from trackrppg._core.arrays import Arrays, FloatArray, IntArray
from trackrppg._core.errors import OptionError
from trackrppg._core.opencv import cv2
from trackrppg.datasets import Reference
from trackrppg.face.anatomy import CREASES, OPENINGS, OUTLINE
from trackrppg.face.frame import MAP_EXTENT, map_to_face, transform
from trackrppg.heatmaps.maps import is_face
from trackrppg.methods import Result
from trackrppg.report.fonts import label_text
from trackrppg.report.journal import PAGE_IN, TEXT_PT, styled
from trackrppg.report.palette import INK
from trackrppg.report.timelines import reference_rates, rows_from_top

ESTIMATE, TRUTH, FAINT = "#c8264b", "#2563b0", "#aab1bd"
RGB = ("#d1342f", "#1f9a48", "#2f62d1")
STYLE: dict[Any, Any] = {
    "font.size": TEXT_PT,
    "axes.titlesize": TEXT_PT,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.xmargin": 0,
    "lines.linewidth": 0.9,
    "legend.frameon": False,
    "legend.fontsize": TEXT_PT - 1,
    "legend.handlelength": 1.4,
    "legend.columnspacing": 1.0,
}
_SIZE = 480
"""Rows and columns of a picture of the face."""
_FIRST, _LAST = MAP_EXTENT
_CLOSE_UP_S = 20.0
"""A longer stretch would not show single beats."""


class Plate(NamedTuple):
    """A figure with its words."""

    title: str
    caption: str
    figure: Figure


class Sheet:
    """Makes the figures of an explanation. `trackrppg.Step.draw` is given one.

    Everything on the face is drawn in the face frame. It lies on the subject's face only if that was asked
    for, and otherwise on the average face.

    Parameters
    ----------
    result : Result
    reference : Reference or None
    show_face : bool

    Attributes
    ----------
    block : int
        The block whose regions are shown.
    samples : slice
        Its samples of ``result.signals``, up to 20 s.
    window : int
        The window whose spectrum is shown: the middle one of those that have a rate.
    true_bpm : (n_windows,) array
        The reference's rates, or NaN.
    shows_face : bool
        Whether a figure may show the video's pixels.

    Examples
    --------
    >>> def draw(self, found, sheet):  # a method of your step
    ...     (axes,) = sheet.figure("Noise", "The noise of each region.")
    ...     sheet.regions(axes, found["noise"][sheet.block], cmap="viridis")
    """

    def __init__(self, result: Result, reference: Reference | None, show_face: bool) -> None:
        if not result.explanation:
            raise OptionError("this result has no explanation; make it with explain=True")
        self.result, self.reference, self.pixels = result, reference, result.explanation["block"]
        self.shows_face = show_face and "picture" in self.pixels
        self.block = int(self.pixels["number"])
        inside = np.flatnonzero(result.signals.block == self.block)
        self.samples = slice(
            inside[0], min(inside[-1] + 1, inside[0] + round(_CLOSE_UP_S * result.pulse.fs_hz))
        )
        rated = np.flatnonzero(np.isfinite(result.rates.bpm))
        self.window = int(rated[len(rated) // 2]) if len(rated) else 0
        self.true_bpm = reference_rates(result, reference)
        self.plates: list[Plate] = []
        self.stage = ""
        """The key of the step that is drawing."""
        self._cells = transform(
            map_to_face(_SIZE), np.indices((_SIZE, _SIZE))[::-1].transpose(1, 2, 0).astype(float)
        )
        self._places = self._find_places() if self.has_places else None

    @property
    def has_places(self) -> bool:
        """Whether it is known where the regions lie, without which nothing can be drawn on the face."""
        return "columns" in self.pixels

    def figure(
        self, title: str, caption: str, layout: str = "a", *, height_in: float = 2.2, **options: Any
    ) -> list[Axes]:
        """Begin a figure that is as wide as a journal's page.

        Parameters
        ----------
        title : str
            It also names the files.
        caption : str
        layout : str
            The panels, as Matplotlib's ``subplot_mosaic`` takes them: ``"ab;cc"`` is two above one.
        height_in : float
        **options
            For ``subplot_mosaic``.

        Returns
        -------
        list of Axes
            In the order of their letters.
        """
        figure = Figure((PAGE_IN, height_in), layout="constrained")
        panels = figure.subplot_mosaic(layout, **options)
        self.plates.append(Plate(title, caption, figure))
        return [styled(panels[letter]) for letter in sorted(panels)]

    def face(self, axes: Axes) -> None:
        """Draw the subject's face if that may be shown, and otherwise the average face.

        Parameters
        ----------
        axes : Axes
        """
        if self.shows_face:
            self.paint(axes, self.pixels["picture"] / 255)
        elif is_face(self.result.traces):
            axes.fill(*OUTLINE.T, color="#eef0f3", zorder=-1)
            for line in (OUTLINE, *OPENINGS, *CREASES):
                axes.plot(*line.T, color=INK, lw=0.7, zorder=2)
        axes.set(xlim=(_FIRST, _LAST), ylim=(_LAST, _FIRST), aspect=1)
        axes.set_axis_off()

    def paint(self, axes: Axes, values: ArrayLike, **options: Any) -> AxesImage:
        """Lay an array that covers the block's `Patch` on the face. Check `shows_face` first if it shows one.

        Parameters
        ----------
        axes : Axes
        values : (rows, columns) or (rows, columns, 3) array
            At any resolution. NaN stays clear.
        **options
            For ``imshow``.

        Returns
        -------
        AxesImage
        """
        picture = self._on_face(np.asarray(values, np.float32))
        if picture.ndim == 3:
            picture = np.nan_to_num(picture, nan=1).clip(0, 1)
        return axes.imshow(picture, extent=(_FIRST, _LAST, _LAST, _FIRST), interpolation="none", **options)

    def borders(self, axes: Axes, labels: IntArray) -> None:
        """Draw the borders between the labels of the block's `Patch`.

        Parameters
        ----------
        axes : Axes
        labels : (rows, columns) array of int
        """
        placed = np.nan_to_num(self._on_face(labels.astype(np.float32)), nan=labels.min())
        border = (placed != np.roll(placed, 1, 0)) | (placed != np.roll(placed, 1, 1))
        colour = (255, 255, 255, 230) if self.shows_face else (28, 35, 48, 150)
        lines = border[..., None] * np.array(colour, np.uint8)
        axes.imshow(lines, extent=(_FIRST, _LAST, _LAST, _FIRST), interpolation="antialiased")

    def regions(self, axes: Axes, values: ArrayLike, **options: Any) -> AxesImage | None:
        """Draw the face, with each region of the block in the colour of its value.

        Parameters
        ----------
        axes : Axes
        values : (n_regions,) array
            By the columns of the traces. NaN stays clear.
        **options
            For ``imshow``.

        Returns
        -------
        AxesImage or None
            None if the traces do not say where their regions lie.
        """
        if not self.has_places:
            axes.text(0.5, 0.5, "These traces do not say\nwhere their regions lie", ha="center", va="center")
            axes.set_axis_off()
            return None
        self.face(axes)
        columns = self.pixels["columns"]
        painted = self.paint(axes, np.append(values, np.nan)[columns], alpha=0.85, **options)
        self.borders(axes, columns)
        return painted

    def points(self, video_xy: FloatArray) -> FloatArray:
        """Find points of the block's first frame on the face that is drawn.

        Parameters
        ----------
        video_xy : (n, 2) array
            In pixels of the video.

        Returns
        -------
        (n, 2) array
        """
        assert self._places is not None
        patch_xy, known = transform(self.pixels["from_video"], video_xy), np.isfinite(self._places[..., 0])
        distance, nearest = KDTree(self._places[known]).query(patch_xy)
        return np.where(distance[:, None] < 2, self._cells[known][nearest], np.nan)

    def matrix(self, axes: Axes, time_s: FloatArray, values: FloatArray, **options: Any) -> AxesImage:
        """Draw a row for each region, from the top of the face down.

        Parameters
        ----------
        axes : Axes
        time_s : (n_samples,) array
        values : (n_samples, n_regions) array
            A region that is NaN throughout is left out.
        **options
            For ``imshow``.

        Returns
        -------
        AxesImage
        """
        rows = [column for column in rows_from_top(self.result) if np.isfinite(values[:, column]).any()]
        every = 1 + len(time_s) // 2000
        extent = (time_s[0], time_s[-1], len(rows), 0)
        axes.set(xlabel="Time (s)", ylabel="Region, from the top")
        return axes.imshow(
            values[::every, rows].T, extent=extent, aspect="auto", interpolation="none", **options
        )

    def mark_rates(self, axes: Axes) -> None:
        """Mark the estimate and the reference of `window` on an axis of rates.

        Parameters
        ----------
        axes : Axes
        """
        for name, bpm, style in [
            ("Estimate", self.result.rates.bpm[self.window], {"color": ESTIMATE}),
            ("Reference", self.true_bpm[self.window], {"color": TRUTH, "ls": "--"}),
        ]:
            if np.isfinite(bpm):
                axes.axvline(bpm, label=f"{name} {bpm:.1f}", zorder=1, **style)  # type: ignore[arg-type]

    @property
    def window_text(self) -> str:
        """The times of `window`, for a caption."""
        centre_s, half_s = self.result.rates.time_s[self.window], self.result.rates.window_s / 2
        return f"{centre_s - half_s:z.0f} to {centre_s + half_s:.0f} s"

    def arrays(self, found: Arrays) -> None:
        """Give each numeric array a plain plot: lines, or for over four columns a picture.

        Parameters
        ----------
        found : dict of arrays
            Those of a step that reads pixels may show the face, so their pictures need `shows_face`.
        """
        reads_pixels = self.stage in ("skin", "regions", "tracking")
        for name, values in found.items():
            if values.dtype.kind not in "biuf" or values.size < 2:
                continue
            table = values.reshape(len(values), -1).astype(float)
            if table.shape[1] > 4 and reads_pixels and not self.shows_face:
                continue
            (axes,) = self.figure(name, f"The array of shape {values.shape} that the step handed back.")
            text, style = label_text(name)
            axes.set_title(text, **style)
            if table.shape[1] > 4:
                colour_bar(axes.imshow(table if reads_pixels else table.T, aspect="auto"))
            elif len(table) == len(self.result.signals.time_s):
                axes.plot(self.result.signals.time_s, table)
                axes.set_xlabel("Time (s)")
            else:
                axes.plot(table)

    def _find_places(self) -> FloatArray:
        """The pixel of the patch for each cell of the picture. Landmarks carry skin to the average face."""
        if self.shows_face or "places" not in self.pixels:
            return transform(self.pixels["pose"], self._cells).astype(np.float32)
        return cv2.resize(self.pixels["places"].astype(np.float32), (_SIZE, _SIZE))

    def _on_face(self, values: FloatArray) -> FloatArray:
        assert self._places is not None
        scale = np.divide(values.shape[1::-1], self.pixels["columns"].shape[::-1])
        places = np.nan_to_num((self._places + 0.5) * scale - 0.5, nan=-9).astype(np.float32)
        return cv2.remap(values, places, None, cv2.INTER_NEAREST, borderValue=(np.nan,) * 3)


def colour_bar(image: AxesImage | None, label: str = "") -> None:
    """A slim scale beside a picture."""
    if image is not None:
        bar = image.axes.figure.colorbar(image, label=label, aspect=25, pad=0.02, shrink=0.9)
        bar.outline.set_visible(False)


def key(axes: Axes, colours: Mapping[str, str] | None = None, **options: Any) -> None:
    """A legend of the axes' labelled lines, or of coloured squares."""
    for label, colour in (colours or {}).items():
        axes.fill([], [], color=colour, label=label)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(**options)


def key_above(axes: Axes) -> None:
    """A legend in the line of the title, where it covers no curve."""
    key(axes, ncols=3, loc="lower right", bbox_to_anchor=(1, 1), borderpad=0, borderaxespad=0.3)


def symmetric(values: FloatArray) -> dict[str, Any]:
    """The options of ``imshow`` for signals around zero, which a few large ones must not wash out."""
    known = np.abs(values[np.isfinite(values)])
    top = (float(np.percentile(known, 98)) if len(known) else 0) or 1
    return {"cmap": "RdGy_r", "vmin": -top, "vmax": top}
