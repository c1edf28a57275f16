"""Areas of the face: the built-in ones, and those that a user draws in the face frame."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from trackrppg._core.arrays import BoolArray, FloatArray
from trackrppg._core.errors import OptionError, unknown_choice
from trackrppg.face.anatomy import OUTLINE, cells_inside
from trackrppg.face.frame import EYES, MAP_EXTENT, MAP_SIZE, MOUTH, map_places

WHOLE_FACE = "face"
"""The area that leaves nothing out, to compare the others with."""
_PAIRED = {"forehead": "forehead", "cheeks": "cheek", "eyes": "eye"}
"""The areas that have a left and a right part, and what such a part is called."""


def facial_areas(*, sides: bool = False) -> dict[str, BoolArray]:
    """Divide the face into forehead, cheeks, nose, chin, eyes and mouth.

    Parameters
    ----------
    sides : bool
        Also give the left and right parts of forehead, cheeks and eyes, as the picture shows them.

    Returns
    -------
    dict of (96, 96) arrays of bool

    Examples
    --------
    >>> list(facial_areas(sides=True))[3:6]
    ['cheeks', 'left cheek', 'right cheek']
    """
    places = map_places()
    aside, y = np.abs(places[..., 0] - 0.5), places[..., 1]
    eye_y, mouth_y = EYES[0][1], MOUTH[1]
    # Each area takes what the earlier ones have left. The eyes include the brows, which move with them.
    claims = {
        "forehead": y < eye_y - 0.16,
        "nose": (y < mouth_y - 0.1) & (aside < np.interp(y, [eye_y, mouth_y - 0.14], [0.06, 0.12])),
        "eyes": y < eye_y + 0.07,
        "mouth": (np.abs(y - mouth_y) <= 0.1) & (aside < 0.19),
        "cheeks": y < mouth_y + 0.05,
        "chin": y > mouth_y,
    }
    free = cells_inside(OUTLINE)
    areas = {}
    for name, claim in claims.items():
        areas[name], free = claim & free, free & ~claim
    listed, left = {}, places[..., 0] < 0.5
    for name in ("forehead", "cheeks", "nose", "chin", "eyes", "mouth"):
        listed[name] = areas[name]
        if sides and name in _PAIRED:
            listed[f"left {_PAIRED[name]}"] = areas[name] & left
            listed[f"right {_PAIRED[name]}"] = areas[name] & ~left
    return listed


@dataclasses.dataclass(frozen=True)
class Area:
    """A part of the face.

    Attributes
    ----------
    name : str
        Without `polygons`, it is ``face`` or one of `facial_areas`.
    polygons : tuple
        The corners (x, y) of one polygon, or of several, in the face frame (`trackrppg.face.frame`).

    Examples
    --------
    >>> glabella = Area("glabella", [(0.42, 0.2), (0.58, 0.2), (0.5, 0.36)])
    >>> bool(glabella.mask.sum() < Area("forehead").mask.sum())
    True
    """

    name: str
    polygons: Any = ()

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip() or "," in self.name:
            raise OptionError(f"an area needs a name without a comma, not {self.name!r}")
        built_in = _built_in()
        if isinstance(self.polygons, tuple) and not self.polygons:
            if self.name not in built_in:
                raise unknown_choice("area", self.name, built_in)
            return
        if _folded(self.name) in built_in:
            raise OptionError(f"area {self.name!r}: that name is taken; choose another")
        object.__setattr__(self, "polygons", _polygons(self.name, self.polygons))

    @property
    def mask(self) -> BoolArray:
        """(96, 96): the cells of a map of the face that belong to it."""
        if not self.polygons:
            return _built_in()[self.name]
        # One at a time, since OpenCV leaves out where polygons overlap.
        return np.logical_or.reduce([cells_inside(np.array(polygon)) for polygon in self.polygons])


Areas = str | Area | Iterable[str | Area]
"""Names or `Area`s. A string may list several names, separated by commas."""


def get_areas(areas: Areas, polygons: Mapping[str, Any] | None = None) -> tuple[Area, ...]:
    """Find areas by name, among the built-in ones and a user's own.

    Parameters
    ----------
    areas : names or Areas
        A string may list several, separated by commas. Case is ignored, and ``-`` or ``_`` may stand for
        a space.
    polygons : mapping, optional
        The `Area.polygons` of further areas, by name.

    Returns
    -------
    tuple of Area

    Examples
    --------
    >>> own = {"tip": [(0.45, 0.55), (0.55, 0.55), (0.5, 0.65)]}
    >>> [area.name for area in get_areas("Left-Cheek, tip", own)]
    ['left cheek', 'tip']
    """
    known = [*map(Area, _built_in()), *(Area(name, corners) for name, corners in (polygons or {}).items())]
    by_name = {_folded(area.name): area for area in known}
    if len(by_name) < len(known):
        raise OptionError("two polygons have names that differ only in case or punctuation; rename one")
    if isinstance(areas, str):
        areas = [name.strip() for name in areas.split(",") if name.strip()]
    found: dict[str, Area] = {}
    for given in [areas] if isinstance(areas, Area) else areas:
        area = given if isinstance(given, Area) else by_name.get(_folded(str(given)))
        if area is None:
            raise unknown_choice("area", given, [each.name for each in known])
        if _folded(area.name) in found:
            raise OptionError(f"the area {area.name!r} is listed twice; list each once")
        found[_folded(area.name)] = area
    if not found:
        raise OptionError("name at least one area, such as forehead,cheeks")
    return tuple(found.values())


def _built_in() -> dict[str, BoolArray]:
    return {WHOLE_FACE: np.ones((MAP_SIZE, MAP_SIZE), bool)} | facial_areas(sides=True)


def _folded(name: str) -> str:
    return " ".join(name.casefold().replace("-", " ").replace("_", " ").split())


def _polygons(name: str, given: Any) -> tuple[tuple[tuple[float, float], ...], ...]:
    """One polygon or several as nested tuples, which can be hashed."""
    try:
        several = [given] if np.ndim(given[0]) == 1 else given
        polygons = [np.array(polygon, float) for polygon in several]
    except (TypeError, ValueError, LookupError):
        polygons = []
    if not polygons or any(each.ndim != 2 or each.shape[1] != 2 or len(each) < 3 for each in polygons):
        raise OptionError(
            f"area {name!r}: give three corners or more, such as [[0.4, 0.2], [0.6, 0.2], [0.5, 0.35]]"
        )
    low, high = MAP_EXTENT
    for polygon in polygons:
        if not ((polygon >= low) & (polygon <= high)).all():
            raise OptionError(
                f"area {name!r}: its corners must lie between {low} and {high}; "
                "they count in widths of the face, not in pixels"
            )
        if np.linalg.matrix_rank(polygon - polygon[0], tol=1e-9) < 2:
            raise OptionError(f"area {name!r}: its corners lie on one line, so it encloses nothing")
        if _crosses_itself(polygon):
            raise OptionError(f"area {name!r}: its edges cross; list the corners in order round the edge")
    return tuple(tuple(map(tuple, polygon.tolist())) for polygon in polygons)


def _crosses_itself(corners: FloatArray) -> bool:
    """Two edges cross if each has its ends on opposite sides of the other."""
    edge, to_corner = np.roll(corners, -1, axis=0) - corners, corners - corners[:, None]
    side = edge[:, None, 0] * to_corner[..., 1] - edge[:, None, 1] * to_corner[..., 0]
    straddles = side * np.roll(side, -1, axis=1) < -1e-18
    return bool((straddles & straddles.T).any())
