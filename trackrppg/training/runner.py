"""Training a network, and testing it on subjects that it has not seen."""

import dataclasses
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

from trackrppg._core.arrays import FloatArray
from trackrppg._core.errors import InputError, OptionError
from trackrppg._core.files import PathLike, check_writable, writable_folder
from trackrppg._io.outputs import check_archive
from trackrppg._study import Failure, Study, Trial, keys
from trackrppg.datasets import Recording, load_dataset
from trackrppg.datasets.subjects import with_subjects
from trackrppg.methods import Method, get_method
from trackrppg.networks.learned import FilteredPos, Learned, require_torch
from trackrppg.networks.weights import MAX_WIDTH, Weights
from trackrppg.training.examples import Example, example_of, joined
from trackrppg.training.split import split_subjects, subject_names


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Training:
    """What `train` made, and how well it does on subjects that it has not seen.

    Attributes
    ----------
    method : Method
        With the new weights, ready for `estimate` or `evaluate`.
    subjects : dict
        The subjects used for ``training``, ``validation`` and ``test``.
    scores : DataFrame
        Over the test subjects' windows, a row for the network, for ``pos`` (the signal that the network
        is given) and for ``training-mean``, with the columns ``mae_bpm``, ``mean_bpm``, ``pearson_r``,
        ``windows`` and ``missing`` (those with no estimate, which the other columns leave out).
    validation_loss : tuple of float
        After each epoch. The weights are those of the least.
    warnings : tuple of str
        Among them, each recording that was left out, and why.
    """

    method: Method
    subjects: dict[str, tuple[str, ...]]
    scores: pd.DataFrame
    validation_loss: tuple[float, ...]
    warnings: tuple[str, ...]


def train(
    source: PathLike | Sequence[Recording],
    method: str | Method = "lstm-pos",
    *,
    out: PathLike,
    epochs: int = 20,
    width: int = 32,
    seed: int = 0,
    validation_subjects: Iterable[str] = (),
    test_subjects: Iterable[str] = (),
    apply_lag: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    cache: PathLike | bool = True,
    progress: bool = False,
    overwrite: bool = False,
) -> Training:
    """Fit the network of lstm-pos or cnn-pos, save its weights, and test it on other subjects.

    Parameters
    ----------
    source : path or sequence of Recording
        A manifest, the folder of a public dataset, or what `load_dataset` gave; three subjects or more.
        The network learns each reference's PPG, or a cosine through its beats if it has no PPG.
    method : str or Method
        ``lstm-pos`` or ``cnn-pos``, perhaps with other steps replaced.
    out : path
        The file for the weights.
    epochs : int
    width : int
        The units or channels of each layer.
    seed : int
        Decides the split, the first weights and the order of the examples.
    validation_subjects, test_subjects : iterable of str
        By default a tenth of the subjects each, and at least one.
    apply_lag, jobs, scheduler, cache, progress
        As in `evaluate`.
    overwrite : bool
        Also replace a file that holds anything but weights from these recordings.

    Returns
    -------
    Training
        The method with its new weights, the split, and the scores on the test subjects.

    Examples
    --------
    This needs PyTorch. A real network takes the default `epochs` and `width`, and many more subjects.

    >>> training = train("manifest.csv", "cnn-pos", out="mine.npz", epochs=1, width=4)
    >>> {use: len(subjects) for use, subjects in training.subjects.items()}
    {'training': 1, 'validation': 1, 'test': 1}
    """
    chosen = get_method(method)
    extractor = chosen.extractor
    if not isinstance(extractor, Learned):
        raise OptionError(f"{chosen.name} has nothing to train; choose from: lstm-pos, cnn-pos")
    if epochs < 1 or not 1 <= width <= MAX_WIDTH or not 0 <= seed < 2**32:
        raise OptionError(
            f"epochs must be 1 or more, width from 1 to {MAX_WIDTH}, and seed from 0 to 2^32 - 1"
        )
    recordings = load_dataset(source) if isinstance(source, str | os.PathLike) else with_subjects(source)
    named = {"validation": subject_names(validation_subjects), "test": subject_names(test_subjects)}
    source_ids = keys.source_ids(recordings)
    if Path(out).is_dir():
        raise InputError(f"{out}: this is a folder; name a file for the weights")
    if not overwrite:
        check_archive(out, source_ids)
    check_writable(Path(out).parent)
    require_torch(f"training {extractor.name}")
    split_subjects(
        (recording.subject for recording in recordings), named, seed
    )  # fails now, if it is going to

    plain = chosen.replace(name=chosen.name, extractor=FilteredPos(window_s=extractor.window_s))
    study = Study(recordings, [plain], jobs=jobs, scheduler=scheduler, cache=cache, progress=progress)
    examples, problems = {}, []
    for recording, example in zip(recordings, study.run(example_of, apply_lag=apply_lag), strict=True):
        if isinstance(example, Failure):
            problems.append(f"Left out {recording.name}: {example}")
        else:
            examples[recording] = example
            problems += [f"{recording.name}: {text}" for text in example.warnings]
    try:
        subjects = split_subjects((recording.subject for recording in examples), named, seed)
    except (InputError, OptionError):
        raise InputError(f"too few subjects are left to train and test on. {problems[0]}") from None
    members = {part: [each for each in examples if each.subject in own] for part, own in subjects.items()}
    parts = {part: [examples[recording] for recording in own] for part, own in members.items()}

    from trackrppg.networks.enhancers import fit

    fitted, judged = joined(parts["training"]), joined(parts["validation"])
    rounds = tqdm(range(epochs), unit="epoch", disable=not progress or None)
    arrays, losses = fit(extractor.name, fitted, judged, width=width, epochs=rounds, seed=seed)
    mean_bpm = float(np.mean([np.nanmean(example.reference_bpm) for example in parts["training"]]))
    writable_folder(Path(out).parent)
    Weights(
        method=extractor.name,
        width=width,
        training_mean_bpm=mean_bpm,
        arrays=arrays,
        source_ids=tuple(source_ids),
    ).save(out)
    trained = chosen.replace({"extractor.weights": out}, name=chosen.name)
    if not any(recording.has_subject for recording in recordings):
        problems.append(
            "Each video counts as its own subject; if a person is in several, add a subject column."
        )
    return Training(
        method=trained,
        subjects=subjects,
        scores=_scores(
            parts["test"], dataclasses.replace(study, recordings=members["test"], methods=[trained]), mean_bpm
        ),
        validation_loss=tuple(losses),
        warnings=tuple(problems),
    )


def _rates(trial: Trial) -> FloatArray:
    return trial.result().rates.bpm


def _scores(examples: list[Example], tested: Study, mean_bpm: float) -> pd.DataFrame:
    rates = []
    for outcome in tested.run(_rates):
        if isinstance(outcome, Failure):
            raise outcome
        rates.append(outcome)
    truth = np.concatenate([example.reference_bpm for example in examples])
    answers = {
        tested.methods[0].name: np.concatenate(rates),
        "pos": np.concatenate([example.pos_bpm for example in examples]),
        "training-mean": mean_bpm,
    }
    known = np.isfinite(truth)
    bpm, reference = pd.DataFrame(answers)[known], pd.Series(truth)[known]
    with np.errstate(invalid="ignore", divide="ignore"):
        varied = {name: own.corr(reference, min_periods=3) for name, own in bpm.items() if own.nunique() > 1}
    columns = {
        "mae_bpm": bpm.sub(reference, axis=0).abs().mean(),
        "mean_bpm": bpm.mean(),
        "pearson_r": pd.Series(varied, dtype=float),
        "windows": len(bpm),
        "missing": bpm.isna().sum(),
    }
    return pd.DataFrame(columns, index=pd.Index(list(answers), name="method"))
