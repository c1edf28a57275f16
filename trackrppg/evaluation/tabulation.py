"""Joining the scores of the recordings into the tables of an evaluation."""

from typing import Any

import numpy as np
import pandas as pd

from trackrppg.datasets import Recording
from trackrppg.evaluation.baselines import MEDIAN, medians_of_others
from trackrppg.evaluation.groups import SKIN_TONE, subject_tones
from trackrppg.evaluation.results import ALL, Evaluation
from trackrppg.evaluation.scoring import MEASURES, Run, Scores
from trackrppg.evaluation.waveform import VARIABILITY

_NO_OUTPUT = Run(problem="the manifest names no pulse of this method for it")
_SAME_LENGTH_S = 2.0


def tabulate(recordings: list[Recording], scores: list[Scores], config: dict[str, Any]) -> Evaluation:
    """A row for each method, output and baseline on each recording."""
    subjects = [recording.subject for recording in recordings]
    answers = {name: dict.fromkeys(subjects, bpm) for name, bpm in config["baselines_bpm"].items()}
    medians = medians_of_others(subjects, [scored.reference_bpm for scored in scores])
    if medians:
        answers[MEDIAN] = medians
    names = [*(method["name"] for method in config["methods"]), *config["outputs"], *answers]

    runs, columns = [], []
    for name in names:
        for recording, scored in zip(recordings, scores, strict=True):
            run = scored.runs.get(name, _NO_OUTPUT)
            if name in answers:
                run = Run(measures={"bpm": np.array(answers[name][recording.subject])})
            runs.append({"method": name, "video": recording.name, **_of_a_run(run, scored)})
            columns.append(_of_its_windows(run, scored))
    labels = pd.DataFrame([recording.labels for recording in recordings] * len(names)).fillna("")
    if config["measured_tone"]:
        labels[SKIN_TONE] = subject_tones(recordings, [each.skin_ita_deg for each in scores]) * len(names)
    labels["condition"] = labels["condition"].replace({ALL: f"{ALL} (label)"})
    windows = pd.DataFrame({key: np.concatenate([part[key] for part in columns]) for key in columns[0]})
    windows.insert(4, "error_bpm", windows["bpm"] - windows["reference_bpm"])
    windows["reliable"] = (windows["reliable"] == 1).astype(int)
    notes = config["notes"] + [
        note if note in recording.notes else f"{recording.name}: {note}"
        for recording, scored in zip(recordings, scores, strict=True)
        for note in scored.notes
    ]
    found = {
        "notes": list(dict.fromkeys(notes)),
        "baselines": list(answers),
        "shorter_than_reference": [
            recording.name
            for recording, scored in zip(recordings, scores, strict=True)
            if scored.unused_reference_s > _SAME_LENGTH_S
        ],
        "outputs": {name: _estimators(name, scores) for name in config["outputs"]},
    }
    owner = np.repeat(np.arange(len(runs)), [len(part["time_s"]) for part in columns])
    return Evaluation.from_runs(pd.DataFrame(runs), labels, windows, owner, config | found)


def _of_a_run(run: Run, scored: Scores) -> dict[str, Any]:
    return {
        "problem": run.problem,
        "reference_problem": scored.reference_problem,
        "bad_reference_s": scored.bad_reference_s,
        "reference_lag_s": scored.lag_s,
        "warnings": " ".join(run.warnings),
        "reference_shift_s": scored.shift_s,
        **{name: run.variability.get(name, np.nan) for name in VARIABILITY},
        "skin_ita_deg": scored.skin_ita_deg,
    }


def _of_its_windows(run: Run, scored: Scores) -> dict[str, Any]:
    values: dict[str, Any] = {
        "time_s": scored.time_s,
        "window_s": scored.window_s,
        "reference_bpm": scored.reference_bpm,
        **{measure: run.measures.get(measure, np.nan) for measure in MEASURES},
        "reference_shift_s": scored.shift_s,
    }
    return {key: np.broadcast_to(value, scored.time_s.shape) for key, value in values.items()}


def _estimators(name: str, scores: list[Scores]) -> str:
    """What read the rates of an output."""
    used = {scored.runs[name].estimator for scored in scores if name in scored.runs}
    return " or ".join(sorted(used - {""}))
