"""What lets results show themselves in a notebook: a small table, and a figure."""

import html
import math
from collections.abc import Callable, Iterable, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 20


def html_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[object]], notes: Iterable[str] = ()
) -> str:
    """A table under its title, with notes below. All text is escaped, and a long table is cut."""
    rows, notes = list(rows), list(notes)
    if len(rows) > _MOST_ROWS:
        notes.insert(0, f"{len(rows) - _MOST_ROWS} more rows are in to_dataframe().")
    lines = [
        "".join(f"<{tag}>{html.escape(_cell(value))}</{tag}>" for value in row)
        for tag, row in [("th", header), *(("td", row) for row in rows[:_MOST_ROWS])]
    ]
    table = "".join(f"<tr>{line}</tr>" for line in lines)
    below = "".join(f"<p>{html.escape(note)}</p>" for note in notes)
    return f"<div><b>{html.escape(title)}</b><table>{table}</table>{below}</div>"


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.2f}"
    return str(value)


def drawing_named(name: str) -> Callable[..., Any]:
    """A function of `trackrppg.report`, as ``module.function``.

    This is the package's one call to a layer above, since `report` knows the results and not the reverse.
    """
    module, _, function = name.rpartition(".")
    return getattr(import_module(f"trackrppg.report.{module}"), function)


def plotted(drawing: str, *arguments: Any, **options: Any) -> "Figure":
    """The figure from a function of `trackrppg.report.figures`, which pyplot is given to show."""
    from matplotlib import pyplot

    figure: Figure = drawing_named(f"figures.{drawing}")(*arguments, **options)
    pyplot.figure(FigureClass=lambda **ignored: figure)  # type: ignore[arg-type]
    return figure
