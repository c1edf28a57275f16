"""The tables of an evaluation as a paper shows them, with their captions."""

from collections.abc import Callable
from operator import neg
from typing import NamedTuple

import pandas as pd

from trackrppg.evaluation.effects import best_settings, stage_effects
from trackrppg.evaluation.export import FAIR_SHARE, Best, TextTable, counted, interval, number
from trackrppg.evaluation.fairness import remarks, shift_remarks
from trackrppg.evaluation.groups import TONE_CAVEAT
from trackrppg.evaluation.published import beside_published, published_table
from trackrppg.evaluation.scored import Scored
from trackrppg.evaluation.variants import value_text


class _Column(NamedTuple):
    """A column of the summary, its format, what is least for its best value, and its share of the windows."""

    name: str
    spec: str
    cost: Callable[[pd.Series], pd.Series] | None = None
    rests_on: str = "coverage_pct"
    error: str = ""
    """The column of its standard error."""


_HEADLINE = {
    "MAE": _Column("mae_bpm", ".2f", abs),
    "RMSE": _Column("rmse_bpm", ".2f", abs),
    "MAPE %": _Column("mape_pct", ".1f", abs),
    "r": _Column("pearson_r", ".2f", neg),
    "SNR dB": _Column("snr_db", ".1f", neg),
    "PE3.5 %": _Column("pe35_pct", ".0f", neg, "windows"),
    "Coverage %": _Column("coverage_pct", ".1f"),
    "Failed videos": _Column("failed_videos", "d"),
}
_TOOLBOX = {
    "MAE": _Column("mae_bpm", ".2f", abs, error="mae_se_bpm"),
    "RMSE": _Column("rmse_bpm", ".2f", abs, error="rmse_se_bpm"),
    "MAPE %": _Column("mape_pct", ".2f", abs, error="mape_se_pct"),
    "r": _Column("pearson_r", ".2f", neg, error="pearson_r_se"),
    "SNR dB": _Column("snr_db", ".2f", neg, error="snr_se_db"),
    "MACC": _Column("macc", ".2f", neg, error="macc_se"),
    **{name: _HEADLINE[name] for name in ("Coverage %", "Failed videos")},
}
_VARIABILITY = {
    "SDNN MAE": _Column("sdnn_mae_ms", ".1f", abs, "sdnn_videos"),
    "SDNN bias": _Column("sdnn_bias_ms", ".1f"),
    "SDNN videos": _Column("sdnn_videos", "d"),
    "RMSSD MAE": _Column("rmssd_mae_ms", ".1f", abs, "rmssd_videos"),
    "RMSSD bias": _Column("rmssd_bias_ms", ".1f"),
    "RMSSD videos": _Column("rmssd_videos", "d"),
}
_RELIABILITY = {
    "Reliable %": _Column("reliable_pct", ".0f"),
    "MAE reliable": _Column("reliable_mae_bpm", ".2f"),
    "MAE others": _Column("unreliable_mae_bpm", ".2f"),
    "% within 5": _Column("reliable_within_5_pct", ".1f"),
}
"""None is marked as the best, since a method can trade each for another."""
_INTERVALS = {
    "Interval holds %": _Column("interval_holds_pct", ".0f"),
    "Interval width": _Column("interval_width_bpm", ".1f"),
}
_AGREEMENT = {
    "Bias": _Column("bias_bpm", ".2f", abs),
    "LoA low": _Column("loa_low_bpm", ".1f"),
    "LoA high": _Column("loa_high_bpm", ".1f"),
    "% within 2": _Column("within_2_pct", ".0f", neg, "windows"),
    "% within 5": _Column("within_5_pct", ".0f", neg, "windows"),
    "% within 8": _Column("within_8_pct", ".0f", neg, "windows"),
    "% over 11": _Column("over_11_pct", ".0f", abs),
    "IBI error ms": _Column("ibi_mae_ms", ".0f", abs, "ibi_windows"),
}


def contenders(windows: pd.Series) -> pd.Series:
    """Which methods answered enough `windows` to be compared: leaving out hard ones lowers any error."""
    return windows >= FAIR_SHARE * windows.max()


def mae_table(caption: str, table: pd.DataFrame, label: str, baselines: list[str]) -> TextTable:
    """The MAE with a row per method and a column per value of `label`, and any coverage short of full."""
    table = table.assign(competes=~table["method"].isin(baselines))
    rows = [["Method"], *([method] for method in table["method"].unique())]
    for value, group in table.groupby(label, sort=False):
        cells = [
            type(cell)(f"{cell} ({coverage // 1:.0f} %)") if coverage < 100 else cell
            for cell, coverage in zip(_cells(group, _HEADLINE["MAE"]), group["coverage_pct"], strict=True)
        ]
        for row, cell in zip(rows, [str(value) or "(none)", *cells], strict=True):
            row.append(cell)
    if (table["coverage_pct"] < 100).any():
        caption += " In brackets: the share of windows with an estimate, where some have none."
    return TextTable(caption, rows)


def paper_tables(evaluation: Scored) -> dict[str, TextTable]:
    """Those tables that have something to show, by name. Each says so if it rests on a shifted reference."""
    summary = evaluation.summary.assign(competes=~evaluation.summary["method"].isin(evaluation.baselines))
    pooled = summary[summary["condition"] == "all"]
    measured = pooled[pooled["competes"]]
    judged = measured[measured["method"].isin(self_judging(evaluation))]
    tables = {"accuracy": headline_table(pooled, evaluation)}
    published = beside_published(evaluation)
    if len(published):
        tables["published"] = published_table(published)
    if len(pooled) < len(summary):
        tables["conditions"] = mae_table(
            "MAE in bpm by condition.", summary, "condition", evaluation.baselines
        )
    if evaluation.config.get("by"):
        tables["groups"] = group_table(evaluation)
    if evaluation.config.get("swept"):
        tables["sweep"] = sweep_table(best_settings(evaluation))
    if evaluation.config.get("ablate"):
        tables["ablation"] = ablation_table(stage_effects(evaluation), pooled, *evaluation.config["ablate"])
    if len(judged):
        tables["reliability"] = reliability_table(judged)
    tables["agreement"] = agreement_table(pooled)
    if measured[["sdnn_videos", "rmssd_videos"]].any(axis=None):
        tables["variability"] = variability_table(measured)
    return {name: with_shifts(table, evaluation) for name, table in tables.items()}


def with_shifts(table: TextTable, evaluation: Scored) -> TextTable:
    """The table, with a caption that tells of any references that were moved or are out of step."""
    return table._replace(caption=" ".join([table.caption, *shift_remarks(evaluation.videos)]))


def self_judging(evaluation: Scored) -> list[str]:
    """The methods that say how far their rates can be trusted. Baselines and most outputs do not."""
    windows, outputs = evaluation.windows, evaluation.config.get("outputs", {})
    confident = set(windows["method"][windows["confidence"].notna()])
    silent = {*evaluation.baselines, *(name for name in outputs if name not in confident)}
    return [name for name in evaluation.videos["method"].unique() if name not in silent]


def headline_table(pooled: pd.DataFrame, evaluation: Scored) -> TextTable:
    """The errors, from the rows of a summary that pool every video."""
    first, config = pooled.iloc[0], evaluation.config
    counts = [counted(first[f"{unit}s"], unit) for unit in ("video", "subject", "window")]
    caption = f"Error in bpm over {', '.join(counts)} ({config['protocol']['description']})."
    datasets = sorted({each.get("dataset") or "" for each in config.get("recordings", [])} - {""})
    if len(datasets) > 1:
        caption += f" It pools {' and '.join(datasets)}."
    if first["bad_reference_windows"]:
        caption += f" {first['bad_reference_windows']} more had no usable reference."
    if first["failed_references"]:
        caption += f" The reference failed for {counted(first['failed_references'], 'video')}."
    columns = {"Estimator": [name or "-" for name in pooled["estimator"]]}
    if config["protocol"].get("toolbox_bpm"):
        caption += " Each mean has the Toolbox's standard error over the windows."
        columns |= {name: _cells(pooled, column) for name, column in _TOOLBOX.items()}
    else:
        caption += " The interval is a bootstrap over subjects." * int(first["subjects"] > 1)
        intervals = list(map(interval, pooled["mae_low_bpm"], pooled["mae_high_bpm"]))
        errors = {name: _cells(pooled, column) for name, column in _HEADLINE.items()}
        columns |= {"MAE": errors.pop("MAE"), "95 % interval": intervals, **errors}
    return _table(" ".join([caption, *remarks(config)]), pooled, columns)


def group_table(evaluation: Scored) -> TextTable:
    """Each method's errors in each group, with the subjects that they rest on. Baselines are left out."""
    config, table = evaluation.config, evaluation.grouped
    table = table[~table["method"].isin(evaluation.baselines)].assign(competes=True)
    caption = f"Error in bpm by {' and '.join(config['by'])}. The interval is a bootstrap over subjects."
    if config.get("measured_tone"):
        caption += f" {TONE_CAVEAT}"
    rows = [["Group", "Method", "Subjects", "Videos", "MAE", "95 % interval", "SNR dB", "Coverage %"]]
    for _, group in table.groupby("group", sort=False):
        counts = [group[name].astype(str) for name in ("group", "method", "subjects", "videos")]
        mae, *others = (_cells(group, _HEADLINE[name]) for name in ("MAE", "SNR dB", "Coverage %"))
        intervals = map(interval, group["mae_low_bpm"], group["mae_high_bpm"])
        rows += map(list, zip(*counts, mae, intervals, *others, strict=True))
    return TextTable(caption, rows)


def sweep_table(best: pd.DataFrame) -> TextTable:
    """Each swept method's best variant, with the error that choosing it can be expected to give."""
    caption = (
        "The best of each sweep. Its MAE in bpm flatters it, because it was chosen on the same videos. For "
        "the cross-validated MAE, each subject is scored with the variant that is best for the others."
    )
    folds = zip(best["folds_agreeing"], best["subjects"], strict=True)
    columns = {
        "Best variant": list(best["best"]),
        "MAE": [number(value, ".2f") for value in best["mae_bpm"]],
        "Cross-validated MAE": [number(value, ".2f") for value in best["cv_mae_bpm"]],
        "95 % interval": list(map(interval, best["cv_mae_low_bpm"], best["cv_mae_high_bpm"])),
        "Best in folds": ["-" if count < 2 else f"{agreeing:.0f} of {count}" for agreeing, count in folds],
    }
    return _table(caption, best, columns)


def ablation_table(effects: pd.DataFrame, pooled: pd.DataFrame, first: str, second: str) -> TextTable:
    """What each stage of the second method is worth in the first."""
    own_bpm = number(pooled.set_index("method")["mae_bpm"][first], ".2f")
    caption = (
        f"{first}, whose MAE is {own_bpm} bpm, with one stage of {second} at a time. The change is over the "
        "windows that both answered. Stages work together, so the changes need not add up."
    )
    rows = [["Stage", "From", "To", "MAE", "Change", "95 % interval", "Coverage %"]]
    for row in effects.to_dict("records"):
        before, after = value_text(row["from"]), value_text(row["to"])
        steps = [row["stage"], before, after + " (other values)" * (after == before)]
        errors = [number(row["mae_bpm"], ".2f"), number(row["change_bpm"], "+.2f")]
        bounds = interval(row["change_low_bpm"], row["change_high_bpm"])
        rows.append([*steps, *errors, bounds, number(row["coverage_pct"], ".1f")])
    return TextTable(caption, rows)


def variability_table(pooled: pd.DataFrame) -> TextTable:
    """The errors of SDNN and RMSSD, with the videos that they rest on."""
    caption = (
        "Variability: the error in ms of each video's SDNN and RMSSD, against the reference's over the same "
        f"beats. It rests on the videos, out of {pooled['videos'].iloc[0]}, for which a method gives them."
    )
    return _table(caption, pooled, {name: _cells(pooled, column) for name, column in _VARIABILITY.items()})


def reliability_table(pooled: pd.DataFrame) -> TextTable:
    """What each method's own judgement of its rates is worth."""
    caption = (
        "Reliability: the share of windows that a method marks reliable, the MAE in bpm of those and of the "
        "others, and the share of the reliable ones within 5 bpm."
    )
    columns = _RELIABILITY
    if pooled["interval_windows"].any():
        columns = columns | _INTERVALS
        caption += " Then how often its 90 % interval holds the reference, and its median width in bpm."
    return _table(caption, pooled, {name: _cells(pooled, column) for name, column in columns.items()})


def agreement_table(pooled: pd.DataFrame) -> TextTable:
    """Bias, error bands, and the inter-beat error with the windows that it rests on."""
    caption = (
        "Bias and limits of agreement (LoA) in bpm, the windows in each error band, and the error of the "
        "inter-beat intervals (IBI), which rests only on the windows in which method and reference both "
        "have beats."
    )
    columns = {name: _cells(pooled, column) for name, column in _AGREEMENT.items()}
    columns["IBI windows"] = list(map("{} of {}".format, pooled["ibi_windows"], pooled["windows"]))
    return _table(caption, pooled, columns)


def _table(caption: str, pooled: pd.DataFrame, columns: dict[str, list[str]]) -> TextTable:
    rows = zip(pooled["method"], *columns.values(), strict=True)
    return TextTable(caption, [["Method", *columns], *map(list, rows)])


def _cells(rows: pd.DataFrame, column: _Column) -> list[str]:
    """A column's cells. Those that print alike are marked alike, and none is if all do, nor a baseline."""
    cells = [number(value, column.spec) for value in rows[column.name]]
    texts = cells
    if column.error:
        errors = [number(value, column.spec) for value in rows[column.error]]
        texts = [
            cell if error == "-" else f"{cell} \u00b1 {error}"
            for cell, error in zip(cells, errors, strict=True)
        ]
    if column.cost is None:
        return texts
    shown = pd.to_numeric(pd.Series(cells, rows.index), errors="coerce").where(rows["competes"])
    costs = column.cost(shown).where(contenders(rows[column.rests_on].where(rows["competes"])))
    is_best = costs == costs.min()
    if is_best.sum() == shown.count():
        return texts
    return [Best(cell) if best else cell for cell, best in zip(texts, is_best, strict=True)]
