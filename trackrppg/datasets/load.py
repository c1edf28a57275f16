"""Finding out what a source is, and listing its recordings."""

import dataclasses
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from natsort import natsorted, ns

from trackrppg._core.errors import InputError, OptionError
from trackrppg._core.files import PathLike
from trackrppg._core.plugins import load_installed
from trackrppg.datasets.manifest import read_manifest, unique
from trackrppg.datasets.public import readers as readers  # which defines the built-in ones
from trackrppg.datasets.reader import DatasetReader
from trackrppg.datasets.recording import Recording

_DEEPEST = 6


def load_dataset(source: PathLike, *, settings: Mapping[str, Any] | None = None) -> list[Recording]:
    """List the recordings of a manifest, or of a dataset as it is distributed.

    Parameters
    ----------
    source : path
        A manifest, a folder that holds ``manifest.csv`` or ``manifest.xlsx``, or a folder with all or part
        of a dataset that has a `DatasetReader`. Recordings of several datasets get the label ``dataset``.
    settings : mapping, optional
        Parameters of the readers, as ``"DATASET.parameter"`` to a value.

    Returns
    -------
    list of Recording

    Raises
    ------
    InputError
        If the manifest cannot be read, or the folder holds no known dataset.

    Examples
    --------
    >>> [(recording.subject, recording.path.name) for recording in load_dataset("manifest.csv")]
    [('s1', 's1.npz'), ('s2', 's2.npz'), ('s3', 's3.npz')]
    """
    readers = dataset_readers(settings or {})
    root = Path(source)
    if not os.path.isdir(root):  # noqa: PTH112 - Path's version raises for a name that is too long
        return read_manifest(root)
    for name in ("manifest.csv", "manifest.xlsx"):
        if (root / name).is_file():
            return read_manifest(root / name)

    paths = list(_files(root.resolve()))
    found: dict[str, dict[Path, Recording]] = {}
    for dataset, reader in readers.items():
        for place in _places(reader, paths):
            for recording in reader(place):
                found.setdefault(dataset, {})[recording.path] = dataclasses.replace(
                    recording, dataset=dataset
                )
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


def dataset_readers(settings: Mapping[str, Any]) -> dict[str, DatasetReader]:
    """Every reader, by name, with its parameters as `settings` has them."""
    load_installed()
    readers = {name: DatasetReader.named(name) for name in DatasetReader.choices}
    for key, value in settings.items():
        name, _, parameter = key.rpartition(".")
        if name not in readers:
            raise OptionError(f"{key}: write it as DATASET.PARAMETER, and choose from: {', '.join(readers)}")
        readers[name] = readers[name].replace(**{parameter: value})
    return readers


def _places(reader: DatasetReader, paths: list[str]) -> list[Path]:
    """Where the reader's pattern finds recordings, in natural order."""
    try:
        pattern = re.compile(f"/(?:{reader.pattern})$")
    except (AttributeError, re.error) as error:
        raise OptionError(
            f"the reader {reader.name} needs a regular expression as its pattern: {error}"
        ) from None
    group = min(pattern.groups, 1)
    starts = {path[: match.end(group)] for path in paths if (match := pattern.search(path))}
    return [Path(start) for start in natsorted(sorted(starts), alg=ns.IGNORECASE)]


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
