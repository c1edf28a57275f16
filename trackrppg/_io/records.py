"""The record that a command leaves in its folder: its settings, its sources, and the files that it wrote."""

import io
import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from trackrppg._core.errors import InputError, refusing_damage
from trackrppg._core.files import PathLike, write_text
from trackrppg._core.limits import MAX_RECORD_BYTES, MAX_RESULT_BYTES
from trackrppg._io.paths import from_folder, private
from trackrppg._io.text import read_text
from trackrppg._version import __version__

if TYPE_CHECKING:
    import pandas as pd


class Kind(NamedTuple):
    """A kind of folder that a command writes."""

    command: str
    record: str
    """The name of its record."""
    key: str
    """A key that only this kind of record has."""
    version: int
    names: tuple[str, ...]
    """The other files that it always writes."""


RUN = Kind("run", "summary.json", "reliable_share", 3, ("rates.csv", "pulse.csv", "beats.csv", "traces.npz"))
BATCH = Kind("run", "config.json", "videos", 2, ("summary.csv",))
SIDE_BY_SIDE = Kind("run", "methods.json", "compared", 1, ("methods.html",))
EVALUATION = Kind(
    "evaluate",
    "config.json",
    "protocol",
    3,
    (
        *("windows.csv", "videos.csv", "summary.csv", "subjects.csv", "groups.csv", "comparisons.csv"),
        *("summary.md", "summary.tex"),
    ),
)
HEATMAPS = Kind(
    "heatmap",
    "config.json",
    "maps",
    2,
    ("maps.npz", "areas.csv", "regions.csv", "heatmaps.png", "heatmaps.svg", "regions.png", "regions.svg"),
)
CHECK = Kind("check", "check.json", "checked", 1, ("check.csv", "check.html"))
SIMULATION = Kind("simulate", "simulation.json", "clips", 1, ("manifest.csv",))
CLIP = Kind("simulate", "scene.json", "scene", 1, ("reference.csv", "beats.csv"))
RESULTS = (RUN, BATCH, EVALUATION, HEATMAPS)
"""The kinds whose record repeats their run."""
PATHS = ("source", "timestamps", "reference")
"""The recorded options that are paths. They lead from the record's folder, so that a study can be moved."""


def read_frame(file: Path, required: Collection[str], *, as_text: bool = False) -> "pd.DataFrame":
    """A table of results, as it was written. With `as_text`, no cell is taken for a number or as missing."""
    import pandas as pd

    text = read_text(file, MAX_RESULT_BYTES)
    with refusing_damage(file, "table of results"):
        table = pd.read_csv(io.StringIO(text), dtype=str if as_text else None, na_filter=not as_text)
    if lacking := [name for name in required if name not in table]:
        raise InputError(f"{file}: it lacks the column {lacking[0]}; was it saved again by another program?")
    return table


def read_record(file: Path, *kinds: Kind) -> dict[str, Any]:
    """A record of one of these kinds, of any version up to the latest."""
    try:
        record = json.loads(read_text(file, MAX_RECORD_BYTES))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file}: not a readable JSON file ({str(error)[:120]})") from None
    is_ours = isinstance(record, dict) and "trackrppg_version" in record
    fitting = [kind for kind in kinds if is_ours and kind.key in record]
    if not fitting:
        raise InputError(f"{file}: trackrppg did not write it for results of this kind; check the path")
    version = record.get("format_version")
    if version not in range(1, fitting[0].version + 1):
        raise InputError(
            f"{file}: format version {version!r} is not known to this release; upgrade trackrppg"
        )
    return dict(record)


def record_in(folder: PathLike, kind: Kind) -> dict[str, Any]:
    """The record of this kind that a folder holds; empty if it holds none."""
    try:
        return read_record(Path(folder, kind.record), kind)
    except InputError:
        return {}


def write_record(folder: Path, kind: Kind, content: Mapping[str, Any]) -> None:
    """Write a record, with its versions first."""
    versions = {"format_version": kind.version, "trackrppg_version": __version__}
    write_text(
        folder / kind.record, json.dumps(private({**versions, **content, **versions}), indent=2) + "\n"
    )


def recorded(options: Mapping[str, Any], folder: PathLike) -> dict[str, Any]:
    """Options for a record in `folder`: those that are set, with their paths leading from it."""
    given = {key: value for key, value in options.items() if value is not None and value is not False}
    for key in given.keys() & set(PATHS):
        if isinstance(given[key], list):
            given[key] = [from_folder(path, folder) for path in given[key]]
        else:
            given[key] = from_folder(given[key], folder)
    return {key: value for key, value in given.items() if value != []}
