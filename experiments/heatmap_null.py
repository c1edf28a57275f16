"""How often the difference map of `trackrppg heatmap` marks a place, with no difference and with one.

A subject's map is smooth Gaussian noise of unit variance, to which a level and a pattern of the subject's own
are added in both groups. The maps are 16 x 16 and a test draws 199 relabellings, to save time; its level
depends on neither. This writes the table in docs/guides/heatmaps.md.
"""

import argparse
from typing import NamedTuple

import numpy as np
import pandas as pd
from pages import write_table
from scipy.ndimage import gaussian_filter

from trackrppg.heatmaps.statistics import LEVEL, compare_maps

SIZE = 16
RESAMPLES = 199
ROWS, COLUMNS = np.indices((SIZE, SIZE))
PATCH = (np.hypot(ROWS - 10, COLUMNS - 4) < 3).ravel()
PLANTED = 3.0


class Case(NamedTuple):
    paired: int
    only_first: int
    only_second: int
    hidden: tuple[float, float] = (0, 0)
    """In each group, the chance that a fringe hides the top of a map, and again that a patch is lost."""
    noise: float = 1.0
    """The first group's maps are multiplied by this."""


CASES = {
    "8 pairs": Case(8, 0, 0),
    "16 pairs, gaps": Case(16, 0, 0, (0.5, 0.5)),
    "6 pairs, 4 and 7 unpaired, gaps": Case(6, 4, 7, (0.5, 0.5)),
    "10 against 10": Case(0, 10, 10),
    "6 against 18, gaps": Case(0, 6, 18, (0.5, 0.5)),
    "6 twice as variable against 18": Case(0, 6, 18, noise=2),
    "10 twice as variable, with gaps, against 10": Case(0, 10, 10, (0.8, 0), noise=2),
}


def smooth(rng, count):
    noise = gaussian_filter(rng.normal(size=(count, SIZE, SIZE)), (0, 1.5, 1.5), mode="wrap")
    return noise * 2 * np.sqrt(np.pi) * 1.5


def with_gaps(rng, maps, chance):
    for one in maps:
        if rng.random() < chance:
            one[: rng.integers(2, 7)] = np.nan
        if rng.random() < chance:
            one[np.hypot(ROWS - rng.integers(SIZE), COLUMNS - rng.integers(SIZE)) < 3] = np.nan
    return maps.reshape(len(maps), -1)


def groups(rng, case):
    count = case.paired + case.only_first + case.only_second
    own = (smooth(rng, count) + rng.normal(size=(count, 1, 1))) / np.sqrt(2)
    first, second = (with_gaps(rng, own + smooth(rng, count), chance) for chance in case.hidden)
    first[case.paired + case.only_first :] = np.nan
    second[case.paired : case.paired + case.only_first] = np.nan
    return first * case.noise, second


def share_marked(rng, case, studies, planted):
    """The share of studies with a mark in the planted patch or, if there is none, anywhere."""
    found = 0
    for _ in range(studies):
        first, second = groups(rng, case)
        marked = compare_maps(first + planted * PATCH, second, resamples=RESAMPLES).p <= LEVEL
        found += marked[PATCH].any() if planted else marked.any()
    return found / studies


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=2000, help="without a difference; a tenth have one")
    studies, rng = parser.parse_args().studies, np.random.default_rng(1)
    rows = [
        {
            "Subjects": name,
            "False marks (%)": f"{100 * share_marked(rng, case, studies, 0):.1f}",
            "Found (%)": f"{100 * share_marked(rng, case, studies // 10, PLANTED):.0f}",
        }
        for name, case in CASES.items()
    ]
    write_table("docs/guides/heatmaps.md", "null", pd.DataFrame(rows))


if __name__ == "__main__":
    main()
