"""Self-contained HTML pages: templates, and pictures that travel inside them."""

import base64
import io
from typing import TYPE_CHECKING, Any, Literal

import jinja2
import numpy as np

from trackrppg._core.arrays import Image
from trackrppg._core.opencv import cv2
from trackrppg._io.paths import private
from trackrppg._version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TEMPLATES = jinja2.Environment(
    finalize=lambda value: private(value) if type(value) is str else value,  # not markup, which is a subclass
    loader=jinja2.PackageLoader("trackrppg.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def tenths(value: float) -> str:
    """To one decimal, from the three that a summary keeps, so that a page agrees with the terminal."""
    return f"{round(float(value), 3):.1f}"


def render(template_name: str, **context: Any) -> str:
    """Fill a template from ``report/templates``. Every value is escaped, and a missing one is an error."""
    template = _TEMPLATES.get_template(template_name)
    return template.render(version=__version__, template_name=template_name, tenths=tenths, **context)


def data_uri(content: bytes, kind: Literal["png", "jpeg"]) -> str:
    """An encoded picture as the ``src`` of an ``<img>``."""
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def picture_uri(rgba: Image) -> str:
    """A picture with transparency as the ``src`` of an ``<img>``."""
    bgra = np.ascontiguousarray(rgba[..., [2, 1, 0, 3]])
    return data_uri(cv2.imencode(".png", bgra, [cv2.IMWRITE_PNG_COMPRESSION, 3])[1].tobytes(), "png")


def figure_uri(figure: "Figure", *, dpi: float) -> str:
    """A figure as the ``src`` of an ``<img>``. One that is at most 5 inches wide stays legible on a phone."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return data_uri(buffer.getvalue(), "png")
