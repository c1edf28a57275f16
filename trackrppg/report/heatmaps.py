"""Drawing maps of the face, and writing the folder of a study."""

import textwrap
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy
import skimage
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.patheffects import Normal
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from trackrppg._core.arrays import BoolArray, FloatArray
from trackrppg._core.errors import InputError, unknown_choice
from trackrppg._core.files import PathLike, write_text
from trackrppg._io.outputs import Destination
from trackrppg._io.records import HEATMAPS, recorded
from trackrppg.evaluation import export
from trackrppg.face.anatomy import CREASES, OPENINGS, OUTLINE
from trackrppg.face.areas import Area, Areas, facial_areas, get_areas
from trackrppg.face.frame import MAP_EXTENT, map_places, map_to_face, transform
from trackrppg.heatmaps.maps import FaceMaps
from trackrppg.heatmaps.statistics import LEVEL
from trackrppg.heatmaps.study import MapStudy
from trackrppg.report.fonts import label_text
from trackrppg.report.heatmaps_page import difference_caption, page
from trackrppg.report.palette import INK, MUTED
from trackrppg.report.panels import OUTCOME_KEYS, PANELS, limits, shown_map

_NO_DATA: dict[str, Any] = {"facecolor": "white", "edgecolor": "#aab0bb", "hatch": "//////", "linewidth": 0}
"""Hatching, which no value of any colour scale can be mistaken for."""
_UNIT_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
_NOTE_IN = 0.3
_CELL_IN = (1.7, 1.9)
_LEAST_DIFFERENCE = {"weight": 0.1, "snr_db": 1.0, "amplitude_pct": 0.01}
"""The scale of a difference map reaches at least this far."""
FURTHER_FILES = ("videos.csv", "comparisons.csv", "heatmaps.html", "heatmaps.pdf", "regions.pdf")
"""What is always written beside `HEATMAPS.names`. In a folder of version 1, such a file is the user's."""


def write_heatmaps(
    study: MapStudy, folder: PathLike, *, outlines: bool = False, overwrite: bool = False
) -> None:
    """Write the page heatmaps.html, its figures as PNG, SVG and PDF, its tables and maps.npz into a folder.

    Parameters
    ----------
    study : MapStudy
    folder : path
    outlines : bool
        Draw the study's areas on the maps.
    overwrite : bool
        Also replace the maps of other recordings, and files that were not written with maps.

    Examples
    --------
    >>> from pathlib import Path
    >>> from trackrppg.heatmaps import map_study
    >>> write_heatmaps(map_study("traces.npz"), "maps")
    >>> Path("maps/heatmaps.png").exists()
    True
    """
    destination = Destination(Path(folder), HEATMAPS, source_ids=study.source_ids, overwrite=overwrite)
    destination.check(*FURTHER_FILES)
    write_maps(study, destination, {"outlines": outlines})


def write_maps(study: MapStudy, destination: Destination, options: Mapping[str, Any]) -> None:
    """As `write_heatmaps`, with the options that repeat the study."""
    outlines = (study.chosen_areas or list(facial_areas())) if options["outlines"] else ()
    figures = {
        "heatmaps": heatmap_figure(study.groups, outlines=outlines),
        "regions": regions_figure(study.groups),
    }
    if study.differences:
        figures["difference"] = difference_figure(study, outlines=outlines)
    record = {"methods": study.methods, "options": recorded(options, destination.folder)}
    with destination.staged(record | {"maps": list(study.groups)}) as scratch:
        for name, figure in figures.items():
            _save(figure, scratch / name)
        study.save(scratch / "maps.npz")
        for name in ("areas", "videos", "comparisons", "regions"):
            write_text(scratch / f"{name}.csv", export.csv(study.to_dataframe(name)))
        pictures = {name: (scratch / f"{name}.png").read_bytes() for name in figures}
        write_text(scratch / "heatmaps.html", page(study, pictures))


def heatmap_figure(
    groups: Mapping[str, FaceMaps], *, maps: tuple[str, ...] = tuple(PANELS), outlines: Areas = ()
) -> Figure:
    """Draw a row for each group and a column for each map, with one colour scale per column.

    Parameters
    ----------
    groups : mapping
        `FaceMaps` by the label of their row. An empty label is not drawn.
    maps : tuple of str
        Any of ``chosen``, ``weight``, ``snr_db``, ``amplitude_pct``, ``phase_deg`` and ``masked``.
    outlines : names or Areas, optional
        Areas to draw on every map, such as ``"forehead,cheeks"``. The first map names them.

    Returns
    -------
    matplotlib.figure.Figure
        Skin of which nothing is known is hatched.

    Examples
    --------
    >>> from trackrppg import estimate
    >>> from trackrppg.heatmaps import face_maps
    >>> figure = heatmap_figure({"at rest": face_maps(estimate("traces.npz"))}, maps=("snr_db",))
    >>> figure.savefig("snr.png")
    """
    for name in set(maps) - PANELS.keys():
        raise unknown_choice("map", name, PANELS)
    if not groups or not maps:
        raise InputError("there are no maps to draw")
    # Laid out in inches by hand, which is several times faster than a layout engine.
    left, (cell_x, cell_y), top, foot = 1.25 * any(groups), _CELL_IN, 0.3, 0.58
    note = _shift_note(groups)
    top += _NOTE_IN * bool(note)
    width, height = left + cell_x * len(maps), top + cell_y * len(groups) + foot
    figure, cells = Figure(figsize=(width, height)), []
    if note:
        figure.text(0.1 / width, 1 - 0.05 / height, note, size=8, color=MUTED, va="top", wrap=True)
    for column, name in enumerate(maps):
        panel, x = PANELS[name], left + column * cell_x
        shown = [shown_map(group, name) * panel.factor for group in groups.values()]
        scale = ScalarMappable(Normalize(*limits(panel, np.array(shown))), colormaps[panel.colours])
        for row, (values, group) in enumerate(zip(shown, groups.values(), strict=True)):
            cells.append(_place(figure, x, top + row * cell_y, cell_x, cell_y))
            _draw_map(cells[-1], values, scale, is_face=group.is_face)
        _draw_title(figure, x, top, panel.title)
        if not np.isnan(shown).all():
            ticks = [-90, 0, 90] if name == "phase_deg" else MaxNLocator(4, steps=[1, 2, 5, 10])
            _draw_scale(figure, x, height - foot, scale, panel.unit, ticks)
    _draw_areas(cells, outlines, is_face=all(group.is_face for group in groups.values()))
    if any(groups):
        _place(figure, 0.1, height - foot + 0.02, 0.22, 0.14).set_axis_off()
        figure.axes[-1].add_patch(Polygon(_UNIT_SQUARE, **_NO_DATA))
        figure.text(0.38 / width, (foot - 0.09) / height, "not known", size=8, color=MUTED, va="center")
    for row, (label, group) in enumerate(groups.items()):
        if label:
            middle = 1 - (top + (row + 0.5) * cell_y) / height
            lines, style = _wrapped(label, width=13, max_lines=4)
            weight = "bold" if len(style["family"]) == 1 else "normal"  # a fallback font may have no bold
            figure.text(0.1 / width, middle, lines, size=10, weight=weight, color=INK, va="bottom", **style)
            count = export.counted(group.videos, "video")
            figure.text(0.1 / width, middle - 0.04 / height, count, size=8, color=MUTED, va="top")
    return figure


def difference_figure(study: MapStudy, *, outlines: Areas = ()) -> Figure:
    """Draw the first of a study's two groups less the second, and mark where they differ beyond chance.

    Parameters
    ----------
    study : MapStudy
    outlines : names or Areas, optional
        As in `heatmap_figure`.

    Returns
    -------
    matplotlib.figure.Figure
        Places with a p of 0.05 or less are dotted, and have a black line around them.

    Examples
    --------
    >>> from trackrppg.heatmaps.statistics import compare_maps
    >>> talk, rest = np.random.default_rng(0).normal(size=(2, 6, 96, 96))
    >>> maps = FaceMaps(**dict.fromkeys([*PANELS, "seen", "amplitude_error_pct"], rest[0]), regions={})
    >>> study = MapStudy({"talk": maps, "rest": maps}, differences={"snr_db": compare_maps(talk, rest)})
    >>> difference_figure(study).texts[1].get_text().split()
    ['talk', 'minus', 'rest']
    """
    if not study.differences:
        raise InputError("a difference map needs a study of two groups, as `map_study` makes it")
    left, (cell_x, cell_y), top = 1.25, _CELL_IN, 0.3
    letters = 21 + 29 * len(study.differences)
    caption = textwrap.wrap(f"{difference_caption(study)} {_shift_note(study.groups)}", letters)
    width, height = left + cell_x * len(study.differences), top + cell_y + 0.65 + 0.14 * len(caption)
    figure, cells = Figure(figsize=(width, height)), []
    is_face = all(group.is_face for group in study.groups.values())
    for column, (name, found) in enumerate(study.differences.items()):
        sizes, x = np.abs(found.difference[np.isfinite(found.difference)]), left + column * cell_x
        end = max(np.percentile(sizes, 99) if len(sizes) else 0, _LEAST_DIFFERENCE[name])
        end = float(f"{end:.2g}")
        scale = ScalarMappable(Normalize(-end, end), colormaps["RdBu_r"])
        cells.append(_place(figure, x, top, cell_x, cell_y))
        _draw_map(cells[-1], found.difference, scale, is_face=is_face)
        marked = found.p <= LEVEL
        cells[-1].add_collection(LineCollection(_borders(marked), colors="black", linewidths=0.9))
        dot_x, dot_y = map_places()[::3, ::3][marked[::3, ::3]].T
        cells[-1].scatter(dot_x, dot_y, s=2.5, c="black", edgecolors="white", linewidths=0.3, zorder=3)
        _draw_title(figure, x, top, PANELS[name].title)
        if len(sizes):
            _draw_scale(figure, x, top + cell_y, scale, PANELS[name].unit, [-end, 0, end])
    _draw_areas(cells, outlines, is_face=is_face)
    label = "\nminus\n".join(_wrapped(name, width=13, max_lines=4)[0] for name in study.groups)
    style = label_text("".join(study.groups))[1]
    figure.text(0.1 / width, 1 - (top + cell_y / 2) / height, label, size=10, color=INK, va="center", **style)
    figure.text(0.1 / width, 0.07 / height, "\n".join(caption), size=7.5, color=MUTED, va="bottom")
    return figure


def regions_figure(groups: Mapping[str, FaceMaps]) -> Figure:
    """Draw what became of the regions of a block, as a stacked bar for each group.

    Parameters
    ----------
    groups : mapping
        `FaceMaps` by the label of their bar.

    Returns
    -------
    matplotlib.figure.Figure

    References
    ----------
    Sandri 2016, Fig. 5.14.

    Examples
    --------
    >>> from trackrppg import estimate
    >>> from trackrppg.heatmaps import face_maps
    >>> regions_figure({"at rest": face_maps(estimate("traces.npz"))}).savefig("regions.png")
    """
    figure = Figure(figsize=(7.5, 1.2 + 0.34 * len(groups)), layout="constrained")
    axes, rows, start = figure.subplots(), np.arange(len(groups)), np.zeros(len(groups))
    for outcome, (meaning, colour) in OUTCOME_KEYS.items():
        counts = np.array([group.regions[outcome] for group in groups.values()])
        axes.barh(rows, counts, 0.7, start, color=colour, label=meaning)
        start = start + counts
    labels = [_wrapped(name, width=30, max_lines=2)[0] for name in groups]
    axes.set_yticks(rows, labels, **label_text("".join(groups))[1])
    axes.set(xlabel="Regions in a block", ylim=(len(groups) - 0.4, -0.6))
    axes.tick_params(left=False)
    axes.spines[["top", "right", "left"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize=9, handlelength=1)
    return figure


def _save(figure: Figure, stem: Path) -> None:
    figure.savefig(f"{stem}.png", dpi=min(150, 16_000 / figure.get_figheight()))
    figure.savefig(f"{stem}.svg", metadata={"Date": None})
    for text in figure.findobj(Text):  # as outlines, since publishers refuse Matplotlib's Type 3 fonts
        text.set_path_effects([Normal()])
    figure.savefig(f"{stem}.pdf", metadata={"CreationDate": None})


def _place(figure: Figure, x: float, y: float, across: float, down: float) -> Axes:
    """New axes, in inches from the top left."""
    width, height = figure.get_size_inches()
    return figure.add_axes((x / width, 1 - (y + down) / height, across / width, down / height))


def _draw_title(figure: Figure, x: float, y: float, title: str) -> None:
    width, height = figure.get_size_inches()
    heading = {"ha": "center", "color": INK, "size": 10, "weight": "bold"}
    figure.text((x + _CELL_IN[0] / 2) / width, 1 - (y - 0.08) / height, title, heading)


def _draw_scale(figure: Figure, x: float, y: float, scale: ScalarMappable, unit: str, ticks: Any) -> None:
    axes = _place(figure, x + 0.22, y + 0.04, _CELL_IN[0] - 0.44, 0.08)
    figure.colorbar(scale, cax=axes, orientation="horizontal", ticks=ticks, format="%g")
    axes.spines["outline"].set_visible(False)
    axes.tick_params(labelsize=8, length=2, pad=2, colors=MUTED)
    axes.set_xlabel(unit, size=8, color=MUTED, labelpad=2)


def _draw_areas(cells: Sequence[Axes], areas: Areas, *, is_face: bool) -> None:
    """Outline the areas on every map, and name each on the first, as far from its edges as can be."""
    drawn: list[Area] = [area for area in get_areas(areas) if is_face or area.polygons] if areas else []
    masks = {area.name: area.mask for area in drawn if not area.mask.all()}
    lines = [line for mask in masks.values() for line in _borders(mask)]
    for axes in cells if lines else ():
        for colour, thickness in [(INK, 1.7), ("white", 0.9)]:
            axes.add_collection(LineCollection(lines, colors=colour, linewidths=thickness, zorder=4))
    for name, mask in masks.items():
        x, y = map_places().reshape(-1, 2)[scipy.ndimage.distance_transform_edt(mask).argmax()]
        label, style = _wrapped(name, width=12, max_lines=2)
        style |= {"bbox": {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.8}, "zorder": 5}
        cells[0].text(x, y, label, size=6, color=INK, ha="center", va="center", **style)


def _borders(mask: BoolArray) -> list[FloatArray]:
    """The lines around the marked cells of a map, in the face frame."""
    lines = skimage.measure.find_contours(np.pad(mask, 1), 0.5)
    return [transform(map_to_face(), line[:, ::-1] - 1) for line in lines]


def _shift_note(groups: Mapping[str, FaceMaps]) -> str:
    if not any(group.shifted for group in groups.values()):
        return ""
    return "Rests on references that were moved or are out of step."


def _wrapped(label: str, *, width: int, max_lines: int) -> tuple[str, dict[str, Any]]:
    """A label in lines of about `width` Latin letters, and the style that draws it."""
    text, style = label_text(label)
    wide = sum(unicodedata.east_asian_width(char) in "WF" for char in text)
    letters = round(width / (1 + 0.7 * wide / max(len(text), 1)))
    return textwrap.fill(text, letters, max_lines=max_lines, placeholder="..."), style


def _draw_map(axes: Axes, values: FloatArray, scale: ScalarMappable, *, is_face: bool) -> None:
    lines = [OUTLINE, *OPENINGS, *CREASES] if is_face else []
    first, last = MAP_EXTENT
    ground = Polygon(OUTLINE if is_face else _UNIT_SQUARE, zorder=0, **_NO_DATA)
    axes.add_patch(ground)
    image = axes.imshow(
        values,
        cmap=scale.cmap,
        norm=Normalize(*scale.get_clim()),
        extent=(first, last, last, first),
        interpolation="none",
    )
    if is_face:
        image.set_clip_path(ground)
        for opening in OPENINGS:
            axes.add_patch(Polygon(opening, facecolor="white", linewidth=0, zorder=1))
    for colour, thickness, alpha in [("white", 1.7, 0.45), (INK, 0.7, 0.8)]:
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=thickness, alpha=alpha))
    if np.isnan(values).all():
        axes.text(0.5, 0.17, "not known", size=8, color=INK, ha="center", backgroundcolor="white")
    axes.set(xlim=(-0.07, 1.07), ylim=(1.15, -0.125))
    axes.set_axis_off()
