"""From the recordings' values by area to means over subjects, and to tests between areas and groups."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from trackrppg._core.arrays import FloatArray
from trackrppg.evaluation.export import counted
from trackrppg.evaluation.statistics import holm
from trackrppg.heatmaps.statistics import LEVEL, circular_interval, compare, compare_angles, mean_interval

MEASURES = {
    "seen": (0, 1),
    "chosen": (0, 1),
    "weight": (0, np.inf),
    "masked": (0, 1),
    "snr_db": (-np.inf, np.inf),
    "amplitude_pct": (0, np.inf),
    "phase_deg": (-np.inf, np.inf),
}
"""The values of an area, and the range to which an interval is cut."""
TESTED = ("snr_db", "amplitude_pct", "phase_deg", "weight", "chosen", "masked")
_LEAST_WITH_AMPLITUDE = 0.8
VIDEO_COLUMNS = ("group", "method", "name", "subject", "referenced", "area", *MEASURES)
_COMPARISON_COLUMNS = (
    *("family", "measure", "group", "area", "other_group", "other_area"),
    *("difference", "difference_low", "difference_high", "test", "subjects", "paired", "left_out"),
    *("p", "least_p"),
)


def interval_columns(measure: str) -> tuple[str, str, str]:
    """The columns for the ends of a measure's interval, and for its number of subjects.

    >>> interval_columns("snr_db")
    ('snr_low_db', 'snr_high_db', 'snr_subjects')
    """
    name, joint, unit = measure.partition("_")
    return f"{name}_low{joint}{unit}", f"{name}_high{joint}{unit}", f"{name}_subjects"


def area_table(videos: pd.DataFrame) -> pd.DataFrame:
    """A row for each group and area, with each measure's mean over subjects and its interval."""
    rows, is_faint = [], videos["group"].isin(faint_groups(videos))
    videos = videos.assign(amplitude_pct=videos["amplitude_pct"].mask(is_faint))
    for (group, area), subjects in _subject_means(videos).groupby(["group", "area"], sort=False):
        means: dict[str, float] = {}
        intervals: dict[str, float] = {}
        for measure, bounds in MEASURES.items():
            values = subjects[measure].to_numpy()
            means[measure], *ends = (circular_interval if measure == "phase_deg" else mean_interval)(values)
            found = [*np.clip(ends, *bounds), np.isfinite(values).sum()]
            intervals |= dict(zip(interval_columns(measure), found, strict=True))
        rows.append({"group": group, "area": area, **means, **intervals})
    return pd.DataFrame(rows)


def comparison_table(videos: pd.DataFrame) -> pd.DataFrame:
    """A row for each test that has the subjects it needs, with p corrected within its family."""
    table = pd.DataFrame(_tests(videos), columns=list(_COMPARISON_COLUMNS))
    families = table.groupby("family")["p"]
    return table.assign(
        p_holm=families.transform(lambda p: holm(p.to_numpy())), family_size=families.transform("size")
    )


def hopeless(comparisons: pd.DataFrame) -> list[str]:
    """Say which families cannot reach 5 %, whatever their values."""
    if comparisons.empty:
        return ["There are too few subjects for any test: it needs two on each side."]
    best = comparisons.sort_values("least_p", kind="stable").drop_duplicates("family")
    best = best.assign(least=(best["least_p"] * best["family_size"]).clip(upper=1))
    lost = best[best["least"] > LEVEL].sort_values("least", kind="stable")
    if lost.empty:
        return []
    which, nearest = "any test", lost.iloc[0]
    if len(lost) < len(best):
        which = f"any test in {len(lost)} of the {len(best)} families"
    text = (
        f"There are too few subjects for {which} to reach 5 %. In the family '{nearest['family']}', "
        f"{nearest['subjects']} subjects cannot give a p below {nearest['least_p']:.2g}"
    )
    if nearest["least_p"] > LEVEL:
        return [f"{text}."]
    return [
        f"{text}, or {nearest['least']:.2g} after Holm's correction for "
        f"{counted(nearest['family_size'], 'test')}. Name fewer areas with --areas, or fewer groups."
    ]


def faint_groups(videos: pd.DataFrame) -> list[str]:
    """The groups in which noise hid the amplitude of over a fifth of the recordings that have an SNR.

    The rest are partly those that noise raised over the limit, so they would beat a quieter group.
    """
    known = videos.groupby(["group", "name"], sort=False)[["snr_db", "amplitude_pct"]].count() > 0
    share = known["amplitude_pct"][known["snr_db"]].groupby("group", sort=False).mean()
    return list(share.index[share < _LEAST_WITH_AMPLITUDE])


def thinned(comparisons: pd.DataFrame) -> list[str]:
    """Say how many tests leave out most of their subjects."""
    count = int((comparisons["left_out"] > comparisons["subjects"]).sum())
    if not count:
        return []
    return [
        f"In {counted(count, 'test')}, most subjects are left out: they are on one side only, and the other "
        "side has fewer than two such subjects to compare them with."
    ]


def _subject_means(videos: pd.DataFrame) -> pd.DataFrame:
    """The mean of each subject's recordings, by group, area and subject."""
    radians = np.radians(videos["phase_deg"])
    parts = videos.assign(cos=np.cos(radians), sin=np.sin(radians))
    means = parts.groupby(["group", "area", "subject"], sort=False)[[*MEASURES, "cos", "sin"]].mean()
    return means.assign(phase_deg=np.degrees(np.arctan2(means["sin"], means["cos"])))


def _tests(videos: pd.DataFrame) -> Iterator[dict[str, Any]]:
    subjects = videos.groupby("group", sort=False)["subject"].nunique()
    groups, areas = subjects.index[subjects > 1], videos["area"].unique()
    means, faint = _subject_means(videos), faint_groups(videos)
    for measure in TESTED:
        compared = groups.drop(faint, errors="ignore") if measure == "amplitude_pct" else groups
        table = means[measure].unstack("subject")
        values: dict[tuple[str, str], FloatArray] = dict(zip(table.index, table.to_numpy(), strict=True))
        planned = [
            (f"{measure} between groups", (group, area), (other, area))
            for group, other in itertools.combinations(compared, 2)
            for area in areas
        ] + [
            (f"{measure} between areas in {group}", (group, area), (group, other))
            for group in groups
            for area, other in itertools.combinations(areas, 2)
        ]
        for family, first, second in planned:
            if first not in values or second not in values:
                continue
            pair = values[first], values[second]
            design, *found, p = (compare_angles if measure == "phase_deg" else compare)(*pair)
            left_out = int(np.isfinite(pair).any(axis=0).sum()) - sum(design)
            if design.test:
                row = (family, measure, *first, *second, *found, design.test, sum(design), design.paired)
                yield dict(zip(_COMPARISON_COLUMNS, (*row, left_out, p, design.least_p), strict=True))
