"""Running a method's pre-filters and extractor over many regions, in bounded memory."""

import functools
from collections.abc import Callable

import numpy as np

from trackrppg._core.arrays import FloatArray
from trackrppg.methods.method import Method
from trackrppg.regions import Colours

_CHUNK_VALUES = 500_000
"""About this many values are extracted at a time: a minute of video at once, longer in groups of regions."""


def extract(method: Method, colours: Colours) -> FloatArray:
    """Give the (n_samples, n_regions) pulse matrix. How the regions are grouped does not change it."""
    samples, regions = colours.raw.shape[:2]
    group = max(_CHUNK_VALUES // (3 * samples), 1)
    if regions < 1.5 * group:
        group = regions
    filters = _adapted_filters(method, colours)

    @functools.lru_cache(maxsize=1)  # a short recording is one group, which is then filtered only once
    def filtered(first: int) -> Colours:
        some = _unfiltered(colours.select(slice(first, first + group)))
        for apply in filters:
            some = apply(some)
        return some

    firsts = range(0, regions, group)
    extractor = method.extractor.adapted_to(map(filtered, firsts))
    matrix = np.empty((samples, regions), np.float64 if regions == 1 else np.float32)
    for first in firsts:
        matrix[:, first : first + group] = extractor(filtered(first))
    return matrix


def filter_stages(method: Method, colours: Colours) -> list[Colours]:
    """The colours of all regions before the pre-filters, and after each."""
    stages = [_unfiltered(colours)]
    for apply in _adapted_filters(method, colours):
        stages.append(apply(stages[-1]))
    return stages


def _adapted_filters(method: Method, colours: Colours) -> list[Callable[[Colours], Colours]]:
    """Each filter, with what it decides for the whole face decided on what the filters before it left."""
    survey, filters = _unfiltered(colours.survey()), []
    for step in method.pre:
        filters.append(step.adapted_to(survey))
        if len(filters) < len(method.pre):
            survey = filters[-1](survey)
    return filters


def _unfiltered(colours: Colours) -> Colours:
    raw = colours.raw.astype(np.float64)
    return colours.filtered(raw, "raw", raw=raw)
