"""The page in a video's folder that sets its methods side by side. It lasts as long as their results do."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from trackrppg._core.digests import content_id
from trackrppg._io.outputs import Destination
from trackrppg._io.records import SIDE_BY_SIDE
from trackrppg._study import Failure
from trackrppg.datasets import Reference
from trackrppg.methods import Result


class SideBySide:
    """Keeps what the page needs of each result as it is made, so that only one is in memory at a time."""

    def __init__(self, video: Destination, *, is_wanted: bool) -> None:
        self._place = Destination(video.folder, SIDE_BY_SIDE, inputs=video.inputs, overwrite=video.overwrite)
        self._is_wanted = is_wanted
        self._columns: dict[str, Any] = {}

    def add(self, result: Result, reference: Reference | None) -> None:
        """Take a method's result."""
        if self._is_wanted:
            from trackrppg.report.side_by_side import column_of

            self._columns[result.method.name] = column_of(result, reference)

    def write(
        self,
        summaries: Mapping[str, dict[str, Any] | Failure],
        folders: Mapping[str, str],
        reload: Callable[[str], tuple[Result, Reference | None]],
    ) -> None:
        """Write the page unless it is up to date. `reload` gives a result that an earlier run finished."""
        done = {name: each for name, each in summaries.items() if not isinstance(each, Failure)}
        compared = {folders[name]: _report_id(self._place.folder / folders[name]) for name in done}
        is_current = not self._columns and self._place.earlier.get("compared") == compared
        if not (self._is_wanted and done) or (is_current and self._place.intact()):
            return
        from trackrppg.report.side_by_side import column_of, write_columns

        columns = [self._columns.get(name) or column_of(*reload(name)) for name in done]
        linked = [
            dataclasses.replace(column, method=name, report=f"{folders[name]}/report.html")
            for name, column in zip(done, columns, strict=True)
        ]
        failures = [(name, str(why)) for name, why in summaries.items() if name not in done]
        with self._place.staged({"compared": compared}) as scratch:
            write_columns(linked, scratch / "methods.html", failures)


def remove_if_stale(folder: Path) -> None:
    """Remove a folder's page if one of the reports that it leads to has gone or changed."""
    place = Destination(folder, SIDE_BY_SIDE)
    shown = place.earlier.get("compared", {}).items()
    if any(_report_id(folder / inner) != digest for inner, digest in shown):
        place.clear()


def _report_id(folder: Path) -> str | None:
    report = folder / "report.html"
    return content_id(report) if report.is_file() else None
