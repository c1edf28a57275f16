"""Figures for a paper: each is written as a PDF and an SVG, and a page shows the SVG."""

import base64
import re
import unicodedata
import urllib.parse
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.patheffects import Normal
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from trackrppg.report.palette import INK

FOLDER = "figures"
_SETTINGS: dict[Any, Any] = {
    "svg.fonttype": "none",  # text stays text, so that it can be edited
    "svg.hashsalt": "trackrppg",  # with no dates, equal figures give equal files
    "savefig.bbox": "standard",
}
_CREATOR: dict[str, str | None] = {"Creator": "trackrppg"}
_DOTS_PER_INCH = 300
"""Of the layers that have too many points to be kept as vectors."""
_PNG_DOTS_PER_INCH = 200
_LONGEST_NAME = 60


class Saved(NamedTuple):
    """A figure's path from the page, without its suffix, and the ``src`` of an ``<img>`` that shows it."""

    link: str
    uri: str


class FigureFolder:
    """Writes figures under `inner` in a folder, with names that every file system takes.

    Any `notes` are set below every figure, a line each. With `png`, each is also a PNG, which the page shows.
    """

    def __init__(
        self, folder: Path, notes: Sequence[str] = (), *, inner: str = FOLDER, png: bool = False
    ) -> None:
        self._folder, self._inner, self._png = folder, inner, png
        self._notes = notes
        self._taken: set[str] = set()

    def save(self, figure: Figure, name: str) -> Saved:
        """Write the files. `name` may hold a user's label; one that comes again gets a number."""
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
        stem = base = re.sub(r"[^a-z0-9]+", "-", plain)[:_LONGEST_NAME].strip("-")
        count = 1
        while stem in self._taken:
            count += 1
            stem = f"{base}-{count}"
        self._taken.add(stem)
        path = self._folder / self._inner / stem
        path.parent.mkdir(exist_ok=True)
        layout: dict[str, Any] = {"dpi": _DOTS_PER_INCH}
        if self._notes:
            figure.text(0.02, 0, "\n".join(self._notes), va="top", size=7, color=INK)
            foot_in = 0.05 + 0.13 * len(self._notes)
            layout["bbox_inches"] = Bbox.from_extents(0, -foot_in, *figure.get_size_inches())
        with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(f"{path}.svg", **layout, metadata=_CREATOR | {"Date": None})
            if self._png:
                figure.set_layout_engine("none")  # it is laid out by now, which takes longer than drawing
                figure.savefig(f"{path}.png", dpi=_PNG_DOTS_PER_INCH, bbox_inches=layout.get("bbox_inches"))
            # Outlines need no font. Publishers refuse Type 3, and TrueType takes longer than the figure.
            for text in figure.findobj(Text):
                text.set_path_effects([Normal()])
            figure.savefig(f"{path}.pdf", **layout, metadata=_CREATOR | {"CreationDate": None})
        suffix, kind = ("png", "png") if self._png else ("svg", "svg+xml")
        encoded = base64.b64encode(Path(f"{path}.{suffix}").read_bytes()).decode()
        return Saved(urllib.parse.quote(f"{self._inner}/{stem}"), f"data:image/{kind};base64,{encoded}")
