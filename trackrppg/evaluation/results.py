"""Evaluation: the tables that compare methods."""

import dataclasses
import itertools
import re
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from trackrppg._core.arrays import IntArray
from trackrppg._core.digests import digest
from trackrppg._core.errors import InputError, refusing_damage, unknown_choice
from trackrppg._core.files import PathLike, write_text
from trackrppg._core.notebook import html_table, plotted
from trackrppg._io.outputs import Destination
from trackrppg._io.records import EVALUATION, read_frame, read_record
from trackrppg.evaluation import effects, export
from trackrppg.evaluation.fairness import method_areas, shift_remarks, shifted
from trackrppg.evaluation.groups import group_of, in_order
from trackrppg.evaluation.metrics import agreement, measured, standard_errors, variability_errors
from trackrppg.evaluation.paper import paper_tables
from trackrppg.evaluation.published import beside_published
from trackrppg.evaluation.statistics import bootstrap_interval, holm, paired_test
from trackrppg.evaluation.waveform import VARIABILITY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ALL = "all"
"""The condition of the rows that pool every video."""
_TABLES = ("windows", "videos", "summary", "subjects", "groups", "comparisons")
_OCCASIONAL = {
    "sweep": effects.best_settings,
    "ablation": effects.stage_effects,
    "published": beside_published,
}
_RUN_NUMBERS = ["bad_reference_s", "reference_lag_s", "reference_shift_s", *VARIABILITY, "skin_ita_deg"]
_OF_A_RUN = ("problem", "reference_problem", *_RUN_NUMBERS[:2], "warnings", *_RUN_NUMBERS[2:])
"""The columns of ``videos.csv`` that do not follow from the windows."""
_SHOWN = {"method": "Method", "mae_bpm": "MAE (bpm)", "rmse_bpm": "RMSE (bpm)", "pearson_r": "r"}
_SHOWN |= {"coverage_pct": "Coverage (%)", "reliable_pct": "Reliable (%)", "failed_videos": "Failed videos"}
_SHOWN["estimator"] = "Estimator"
_COMPARISON = (
    *("condition", "method", "other", "subjects", "windows"),
    *("difference_bpm", "difference_low_bpm", "difference_high_bpm", "p", "p_holm"),
)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation:
    """What `evaluate` found. The tables are pandas data frames, with the columns of their CSV files.

    Attributes
    ----------
    windows : DataFrame
        A row per method, video and window.
    videos : DataFrame
        A row per method and video, with its ``problem`` if it failed.
    labels : tuple of str
        The columns to group by: ``subject``, ``condition`` and any others.
    config : dict
        Every setting, the recordings, and ``notes`` on what had to be assumed.

    Examples
    --------
    >>> from trackrppg.evaluation import evaluate
    >>> evaluate("manifest.csv", "pos-ola", out="results").methods
    ['pos-ola', 'median-of-others']
    >>> Evaluation.load("results").by("subject").query("method == 'pos-ola'")["within_2_pct"].tolist()
    [100.0, 100.0, 100.0]
    """

    windows: pd.DataFrame
    videos: pd.DataFrame
    labels: tuple[str, ...]
    config: dict[str, Any]

    @classmethod
    def from_runs(
        cls,
        runs: pd.DataFrame,
        labels: pd.DataFrame,
        windows: pd.DataFrame,
        run: IntArray,
        config: dict[str, Any],
    ) -> Self:
        """Join each run (one method on one video) to its labels, and each window to its `run`.

        Parameters
        ----------
        runs, labels : DataFrame
            Each has a row for each run.
        windows : DataFrame
            A row for each window of each run.
        run : (n_windows,) array of int
            The row of `runs` that each window belongs to.
        config : dict
            What ``config.json`` will hold.

        Returns
        -------
        Evaluation
        """
        columns = measured(windows)
        runs = runs.reindex(columns=list(dict.fromkeys([*runs, *_RUN_NUMBERS])))
        bounds = itertools.pairwise(np.searchsorted(run, np.arange(len(runs) + 1)))
        metrics = pd.DataFrame([agreement({k: v[a:b] for k, v in columns.items()}) for a, b in bounds])
        taken = {*runs, *windows, *metrics, "subjects", "videos", "failed_videos", "failed_references"}
        taken |= {"estimator", "shifted_references", *variability_errors(runs), *standard_errors(columns)}
        keys = _with_areas(runs[["method", "video"]], config)
        labels = labels.rename(columns=lambda name: f"{name}_label" if name in {*taken, *keys} else name)
        keys = pd.concat([keys, labels], axis=1)
        return cls(
            windows=pd.concat([keys.iloc[run].reset_index(drop=True), windows], axis=1),
            videos=pd.concat([keys, metrics, runs.drop(columns=["method", "video"])], axis=1),
            labels=tuple(labels),
            config=config,
        )

    @property
    def methods(self) -> list[str]:
        """The names of the methods, in the order given, and then of the outputs and baselines."""
        return list(self.videos["method"].unique())

    @property
    def baselines(self) -> list[str]:
        """Those of `methods` that answer without looking at a video."""
        return list(self.config.get("baselines", self.config.get("baselines_bpm", ())))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per method and condition, and one for ``all``."""
        parts = [
            self._table(self.videos.assign(condition=ALL), self.windows.assign(condition=ALL), "condition")
        ]
        if self.videos["condition"].ne("").any():
            parts.insert(0, self.by("condition"))
        table = pd.concat(parts, ignore_index=True)
        order = np.argsort(table["method"].map(self.methods.index).to_numpy(), kind="stable")
        return table.iloc[order].reset_index(drop=True)

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """A paired test for each two methods, over all and by condition, on windows that both answered.

        A negative ``difference_bpm`` says that ``method`` has the lower MAE. ``p_holm`` is corrected for
        the pairs of its condition. Pairs with a baseline are a family of their own.
        Areas often tie on the error, so with them the same test is made of the SNR, in columns ``snr_...``.
        """
        table = self._paired(self.windows["error_bpm"].abs())
        if method_areas(self.config):
            of_snr = self._paired(self.windows["snr_db"]).loc[:, "difference_bpm":]
            table = table.join(of_snr.rename(columns=lambda name: "snr_" + name.replace("_bpm", "_db")))
        table = _with_areas(table, self.config)
        table = _with_areas(table, self.config, "other", "other_area")
        return table.assign(shifted_references=self.shifted_references)

    @property
    def shifted_references(self) -> int:
        """How many references were scored though they were moved to fit, or are out of step."""
        return len(shifted(self.videos))

    @cached_property
    def grouped(self) -> pd.DataFrame:
        """The measures of `summary` for each method and ``group`` of `evaluate`'s ``by``; or no rows."""
        by = self.config.get("by")
        if not by:
            return pd.DataFrame()
        columns = ["video" if label == "name" else label for label in by]
        columns = [f"{name}_label" if f"{name}_label" in self.labels else name for name in columns]
        table = self._table(self.videos, self.windows, *columns)
        values = table[columns].set_axis(by, axis=1)
        table.insert(
            table.columns.get_loc("subjects"),
            "group",
            [group_of(row, by) for row in values.to_dict("records")],
        )
        return table.drop(columns=columns).loc[in_order(values)].reset_index(drop=True)

    def by(self, label: str, *others: str) -> pd.DataFrame:
        """The measures of `summary`, with a row per method and value of one of `labels`.

        Parameters
        ----------
        label : str
            Such as ``"subject"``, or a further column of the manifest.
        *others : str
            Further labels, for a row per combination of values.

        Returns
        -------
        DataFrame
        """
        labels = dict.fromkeys([label, *others])
        for name in labels:
            if name not in self.labels:
                raise unknown_choice("label", name, self.labels)
        return self._table(self.videos, self.windows, *labels)

    def problems(self) -> list[str]:
        """A line for each failure of a video, with the methods that it stopped, and each bad reference.

        Returns
        -------
        list of str
        """
        failed = self.videos[self.videos["problem"] != ""].groupby(["video", "problem"], sort=False)["method"]
        unusable = self.videos[self.videos["reference_problem"] != ""].drop_duplicates("video")
        return [
            *(f"{video} failed for {', '.join(methods)}: {problem}" for (video, problem), methods in failed),
            *(f"{row.video} was not scored: {row.reference_problem}" for row in unusable.itertuples()),
        ]

    def to_dataframe(self, table: str = "summary") -> pd.DataFrame:
        """Give a copy of a table, with the columns of its CSV file.

        Parameters
        ----------
        table : {"summary", "windows", "videos", "subjects", "groups", "comparisons", "sweep", "ablation"}
            Or ``"published"``, for rPPG-Toolbox's figures beside ours.

        Returns
        -------
        DataFrame
        """
        if table in _OCCASIONAL:
            return _OCCASIONAL[table](self).assign(shifted_references=self.shifted_references)
        if table not in _TABLES:
            raise unknown_choice("table", table, [*_TABLES, *_OCCASIONAL])
        if table == "subjects":
            return self.by("subject")
        if table != "groups":
            return pd.DataFrame(getattr(self, table), copy=True)
        parts = [
            self.by(label).rename(columns={label: "value"}).assign(label=label)
            for label in self.labels
            if label != "condition"
        ]
        if len(by := self.config.get("by", ())) > 1:
            parts.append(self.grouped.rename(columns={"group": "value"}).assign(label=", ".join(by)))
        groups = pd.concat(parts, ignore_index=True)
        groups.insert(list(groups).index("value"), "label", groups.pop("label"))
        return groups[groups["label"] != "subject"].reset_index(drop=True)

    def plot(self) -> "Figure":
        """Draw each method's MAE, and every estimate against its reference.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and so does ``pyplot.show()``.
        """
        return plotted("evaluation_figure", self)

    @classmethod
    def load(cls, folder: PathLike) -> Self:
        """Read the folder of `save` or of ``trackrppg evaluate``, from any release.

        The measures are computed anew from ``windows.csv``, so an older folder gains today's.

        Parameters
        ----------
        folder : path

        Returns
        -------
        Evaluation
        """
        path = Path(folder)
        config = read_record(path / "config.json", EVALUATION)
        keys = ("method", "video", "subject", "condition")
        windows = read_frame(path / "windows.csv", (*keys, "time_s", "bpm", "reference_bpm"), as_text=True)
        videos = read_frame(path / "videos.csv", (*keys, "problem", "reference_problem"), as_text=True)
        with refusing_damage(path, "evaluation"):
            first_label, first_number = list(windows).index("video") + 1, list(windows).index("time_s")
            labels = _as_written(videos[windows.columns[first_label:first_number]])
            runs = _as_written(videos.reindex(columns=["method", "video", *_OF_A_RUN], fill_value=""))
            runs[_RUN_NUMBERS] = _numbers(runs[_RUN_NUMBERS])
            if config.get("apply_lag") and "reference_shift_s" not in videos:
                runs["reference_shift_s"] = runs["reference_lag_s"]
            names = [pd.MultiIndex.from_frame(table[["method", "video"]]) for table in (videos, windows)]
            run = names[0].get_indexer(names[1])
            if (run < 0).any() or (np.diff(run) < 0).any():
                raise InputError(
                    f"{path}: the rows of windows.csv and videos.csv do not match; were they sorted?"
                )
            values = _numbers(windows.iloc[:, first_number:]).astype({"reliable": int})
            config |= {"format_version": EVALUATION.version, "notes": list(config["notes"])}
            return cls.from_runs(runs, labels, values.reindex(columns=_widened(values)), run, config)

    def markdown(self) -> str:
        """The main tables as Markdown.

        Returns
        -------
        str
        """
        return export.markdown(list(paper_tables(self).values()))

    def latex(self) -> str:
        """The main tables as LaTeX, for the booktabs package.

        Returns
        -------
        str
        """
        return export.latex(list(paper_tables(self).values()))

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write the CSV, Markdown and LaTeX tables and ``config.json`` into `folder`, together.

        Parameters
        ----------
        folder : path
            It is made if need be.
        overwrite : bool
            Also replace the results of other recordings, and files that no evaluation wrote.
        """
        with destination_of(self, folder, overwrite=overwrite).staged(self.config) as scratch:
            write_tables(self, scratch)

    def _paired(self, measure: pd.Series) -> pd.DataFrame:
        """The tests of `comparisons`, for a value in each of `windows`."""
        first = self.windows[self.windows["method"] == self.methods[0]]
        values = measure.to_numpy().reshape(len(self.methods), len(first))
        subjects, conditions = pd.factorize(first["subject"])[0], first["condition"].to_numpy()
        rows: list[dict[str, Any]] = []
        for condition in sorted(self.summary["condition"].unique(), key=lambda name: name != ALL):
            inside = (conditions == condition) | (condition == ALL)
            pairs = itertools.combinations(zip(self.methods, values[:, inside], strict=True), 2)
            tests: list[dict[str, Any]] = [
                {"condition": condition, "method": a, "other": b, **paired_test(x - y, subjects[inside])}
                for (a, x), (b, y) in pairs
            ]
            p_values = np.array([test["p"] for test in tests])
            of_baseline = np.array([test["other"] in self.baselines for test in tests], bool)
            corrected = np.empty(len(tests))
            for family in (of_baseline, ~of_baseline):
                corrected[family] = holm(p_values[family])
            rows += [test | {"p_holm": p} for test, p in zip(tests, corrected, strict=True)]
        return pd.DataFrame(rows, columns=list(_COMPARISON))

    def _table(self, videos: pd.DataFrame, windows: pd.DataFrame, *labels: str) -> pd.DataFrame:
        columns = measured(windows)
        subjects = pd.factorize(windows["subject"])[0]
        members = windows.groupby(["method", *labels], sort=False).indices
        rows = []
        for key, runs in videos.groupby(["method", *labels], sort=False):
            inside = members.get(key, np.zeros(0, int))
            some = {name: values[inside] for name, values in columns.items()}
            row = dict(zip(["method", *labels], key, strict=True)) | {
                "subjects": runs["subject"].nunique(),
                "videos": len(runs),
                "failed_videos": int(runs["problem"].ne("").sum()),
                "failed_references": int(runs["reference_problem"].ne("").sum()),
            }
            size = np.abs(some["error_bpm"])
            hits = np.where(np.isfinite(some["reference_bpm"]), 100.0 * (size < 3.5), np.nan)
            intervals: dict[str, Any] = {
                "mae_bpm": bootstrap_interval(size, subjects[inside]),
                "rmse_bpm": np.sqrt(bootstrap_interval(size**2, subjects[inside])),
                "pe35_pct": bootstrap_interval(hits, subjects[inside]),
            }
            for name, value in agreement(some).items():
                row[name] = value
                if name in intervals:
                    row[name.replace("_", "_low_")], row[name.replace("_", "_high_")] = intervals[name]
            if self.config["protocol"].get("toolbox_bpm"):
                row |= standard_errors(some)
            rows.append(row | variability_errors(runs) | {"shifted_references": len(shifted(runs))})
        table = pd.DataFrame([row | self._settings(str(row["method"])) for row in rows])
        return _with_areas(table, self.config)

    def _settings(self, method: str) -> dict[str, Any]:
        """The columns that say how a method was set: its estimator, and any swept values."""
        estimators = {each["name"]: each["rate"]["step"] for each in self.config.get("methods", [])}
        values = self.config.get("swept", {}).get(method, {}).get("values", {})
        cells = {
            key: ",".join(map(str, v)) if isinstance(v, tuple | list) else v for key, v in values.items()
        }
        return {"estimator": (estimators | self.config.get("outputs", {})).get(method, ""), **cells}

    def __repr__(self) -> str:
        return f"<Evaluation: {', '.join(self.methods)} on {self.videos['video'].nunique()} videos>"

    def _repr_html_(self) -> str:
        pooled = self.summary[self.summary["condition"] == ALL]
        title = f"Evaluation on {self.videos['video'].nunique()} videos"
        cells = pooled[list(_SHOWN)].to_numpy().tolist()
        return html_table(title, list(_SHOWN.values()), cells, shift_remarks(self.videos))


def destination_of(evaluation: Evaluation, folder: PathLike, *, overwrite: bool) -> Destination:
    """A folder that has been found fit to take an evaluation."""
    source_ids = evaluation.config.get("source_ids") or [digest(list(evaluation.videos["video"].unique()))]
    destination = Destination(Path(folder), EVALUATION, source_ids=source_ids, overwrite=overwrite)
    destination.check()
    return destination


def write_tables(evaluation: Evaluation, folder: Path) -> None:
    """Write the CSV, Markdown and LaTeX tables."""
    for name in _TABLES:
        write_text(
            folder / f"{name}.csv",
            export.csv(evaluation.to_dataframe(name), labels=[*evaluation.labels, "value"]),
        )
    for name in _OCCASIONAL:
        table = evaluation.to_dataframe(name)
        if len(table):
            write_text(folder / f"{name}.csv", export.csv(table))
    write_text(folder / "summary.md", evaluation.markdown())
    write_text(folder / "summary.tex", evaluation.latex())


def _with_areas(
    table: pd.DataFrame, config: dict[str, Any], column: str = "method", name: str = "area"
) -> pd.DataFrame:
    """A copy with each method's area beside its name, if any method has one."""
    areas, table = method_areas(config), table.copy()
    if areas:
        table.insert(list(table).index(column) + 1, name, [areas.get(each, "") for each in table[column]])
    return table


def _as_written(table: pd.DataFrame) -> pd.DataFrame:
    """Text without the apostrophe that keeps a spreadsheet from running it."""

    def plain(cell: str) -> str:
        return re.sub(r"^'(?=\s*[=+\-@])", "", cell)

    return table.map(plain).rename(columns=plain)


def _numbers(table: pd.DataFrame) -> pd.DataFrame:
    return table.mask(table == "").astype(float)


def _widened(windows: pd.DataFrame) -> list[str]:
    """The columns, with those that an older folder lacks."""
    return list(dict.fromkeys([*windows, *measured(windows)]))
