"""The walk through a method's stages, for its report."""

import inspect
from pathlib import Path
from typing import NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from trackrppg.datasets import Reference
from trackrppg.methods import Result
from trackrppg.methods.explanation import named_steps
from trackrppg.report.explanation import common
from trackrppg.report.explanation.sheet import STYLE, Plate, Sheet
from trackrppg.report.figure_files import FigureFolder, Saved
from trackrppg.steps import Step

_CHAPTERS = {
    "Skin and regions": (["skin", "regions"], [common.skin_and_regions]),
    "Tracking": (["tracking"], [common.traces]),
    "Filtering the colours": (["pre"], []),
    "From colours to a pulse": (["extractor", "fusion"], [common.fusion, common.outcomes]),
    "Filtering the pulse": (["post"], []),
    "Reading the rate": (["rate"], [common.spectrum]),
    "Confidence and beats": (["confidence", "beats"], []),
}
"""The stages of each, whose steps draw first, and the figures that follow for every method."""


class Chapter(NamedTuple):
    """Some stages: each step's name and summary, and each figure's title, caption and files."""

    title: str
    steps: list[tuple[str, str]]
    figures: list[tuple[str, str, Saved]]


def explanation_figures(
    result: Result, *, show_face: bool = False, reference: Reference | ArrayLike | None = None
) -> dict[str, Figure]:
    """Draw what each stage of a method worked out.

    Parameters
    ----------
    result : Result
        From ``estimate(..., explain=True)``.
    show_face, reference
        As in `write_report`.

    Returns
    -------
    dict
        The figures of the report by their titles, in the order of the stages.

    Examples
    --------
    >>> import numpy as np, trackrppg
    >>> rgb = np.random.default_rng(0).normal(120, 1, (300, 3))
    >>> traces = trackrppg.RegionTraces.from_arrays(rgb, time_s=np.arange(300) / 30)
    >>> list(explanation_figures(trackrppg.estimate(traces, "pos-ola", explain=True)))[-1]
    'Spectrum and chosen peak'
    """
    if reference is not None and not isinstance(reference, Reference):
        reference = Reference.from_beats(reference)
    figures: dict[str, Figure] = {}
    with mpl.rc_context(STYLE):
        sheet = Sheet(result, reference, show_face)
        for chapter in _CHAPTERS:
            for title, _, figure in _draw(sheet, chapter):
                figures[title if title not in figures else f"{title} ({len(figures) + 1})"] = figure
    return figures


def saved_stages(
    result: Result, folder: Path, reference: Reference | None, *, show_face: bool
) -> list[Chapter]:
    """Write the figures into a folder beside the page, and give what the page says of them."""
    files, chapters = FigureFolder(folder.parent, inner=folder.name, png=True), []
    with mpl.rc_context(STYLE):
        sheet = Sheet(result, reference, show_face)
        for chapter in _CHAPTERS:
            plates = _draw(sheet, chapter)
            figures = [(title, caption, files.save(figure, title)) for title, caption, figure in plates]
            if figures:
                steps = [(step.name, _summary(step)) for step in _steps(result, chapter).values()]
                chapters.append(Chapter(chapter, steps, figures))
    return chapters


def _steps(result: Result, chapter: str) -> dict[str, Step]:
    stages = _CHAPTERS[chapter][0]
    return {key: step for key, step in named_steps(result.method).items() if key.split(".")[0] in stages}


def _draw(sheet: Sheet, chapter: str) -> list[Plate]:
    sheet.plates, explanation = [], sheet.result.explanation
    for stage, step in _steps(sheet.result, chapter).items():
        sheet.stage = stage
        if explanation.get(stage):
            step.draw(explanation[stage], sheet)
        if stage in explanation["filters"]:
            common.filtering(sheet, step.name)
    for figure in _CHAPTERS[chapter][1]:
        figure(sheet)
    return sheet.plates


def _summary(step: Step) -> str:
    """The first paragraph of its docstring. A dataclass that has none gets its signature in its place."""
    text = inspect.cleandoc(type(step).__doc__ or "").partition("\n\n")[0]
    return "" if text.startswith(f"{type(step).__name__}(") else text.replace("`", "")
