"""Finding out what a source is, and listing its recordings."""

import dataclasses
import os
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Literal

from trackrppg.datasets.manifest import read_manifest, unique
from trackrppg.datasets.public import cohface, deap, ecg_fitness, lgi, mahnob, mmpd, pure, scamps, ubfc, vipl
from trackrppg.datasets.recording import Recording
from trackrppg.errors import InputError, unknown_choice
from trackrppg.files import PathLike, natural_order

_DEEPEST = 6
_Reader = Callable[[Path], list[Recording]]


def _readers(lgi_align: str) -> dict[str, tuple[str, _Reader]]:
    """For each dataset, a pattern for the end of its files' paths, and the reader of one recording.

    The reader is given the path up to the end of the pattern's first group. A pattern matches the video
    as well as the reference, so that a recording which lacks one of them is listed and counted as failed.
    """
    return {
        "UBFC-rPPG 1": (r"([^/]+)/(gtdump\.xmp|(?<=-gt/)[^/]+\.avi)", ubfc.first),
        "UBFC-rPPG 2": (r"([^/]+)/(ground_truth\.txt|(?<=\d/)vid\.avi)", ubfc.second),
        "PURE": (r"(\d\d-\d\d)(\.json|/Image\d{19}\.png)", pure.read),
        "COHFACE": (r"(\d+/\d)/data\.(avi|hdf5)", cohface.read),
        "LGI-PPGI": (r"([^/]+)/(cv_camera_sensor|cms50)_\w+\.(avi|xml)", partial(lgi.read, align=lgi_align)),
        "UBFC-Phys": (r"((vid|bvp)_s\d+_T[123])\.(avi|csv)", ubfc.phys),
        "MMPD": (r"(p\d+_\d+\.mat)", mmpd.read),
        "VIPL-HR": (r"(p\d+/v\d(-\d+)?/source[1-4])/(video\.avi|wave\.csv)", vipl.read),
        "MAHNOB-HCI": (r"(\d+)/(Part_\d+_[^/]*\.bdf|P\d+-Rec[^/]*_C1 [^/]*\.avi)", mahnob.read),
        "DEAP": (r"(s\d\d_trial_?\d\d\.avi)", deap.read),
        "ECG-Fitness": (r"([^/]+)/(c920-[12]\.avi|viatom-raw\.csv)", ecg_fitness.read),
        "SCAMPS": (r"(P\d{5,6}\.mat)", scamps.read),
    }


def load_dataset(source: PathLike, *, lgi_align: Literal["end", "stretch"] = "end") -> list[Recording]:
    """List the recordings of a manifest, or of a public dataset as it is distributed.

    Parameters
    ----------
    source : path
        A manifest, a folder that holds ``manifest.csv``, or a folder with all or part of a public
        dataset. Recordings of several datasets get the label ``dataset``.
    lgi_align : {"end", "stretch"}
        LGI-PPGI's PPG outlasts its video. Either both end together, or the PPG is stretched to fit.

    Raises
    ------
    InputError
        If the manifest cannot be read, or the folder holds no known dataset.
    """
    if lgi_align not in ("end", "stretch"):
        raise unknown_choice("lgi_align", lgi_align, ["end", "stretch"])
    root = Path(source)
    if not os.path.isdir(root):  # noqa: PTH112 - Path's version raises for a name that is too long
        return read_manifest(root)
    if (root / "manifest.csv").is_file():
        return read_manifest(root / "manifest.csv")

    readers, paths = _readers(lgi_align), list(_files(root.resolve()))
    found: dict[str, dict[Path, Recording]] = {}
    for dataset, (ending, reader) in readers.items():
        pattern = re.compile(f"/{ending}$")
        starts = {path[: match.end(1)] for path in paths if (match := pattern.search(path))}
        for start in sorted(sorted(starts), key=natural_order):
            found.setdefault(dataset, {}).update({each.path: each for each in reader(Path(start))})
    if not found:
        raise InputError(
            f"{root}: no manifest.csv and no known dataset ({', '.join(readers)}); "
            "unpack the dataset as it is distributed, or write a manifest"
        )
    recordings = [
        _of_dataset(recording, dataset) if len(found) > 1 else recording
        for dataset, own in found.items()
        for recording in own.values()
    ]
    names = unique([recording.name for recording in recordings])
    return [
        dataclasses.replace(recording, name=name) for recording, name in zip(recordings, names, strict=True)
    ]


def _of_dataset(recording: Recording, dataset: str) -> Recording:
    """Subject 1 of one dataset is not subject 1 of another."""
    labels = recording.labels | {"dataset": dataset, "subject": f"{dataset}: {recording.subject}"}
    return dataclasses.replace(recording, labels=labels)


def _files(root: Path) -> Iterator[str]:
    """The files under `root`, apart from hidden ones. Links are followed, but never twice."""
    seen = set()
    for folder, inner, names in os.walk(root, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:
            inner.clear()
            continue
        seen.add(real)
        deep = len(Path(folder).parts) - len(root.parts) >= _DEEPEST
        inner[:] = [] if deep else sorted(name for name in inner if not name.startswith((".", "__MACOSX")))
        yield from (f"{Path(folder).as_posix()}/{name}" for name in names if not name.startswith("."))
