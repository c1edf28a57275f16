"""``summary.csv`` of many videos. It is made from their folders, so the two cannot disagree."""

import dataclasses
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from natsort import natsorted
from pathvalidate import sanitize_filename

from trackrppg._core.digests import digest
from trackrppg._io.paths import private
from trackrppg._io.records import BATCH, RUN, record_in
from trackrppg._study import keys
from trackrppg.batch.video_folder import Summary
from trackrppg.datasets import Recording, Timing
from trackrppg.methods.areas import described_area

if TYPE_CHECKING:
    import pandas as pd

_MEASURES = (
    "person",
    "bpm",
    "reliable",
    "reliable_share",
    "duration_s",
    "beats",
    "mean_ibi_ms",
    "sdnn_ms",
    "rmssd_ms",
    "snr_db",
)
_NUMBERS = (*_MEASURES, "reference_bpm", "mae_bpm")
_TEXTS = ("problem", "reasons", "warnings", "source", "folder")
_LONGEST_NAME = 120


class Problem(NamedTuple):
    """Why a method failed on a video, or on one of its people."""

    method: str
    person: int | None
    text: str


@dataclasses.dataclass(kw_only=True)
class Entry:
    """A video of this run or of an earlier one, as ``config.json`` lists it."""

    name: str
    path: str
    labels: dict[str, str]
    folder: str = ""
    source_ids: list[str] = dataclasses.field(default_factory=list)
    """Digests of the video's place and, if it could be read, of its content."""
    part: str = ""
    aim: str = ""
    """Digests of which frames, and of which face or area."""
    problems: list[Problem] = dataclasses.field(default_factory=list)


def merged_entries(
    earlier: dict[str, Any], recordings: Sequence[Recording]
) -> tuple[list[Entry], list[Entry]]:
    """The entries of an earlier ``config.json`` with those of `recordings`; and the latter alone.

    A recording is known by what it is, since its name changes with the videos that it must be told from.
    """
    fields = {field.name for field in dataclasses.fields(Entry)}
    known = [Entry(**{key: each[key] for key in fields & each.keys()}) for each in earlier.get("videos", [])]
    for entry, folder in zip(known, folder_names(each.folder or each.name for each in known), strict=True):
        entry.folder = folder
    own = list(map(_entry, recordings))
    unclaimed = {entry.folder: entry for entry in known}
    for likeness in _LIKENESSES:
        candidates = {likeness(entry): folder for folder, entry in reversed(unclaimed.items())}
        for entry in own:
            if not entry.folder and likeness(entry) in candidates:
                entry.folder = candidates.pop(likeness(entry))
                del unclaimed[entry.folder]
    by_name = {entry.name: folder for folder, entry in unclaimed.items() if not entry.source_ids}  # version 1
    for entry in own:
        if not entry.folder:
            entry.folder = by_name.pop(entry.name, "")
    new = [entry for entry in own if not entry.folder]
    folders = folder_names([*(entry.folder for entry in known), *(entry.name for entry in new)])
    for entry, folder in zip(new, folders[len(known) :], strict=True):
        entry.folder = folder
    return list({entry.folder: entry for entry in (*known, *own)}.values()), own


_LIKENESSES: tuple[Callable[[Entry], object], ...] = (
    lambda entry: (*entry.source_ids[:1], entry.part, entry.aim, private(entry.name)),
    lambda entry: (*entry.source_ids[:1], entry.part, entry.aim),
    lambda entry: (*entry.source_ids[-1:], entry.part, entry.aim),
    lambda entry: (*entry.source_ids[:1], entry.aim, private(entry.name), str(private(entry.labels))),
)
"""The surest first: the same recording; renamed; moved; or with another start or end."""


def _entry(recording: Recording) -> Entry:
    timing = recording.timing if isinstance(recording.timing, Timing) else Timing()
    return Entry(
        name=recording.name,
        path=str(recording.path),
        labels=recording.labels,
        source_ids=keys.source_ids([recording]),
        part=digest([timing.start_s, timing.end_s, timing.track]),
        aim=digest([recording.face_index, recording.box, recording.mask and recording.mask.name]),
    )


def folder_names(names: Iterable[str]) -> list[str]:
    """Names that every system takes for a folder, and that differ even where case is ignored.

    >>> folder_names(["../a", "A", "a", "robust*", "nul"])
    ['a', 'A-2', 'a-3', 'robust', 'nul_']
    """
    given, taken = [], {BATCH.record, *BATCH.names}
    for name in names:
        text = re.sub(r"[\\/]+", "-", name.encode(errors="replace").decode())
        plain = sanitize_filename(text.strip(" .-*"), "-", max_len=_LONGEST_NAME).strip(" .-") or "video"
        numbered = itertools.chain([plain], (f"{plain}-{copy}" for copy in itertools.count(2)))
        given.append(next(each for each in numbered if each.casefold() not in taken))
        taken.add(given[-1].casefold())
    return given


def folders_of(entry: Entry, out: Path) -> list[Path]:
    """An entry's folder, and those within it as deep as a person's method lies."""
    own = out / entry.folder
    return [own, *natsorted([*own.glob("[!.]*/"), *own.glob("[!.]*/[!.]*/")], key=str)]


def stored_results(entry: Entry, out: Path) -> dict[str, Summary]:
    """The summaries in those folders, by their paths from `out`. A user's own are left out."""
    found = {}
    for folder in folders_of(entry, out):
        summary, path = record_in(folder, RUN), folder.relative_to(out).as_posix()
        if summary:
            method = re.escape(folder_names([summary["method"]["name"]])[0])
            if re.fullmatch(rf"(/person-\d+)?(/{method}(-\d+)?)?", path.removeprefix(entry.folder)):
                found[path] = summary
    return found


def is_outdated(summary: Summary, settings: dict[str, str]) -> bool:
    """Whether a result was made with other settings than these, which are by method."""
    return bool(summary.get("keys", {}).get("settings", "") != settings.get(summary["method"]["name"]))


def rows_of(
    entry: Entry, results: dict[str, Summary], settings: dict[str, str], areas: Mapping[str, str | None]
) -> Iterator[dict[str, Any]]:
    """A row for each folder of results, for each failure, and for each method that has neither."""
    found: list[dict[str, Any]] = []
    for folder, summary in results.items():
        method, reference = summary["method"]["name"], summary.get("reference", {})
        row = {name: summary.get(name) for name in _MEASURES} | {"method": method, "folder": folder}
        row |= {name: " ".join(summary[name]) for name in ("reasons", "warnings")}
        row |= {"reference_bpm": reference.get("bpm"), "mae_bpm": reference.get("mae_bpm")}
        row["area"] = described_area(summary["method"])
        row["status"] = "reliable" if summary["reliable"] else "not reliable"
        if is_outdated(summary, settings):
            row["status"] = "outdated"
        found.append(row)
    for method, person, text in entry.problems:
        kept = [row for row in found if row["method"] == method and person in (None, row["person"])]
        if not kept:
            found.append({"method": method, "person": person, "status": "failed", "problem": text})
        for row in kept:
            row.update(status="outdated", problem=text)
    lacking = [method for method in settings if all(row["method"] != method for row in found)]
    # An outdated row stands for one that is to come.
    found += [
        {"method": method, "status": "not finished"}
        for method in lacking[: max(len(settings) - len(found), 0)]
    ]
    order = {method: place for place, method in enumerate(settings)}
    for row in sorted(found, key=lambda row: order.get(row["method"], len(order))):
        yield {"name": entry.name, "source": entry.path, "area": areas.get(row["method"]), **row}


def table_of(entries: Sequence[Entry], rows: dict[str, list[dict[str, Any]]]) -> "pd.DataFrame":
    """The `rows` of each entry's folder, with its labels."""
    import pandas as pd

    area = ["area"] * any(row["area"] for own in rows.values() for row in own)
    taken = {"name", "method", *area, "status", *_NUMBERS, *_TEXTS}
    labels = {key: f"{key}_label" if key in taken else key for entry in entries for key in entry.labels}
    table = pd.DataFrame(
        [
            row | {labels[key]: value for key, value in entry.labels.items()}
            for entry in entries
            for row in rows[entry.folder]
        ],
        columns=["name", "method", *area, *labels.values(), "status", *_NUMBERS, *_TEXTS],
    )
    texts = [*area, *labels.values(), *_TEXTS]
    table = table.astype(dict.fromkeys(_NUMBERS, float) | dict.fromkeys(texts, object))
    return table.fillna(dict.fromkeys(texts, "")).assign(reliable=table["status"].eq("reliable").astype(int))
