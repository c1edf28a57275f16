"""A study of heatmaps in words and tables, for its page and for the terminal."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from trackrppg.evaluation.export import TextTable, counted, number
from trackrppg.heatmaps.statistics import LEVEL
from trackrppg.heatmaps.study import MapStudy
from trackrppg.heatmaps.tables import hopeless, interval_columns, thinned
from trackrppg.report.html import data_uri, render

_COLUMNS = {
    "seen": ("Seen", ".0%"),
    "chosen": ("Chosen", ".0%"),
    "weight": ("Weight", ".2f"),
    "masked": ("Masked", ".1%"),
    "snr_db": ("SNR dB", ".1f"),
    "amplitude_pct": ("Amplitude %", ".3f"),
    "phase_deg": ("Phase deg", ".0f"),
}
_MOST_FINDINGS = 30


def page(study: MapStudy, pictures: Mapping[str, bytes]) -> str:
    """The HTML, given the figures as PNG by their names."""
    comparisons = study.comparisons()
    return render(
        "heatmaps.html",
        study=study,
        pictures={name: data_uri(content, "png") for name, content in pictures.items()},
        notes=notes(study),
        findings=findings(study),
        areas=area_tables(study, intervals=True),
        tests=[
            (_COLUMNS[str(measure)][0], (rows["p_holm"] <= LEVEL).sum(), _test_table("", rows))
            for measure, rows in comparisons.groupby("measure", sort=False)
        ],
    )


def notes(study: MapStudy) -> list[str]:
    """What a reader must know before trusting the tests, or their silence."""
    if study.videos is None:
        return ["These maps came without their recordings' values, so they have no intervals and no tests."]
    return [*study.notes, *thinned(study.comparisons()), *hopeless(study.comparisons())]


def area_tables(study: MapStudy, *, intervals: bool) -> list[TextTable]:
    """A table of means for each group. With `intervals`, a cell has them on a second line."""
    tables, means = [], study.areas()
    for name, maps in study.groups.items():
        areas = means[means["group"] == name]
        caption = f"{name}: {counted(maps.videos, 'video')}"
        if "seen_subjects" in areas:
            caption += f" of {counted(areas['seen_subjects'].max(), 'subject')}"
        caption += f", {maps.referenced} with a reference"
        if maps.shifted:
            caption += f", {maps.shifted} of them moved or out of step"
        rows = [
            [row["area"], *(_mean(row, measure, intervals=intervals) for measure in _COLUMNS)]
            for row in areas.to_dict("records")
        ]
        tables.append(TextTable(caption, [["Area", *(title for title, _ in _COLUMNS.values())], *rows]))
    return tables


def findings(study: MapStudy) -> list[TextTable]:
    """The table of the tests that reach 5 % after their correction, if any do."""
    comparisons = study.comparisons()
    found = comparisons[comparisons["p_holm"] <= LEVEL]
    if found.empty:
        return []
    caption = f"{len(found)} of {counted(len(comparisons), 'test')} reach 5 % after Holm's correction"
    if len(found) > _MOST_FINDINGS:
        caption += f"; these are the first {_MOST_FINDINGS} of them in comparisons.csv"
    return [_test_table(caption, found.head(_MOST_FINDINGS))]


def difference_caption(study: MapStudy) -> str:
    """What the marks of the difference maps mean, or why there can be none."""
    designs = [each.design for each in study.differences.values()]
    design = min(designs, key=lambda each: each.least_p)
    amplitude = "Amplitude is the part in phase with the face." * ("amplitude_pct" in study.differences)
    if design.least_p > LEVEL:
        return f"There are too few subjects for any place to reach 5 %, so none is marked. {amplitude}"
    fewest, most = min(map(sum, designs)), max(map(sum, designs))
    subjects = f"{fewest} to {most}" if fewest < most else most
    return (
        f"Black lines and dots mark where the groups differ at 5 %, allowing for all places of that map "
        f"({design.test} test, {subjects} subjects). Hatched places are not known. {amplitude}"
    )


def _mean(row: Mapping[Any, Any], measure: str, *, intervals: bool) -> str:
    spec = _COLUMNS[measure][1]
    low, high, subjects = (row.get(column) for column in interval_columns(measure))
    text = number(row[measure], spec)
    if not intervals or not subjects:
        return text
    below = [] if pd.isna(low) else [f"{number(low, spec)} to {number(high, spec)}"]
    if subjects < row["seen_subjects"]:
        below.append(f"n = {subjects}")
    return f"{text}\n{', '.join(below)}"


def _test_table(caption: str, comparisons: pd.DataFrame) -> TextTable:
    rows = [["Comparison", "In", "Measure", "Difference", "95 % interval", "n", "Paired", "p", "Holm's p"]]
    for row in comparisons.to_dict("records"):
        title, spec = _COLUMNS[row["measure"]]
        between, within = ("area", "group") if row["group"] == row["other_group"] else ("group", "area")
        rows.append(
            [
                *(f"{row[between]} minus {row[f'other_{between}']}", row[within], title),
                number(row["difference"], f"+{spec}"),
                f"{number(row['difference_low'], spec)} to {number(row['difference_high'], spec)}",
                *(str(row["subjects"]), str(row["paired"]), f"{row['p']:.4f}", f"{row['p_holm']:.4f}"),
            ]
        )
    return TextTable(caption, rows)
