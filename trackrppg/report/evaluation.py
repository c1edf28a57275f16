"""The folder of an evaluation: its tables, its figures, and a page that shows them."""

import json
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from trackrppg._core.files import PathLike, write_text
from trackrppg._io.paths import private
from trackrppg.evaluation import Evaluation, export
from trackrppg.evaluation.effects import grids
from trackrppg.evaluation.fairness import shift_remarks
from trackrppg.evaluation.finding import finding, tests_table
from trackrppg.evaluation.groups import SKIN_TONE, TONE_CAVEAT
from trackrppg.evaluation.paper import mae_table, paper_tables, self_judging, with_shifts
from trackrppg.evaluation.results import ALL, destination_of, write_tables
from trackrppg.report import evaluation_plots as plots
from trackrppg.report.charts import Chart
from trackrppg.report.evaluation_variants import ablation_figure, sweep_figure
from trackrppg.report.figure_files import FigureFolder, Saved
from trackrppg.report.html import render

_MOST_BOX_PLOTS = 12
_CURVES_IN_A_FIGURE = 10
"""As many as there are colours."""
_BARS_IN_A_FIGURE = 48
_VIDEOS_IN_A_FIGURE = 12
_T = TypeVar("_T")


def write_evaluation(evaluation: Evaluation, folder: PathLike, *, overwrite: bool = False) -> None:
    """Write what `Evaluation.save` does, ``report.html`` and its figures as PDF and SVG, together.

    Parameters
    ----------
    evaluation : Evaluation
    folder : path
        It is made if need be. The figures of an earlier page in it are removed.
    overwrite : bool
        As in `Evaluation.save`.

    Examples
    --------
    >>> from trackrppg.evaluation import evaluate
    >>> write_evaluation(evaluate("manifest.csv", "pos-ola", protocol="whole"), "results")
    >>> Path("results/report.html").exists()
    True
    """
    with destination_of(evaluation, folder, overwrite=overwrite).staged(evaluation.config) as scratch:
        write_tables(evaluation, scratch)
        write_page(evaluation, scratch)


def write_page(evaluation: Evaluation, folder: Path) -> None:
    """Write ``report.html`` and its figures."""
    write_text(
        folder / "report.html", _page(evaluation, FigureFolder(folder, shift_remarks(evaluation.videos)))
    )


def _page(evaluation: Evaluation, figures: FigureFolder) -> str:
    summary = evaluation.summary
    tables = paper_tables(evaluation)
    tables = dict(zip(tables, export.explained(list(tables.values())), strict=True))
    groups = [
        with_shifts(
            mae_table(_group_caption(evaluation, label), evaluation.by(label), label, evaluation.baselines),
            evaluation,
        )
        for label in evaluation.labels
        if label != "condition"
        and [label] != evaluation.config.get("by")
        and evaluation.videos[label].nunique() > 1
    ]
    scored = evaluation.windows.dropna(subset="error_bpm")
    methods = [name for name in scored["method"].unique() if name not in evaluation.baselines]
    judging = [name for name in self_judging(evaluation) if name in methods]
    conditions = [ALL, *(name for name in summary["condition"].unique() if name != ALL)]
    conditions = conditions[: 1 if len(conditions) == 2 else None]
    bands = {name: shares for name in conditions if (shares := plots.band_shares(evaluation, name))}
    videos = _videos(evaluation)
    return render(
        "evaluation.html",
        config=evaluation.config,
        heading="Comparison of " + ("facial areas" if evaluation.config.get("areas") else "methods"),
        finding=finding(evaluation),
        settings=json.dumps(private(evaluation.config["methods"]), indent=2),
        colours=plots.method_colours(evaluation.methods),
        problems=evaluation.problems(),
        tables=tables,
        shifts=" ".join(shift_remarks(evaluation.videos)),
        variants=_variant_figures(evaluation, figures),
        groups=[table._replace(rows=_turned(table.rows)) for table in groups],
        tests=tests_table(evaluation),
        curves={
            ", ".join(some): figures.save(plots.error_against_coverage(evaluation, some), "coverage")
            for some in _batches(judging, _CURVES_IN_A_FIGURE)
        },
        scatters={
            name: figures.save(plots.estimate_against_reference(evaluation, name), f"estimate-{name}")
            for name in methods
        },
        bland_altman={
            name: figures.save(plots.bland_altman(evaluation, name), f"bland-altman-{name}")
            for name in methods
        },
        bands=bands,
        band_colours=plots.BANDS,
        band_figures=[
            figures.save(plots.error_bands(dict(some)), "error-bands")
            for some in _batches(list(bands.items()), _BARS_IN_A_FIGURE // (len(evaluation.methods) + 1) or 1)
        ],
        boxes={
            name: figures.save(plots.box_plot(evaluation, name), f"spread-{name}")
            for name in conditions[:_MOST_BOX_PLOTS]
            if methods and (name == ALL or scored["condition"].eq(name).any())
        },
        videos=[
            (some, figures.save(plots.rates_over_time(evaluation, [v["chart"].title for v in some]), "rates"))
            for some in _batches(videos, _VIDEOS_IN_A_FIGURE)
        ],
    )


def _group_caption(evaluation: Evaluation, label: str) -> str:
    is_measured = label == SKIN_TONE and evaluation.config.get("measured_tone")
    return f"MAE in bpm by {label}." + f" {TONE_CAVEAT}" * bool(is_measured)


def _variant_figures(evaluation: Evaluation, figures: FigureFolder) -> dict[str, Saved]:
    saved = {}
    for method, variants in grids(evaluation.config).items():
        for setting in next(iter(variants.values())):
            figure = sweep_figure(evaluation, method, setting)
            saved[f"{method} against {setting}"] = figures.save(figure, f"sweep-{method}-{setting}")
    if evaluation.config.get("ablate"):
        saved["by stage"] = figures.save(ablation_figure(evaluation), "ablation")
    return saved


def _batches(items: list[_T], size: int) -> list[list[_T]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def _turned(rows: list[list[str]]) -> list[list[str]]:
    """A column per method, since there may be hundreds of subjects."""
    return [list(row) for row in zip(["", *rows[0][1:]], *rows[1:], strict=True)]


def _videos(evaluation: Evaluation) -> list[dict[str, Any]]:
    runs = evaluation.videos.set_index(["video", "method"])[["mae_bpm", "problem"]].to_dict("index")
    charts = []
    methods = [method for method in evaluation.methods if method not in evaluation.baselines]
    for video, rows in evaluation.windows.groupby("video", sort=False):
        bpm = rows["bpm"].to_numpy().reshape(len(evaluation.methods), -1)[: len(methods)]
        time_s, truth, window_s = (
            rows[name].to_numpy()[: bpm.shape[1]] for name in ("time_s", "reference_bpm", "window_s")
        )
        known = np.append(bpm, truth)
        if not len(known := known[np.isfinite(known)]):
            continue
        half_s = window_s[0] / 2 if len(time_s) == 1 else (time_s[1] - time_s[0]) / 2
        edges = np.append(time_s - half_s, time_s[-1] + half_s)
        chart = Chart(str(video), (edges[0], edges[-1]), (known.min() - 5, known.max() + 5), height_px=130)
        chart.shade(edges, np.isnan(truth), "unscored")
        draw = chart.line if len(time_s) > 2 else chart.dots
        draw(time_s, truth, "reference")
        keys = []
        for index, method in enumerate(methods):
            draw(time_s, bpm[index], f"m{index}")
            run = runs[video, method]
            keys.append(
                (
                    f"m{index}",
                    f"{method} {'failed' if run['problem'] else export.number(run['mae_bpm'], '.1f')}",
                )
            )
        charts.append({"chart": chart, "keys": keys})
    return charts
