"""What an evaluation found, in a few sentences."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from trackrppg.evaluation.effects import best_settings, stage_effects
from trackrppg.evaluation.export import TextTable, counted, interval, number
from trackrppg.evaluation.fairness import shift_remarks
from trackrppg.evaluation.paper import contenders, self_judging, with_shifts

if TYPE_CHECKING:
    from trackrppg.evaluation.results import Evaluation

SIGNIFICANCE = 0.05


def finding(evaluation: "Evaluation") -> list[str]:
    """The most accurate method, whether its lead is more than chance, and where to doubt it.

    The first sentence can stand alone. A method does not lead by leaving out the hard windows.
    """
    summary = evaluation.summary
    pooled = summary[summary["condition"] == "all"].dropna(subset="mae_bpm")
    pooled = pooled[~pooled["method"].isin(evaluation.baselines)]
    if pooled.empty:
        return ["No window has both an estimate and a reference, so nothing was scored."]
    pooled = pooled.sort_values("mae_bpm", kind="stable")
    competes = contenders(pooled["coverage_pct"])
    best, *others = (row for _, row in pooled[competes].iterrows())
    mae = number(best["mae_bpm"], ".2f")
    level = [row["method"] for row in [best, *others] if number(row["mae_bpm"], ".2f") == mae]
    if len(level) > 1:
        opening = f"{', '.join(level[:-1])} and {level[-1]} share the lowest mean absolute error, {mae} bpm."
    elif others:
        opening = f"{best['method']} has the lowest mean absolute error, {mae} bpm."
    else:
        opening = f"{best['method']} has a mean absolute error of {mae} bpm."
    sentences = [opening, _extent(best), *shift_remarks(evaluation.videos), *unbeaten_baselines(evaluation)]
    if others and len(level) == 1:
        tests = evaluation.comparisons
        sentences.append(_lead(best, others[0], tests[~tests["other"].isin(evaluation.baselines)]))
    sentences += [
        f"{row['method']} has {row['mae_bpm']:.2f} bpm, but answers only {row['coverage_pct'] // 1:.0f} % "
        "of the windows, so it is not ranked."
        for row in pooled[~competes & (pooled["mae_bpm"] < best["mae_bpm"])].to_dict("records")
    ]
    if best["method"] in self_judging(evaluation):
        sentences.append(_reliability(best))
    sentences += [_hardest(summary[summary["method"] == best["method"]]), *_of_variants(evaluation)]
    return list(filter(None, sentences))


def unbeaten_baselines(evaluation: "Evaluation") -> list[str]:
    """For each baseline, the methods that do no better than it over the windows that they answer."""
    methods, sentences = evaluation.methods, []
    errors = pd.DataFrame(
        evaluation.windows["error_bpm"].abs().to_numpy().reshape(len(methods), -1).T, columns=methods
    )
    for baseline in evaluation.baselines:
        excess = errors.drop(columns=evaluation.baselines).sub(errors[baseline], axis=0).mean()
        losers = list(excess.index[excess > -1e-9])
        if losers:
            sentences.append(
                f"{', '.join(losers)} {'does' if len(losers) == 1 else 'do'} no better than {baseline}, "
                f"which sees no video and has {errors[baseline].mean():.2f} bpm."
            )
    return sentences


def _of_variants(evaluation: "Evaluation") -> list[str]:
    sentences = [
        f"{row['best']} was picked from a sweep, which flatters it. Picked on other subjects, the setting "
        f"gives {row['cv_mae_bpm']:.2f} bpm."
        for row in best_settings(evaluation).dropna(subset="cv_mae_bpm").to_dict("records")
    ]
    stages = stage_effects(evaluation).iloc[:-1].dropna(subset="change_bpm")
    if len(stages):
        first, second = evaluation.config["ablate"]
        most = stages.iloc[int(stages["change_bpm"].argmin())]
        if most["change_bpm"] < 0:
            sentences.append(
                f"Of the stages of {second}, {most['stage']} lowers the error of {first} most, "
                f"by {-most['change_bpm']:.2f} bpm."
            )
        else:
            sentences.append(f"No single stage of {second} lowers the error of {first}.")
    return sentences


def fewest_subjects(pairs: int) -> int:
    """The least number of subjects with which a test among so many pairs of methods can be significant.

    If all n subjects agree, the signed-rank test gives p = 2 / 2^n, which Holm multiplies by the pairs.

    >>> [fewest_subjects(pairs) for pairs in (1, 3, 6, 10)]
    [6, 7, 8, 9]
    """
    return int(np.log2(2 * pairs / SIGNIFICANCE)) + 1


def tests_table(evaluation: "Evaluation") -> TextTable | None:
    """The paired tests over all videos, if there are any."""
    tests = evaluation.comparisons[evaluation.comparisons["condition"] == "all"].dropna(subset="p")
    of_baseline = tests["other"].isin(evaluation.baselines)
    pairs = int((~of_baseline).sum()) or len(tests)
    ordered = pd.concat([tests[~of_baseline], tests[of_baseline]])
    rows = [
        [
            f"{row['method']} minus {row['other']}",
            number(row["difference_bpm"], "+.2f"),
            interval(row["difference_low_bpm"], row["difference_high_bpm"]),
            str(row["subjects"]),
            number(row["p"], ".2g"),
            number(row["p_holm"], ".2g"),
        ]
        for row in ordered.to_dict("records")
    ]
    caption = (
        "Wilcoxon's signed-rank test on each subject's MAE, over the windows that both methods answered, "
        "with Holm's correction. With these methods, a corrected p below 0.05 takes at least "
        f"{fewest_subjects(max(1, pairs))} subjects."
    )
    if of_baseline.any():
        caption += " The pairs with a baseline are corrected apart."
    header = ["Methods", "Difference in bpm", "95 % interval", "Subjects", "p", "Corrected p"]
    if "snr_p" in tests:
        caption += " The last two columns are the same test of the SNR."
        header += ["SNR difference in dB", "Corrected p"]
        for row, snr_db, p in zip(rows, ordered["snr_difference_db"], ordered["snr_p_holm"], strict=True):
            row += [number(snr_db, "+.1f"), number(p, ".2g")]
    return with_shifts(TextTable(caption, [header, *rows]), evaluation) if rows else None


def _extent(best: pd.Series) -> str:
    windows = counted(best["windows"], "window")
    if best["missing_windows"]:
        windows = f"the {best['windows'] - best['missing_windows']} of {windows} that it answers"
    study = f"{counted(best['videos'], 'video')} of {counted(best['subjects'], 'subject')}"
    said = f"The error of {best['method']} is over {windows}, in a study with {study}"
    if np.isnan(best["mae_low_bpm"]):
        return f"{said}."
    return f"{said}; its 95 % interval is {interval(best['mae_low_bpm'], best['mae_high_bpm'])} bpm."


def _lead(best: pd.Series, second: pd.Series, comparisons: pd.DataFrame) -> str:
    pair = [best["method"], second["method"]]
    tests = comparisons[comparisons["condition"] == "all"]
    test = tests[tests["method"].isin(pair) & tests["other"].isin(pair)].iloc[0]
    said = f"Next is {second['method']}, with {second['mae_bpm']:.2f} bpm"
    if test["subjects"] < (fewest := fewest_subjects(max(1, tests["p"].count()))):
        return f"{said}; a test of that difference needs {fewest} subjects or more."
    p = f"corrected p = {test['p_holm']:.2g}"
    if not test["p_holm"] < SIGNIFICANCE:
        return f"{said}; the difference is not significant ({p})."
    # The test weighs subjects alike, and the pooled error weighs windows alike.
    if (test["method"] if test["difference_bpm"] < 0 else test["other"]) != best["method"]:
        return f"{said}, though subject by subject it is significantly better ({p})."
    return f"{said}; the difference is significant ({p})."


def _reliability(best: pd.Series) -> str:
    if np.isnan(best["reliable_mae_bpm"]):
        return f"{best['method']} marks no window as reliable."
    if np.isnan(best["unreliable_mae_bpm"]):
        return f"{best['method']} marks every rate that it gives as reliable."
    return (
        f"{best['method']} marks {np.clip(best['reliable_pct'], 1, 99):.0f} % of the windows as reliable. "
        f"Its error is {best['reliable_mae_bpm']:.2f} bpm in those, and {best['unreliable_mae_bpm']:.2f} bpm "
        "in the others."
    )


def _hardest(rows: pd.DataFrame) -> str:
    conditions = rows[rows["condition"] != "all"].dropna(subset="mae_bpm")
    if len(conditions) < 2:
        return ""
    worst = conditions.sort_values("mae_bpm").iloc[-1]
    return f"Its worst condition is {worst['condition'] or '(none)'}, with {worst['mae_bpm']:.2f} bpm."
