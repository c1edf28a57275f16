"""A method applied to each of several areas of the face alone."""

from collections.abc import Iterable, Mapping
from typing import Any

from trackrppg._core.errors import InputError, OptionError
from trackrppg.face.areas import Area, Areas, get_areas
from trackrppg.methods.method import Method
from trackrppg.methods.result import Result
from trackrppg.methods.runner import _opened, analyse
from trackrppg.methods.table import DEFAULT_METHOD, get_method
from trackrppg.regions import trace
from trackrppg.video import Video

NEEDS_VIDEO = "traces hold regions that were laid out already, so an area needs the video"


def estimate_areas(
    source: Any, areas: Areas, method: str | Method = DEFAULT_METHOD, *, progress: bool = False, **timing: Any
) -> dict[str, Result | InputError]:
    """Measure the pulse in each of some areas of the face alone. The video is decoded once.

    Parameters
    ----------
    source, method, progress
        As in `estimate`, but the source cannot be traces.
    areas : names or Areas
        As `trackrppg.face.get_areas` takes them.
    **timing
        The ``fps``, ``timestamps_s``, ``start_s`` and ``end_s`` of `estimate`.

    Returns
    -------
    dict
        A `Result` for each area, by its name. An area that shows too little skin has an `InputError` instead.

    Raises
    ------
    InputError
        If no area can be measured.

    Examples
    --------
    >>> found = estimate_areas("clip.mp4", "forehead,cheeks")
    >>> {area: abs(result.bpm - 72) < 2 for area, result in found.items()}
    {'forehead': True, 'cheeks': True}
    """
    chosen, areas = get_method(method), get_areas(areas)
    chosen.extractor.check()
    methods, video = in_areas([chosen], areas), _opened(source, **timing)
    if not isinstance(video, Video):
        raise OptionError(NEEDS_VIDEO)
    traced = trace(video, [each.front_end for each in methods], progress=progress, errors="return")
    found: dict[str, Result | InputError] = {}
    for area, each, traces in zip(areas, methods, traced, strict=True):
        try:
            found[area.name] = traces if isinstance(traces, InputError) else analyse(traces, each)
        except InputError as error:
            found[area.name] = error
    failures = [outcome for outcome in found.values() if isinstance(outcome, InputError)]
    if len(failures) == len(found):
        raise failures[0]
    return found


def in_areas(methods: Iterable[Method], areas: Iterable[Area]) -> list[Method]:
    """Each method in each area, named as in ``robust@left-cheek``; with no areas, the methods as they are.

    Methods that have an area already, as those of a recorded run do, count as the one that they came from.
    """
    methods, areas = list(methods), list(areas)
    found: dict[str, Method] = {}
    for method in methods:
        for area in areas:
            name = whole_name(method.name, method.skin.area) + _suffix(area.name)
            if name not in found or method.skin.area == area.name:
                settings = {"skin.area": area.name, "skin.polygons": area.polygons or None}
                found[name] = method.replace(settings, name=name)
    return list(found.values()) or methods


def whole_name(name: str, area: str | None) -> str:
    """A method's name without what `in_areas` added to it."""
    return name.replace(_suffix(area), "") if area else name


def described_area(method: Mapping[str, Any]) -> str:
    """The name of the area in what `Method.describe` gave, or an empty string."""
    return str(method.get("skin", {}).get("area") or "")


def _suffix(area: str) -> str:
    return "@" + "-".join(area.split())
