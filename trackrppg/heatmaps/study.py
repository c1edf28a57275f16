"""Maps of the face over many recordings, in groups, with their tables and tests."""

import dataclasses
import functools
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from trackrppg._core.arrays import FloatArray
from trackrppg._core.digests import digest
from trackrppg._core.errors import InputError, unknown_choice
from trackrppg._core.files import PathLike
from trackrppg._core.notebook import html_table, plotted
from trackrppg._io.archives import check_version, open_archive, write_archive
from trackrppg._io.outputs import check_archive
from trackrppg._io.paths import private
from trackrppg._study import Failure, Study, Trial, keys
from trackrppg._study.sources import Sources, list_recordings
from trackrppg._version import __version__
from trackrppg.datasets import Recording
from trackrppg.evaluation import groups as grouping
from trackrppg.evaluation.reference_checks import review_trial
from trackrppg.face.anatomy import OUTLINE, cells_inside
from trackrppg.face.areas import Area, Areas, facial_areas, get_areas
from trackrppg.face.frame import MAP_EXTENT, MAP_SIZE
from trackrppg.heatmaps import tables
from trackrppg.heatmaps.maps import MAPS, OUTCOMES, FaceMaps, face_maps
from trackrppg.heatmaps.statistics import Design, DifferenceMap, compare_maps
from trackrppg.methods import Method, Result
from trackrppg.methods.described import as_run
from trackrppg.methods.table import DEFAULT_METHOD, get_methods

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 2
_COUNTS = ("videos", "referenced", "shifted", "is_face")
_NO_SUBJECTS = (
    "Videos without a subject count as one subject each. If a person is in several, give a manifest with a "
    "subject column, or the intervals and tests are wrong."
)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class MapStudy:
    """Maps to be shown side by side.

    Attributes
    ----------
    groups : dict
        `FaceMaps` by the name of their group.
    problems : tuple of str
        Recordings that were left out, faulty, or mapped without a reference or a pulse, and why.
    methods : tuple of dict
        Every parameter of the methods.
    source_ids : tuple of str
        A digest of each recording, by which the maps of one study know each other.
    videos : DataFrame or None
        A row for each recording, method and area, from which `areas` and `comparisons` are worked out.
        A file of version 1 has none, and so has no intervals and no tests.
    chosen_areas : tuple of Area
        The areas that were asked for; empty for the built-in ones.
    differences : dict
        If there are two groups, the first less the second in ``weight``, ``snr_db`` and ``amplitude_pct``,
        or without the last if noise hides it in over a fifth of a group's recordings.
        Each has the (96, 96) arrays ``difference`` and ``p``, which allows for the number of places.
    notes : tuple of str
        What was assumed in making the groups.
    """

    groups: dict[str, FaceMaps]
    problems: tuple[str, ...] = ()
    methods: tuple[dict[str, Any], ...] = ()
    source_ids: tuple[str, ...] = ()
    videos: pd.DataFrame | None = None
    chosen_areas: tuple[Area, ...] = ()
    differences: dict[str, DifferenceMap] = dataclasses.field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.source_ids:
            object.__setattr__(self, "source_ids", (digest([maps.seen for maps in self.groups.values()]),))

    def areas(self) -> pd.DataFrame:
        """Average the recordings' values within each subject, and then over subjects.

        Returns
        -------
        DataFrame
            A row for each group and area. Each mean has its 95 % interval and its number of subjects, as in
            ``snr_low_db``, ``snr_high_db`` and ``snr_subjects``.
        """
        if self.videos is None:
            table = pd.DataFrame(
                {"group": name, "area": area, **means}
                for name, maps in self.groups.items()
                for area, means in maps.by_area(self.chosen_areas).items()
            )
        else:
            table = tables.area_table(self.videos)
        return table.assign(shifted_references=[self.groups[name].shifted for name in table["group"]])

    def comparisons(self) -> pd.DataFrame:
        """Test areas against each other within each group, and groups against each other in each area.

        The subject is the unit. Holm's correction is over a family: for one measure, either all pairs of
        areas in one group, or all pairs of groups in all areas. The left and right parts of an area are
        tested only if they were asked for.

        Returns
        -------
        DataFrame
            A row for each test. ``least_p`` is the smallest p that its subjects could have given.
        """
        return self._comparisons.copy()

    @functools.cached_property
    def _comparisons(self) -> pd.DataFrame:
        videos = self._videos()
        if not self.chosen_areas:
            videos = videos[videos["area"].isin([*facial_areas(), "all"])]
        return tables.comparison_table(videos)

    def _videos(self) -> pd.DataFrame:
        if self.videos is None:
            return pd.DataFrame(columns=list(tables.VIDEO_COLUMNS), dtype=float)
        return self.videos.copy()

    def regions(self) -> pd.DataFrame:
        """Tabulate `FaceMaps.regions`.

        Returns
        -------
        DataFrame
            A row for each group.
        """
        return pd.DataFrame(
            {"group": name, "videos": maps.videos, "referenced": maps.referenced, **maps.regions}
            | {"shifted_references": maps.shifted}
            for name, maps in self.groups.items()
        )

    def to_dataframe(self, table: str = "areas") -> pd.DataFrame:
        """Give a table, with the columns of its CSV file.

        Parameters
        ----------
        table : {"areas", "videos", "comparisons", "regions"}

        Returns
        -------
        DataFrame
        """
        makers = {
            "areas": self.areas,
            "videos": self._videos,
            "comparisons": self.comparisons,
            "regions": self.regions,
        }
        if table not in makers:
            raise unknown_choice("table", table, makers)
        return makers[table]()

    def plot(self, **options: Any) -> "Figure":
        """Draw a row of maps for each group.

        Parameters
        ----------
        **options
            For `trackrppg.report.heatmap_figure`, such as ``maps=("snr_db",)``.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and so does ``pyplot.show()``.
        """
        return plotted("heatmap_figure", self.groups, **options)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write a versioned ``.npz`` in which each map is an (n_groups, 96, 96) array.

        Parameters
        ----------
        path : path
        overwrite : bool
            Also replace a file that holds anything but maps of these recordings.
        """
        if not overwrite:
            check_archive(path, self.source_ids)
        groups, differences = list(self.groups.values()), self.differences.values()
        meta = {
            "trackrppg_version": __version__,
            "problems": self.problems,
            "methods": self.methods,
            "notes": self.notes,
        }
        arrays: dict[str, Any] = {
            "by_video": None if self.videos is None else json.dumps(private(self.videos.to_dict("list"))),
            "areas": json.dumps({area.name: area.polygons for area in self.chosen_areas}),
            "difference_maps": np.array(list(self.differences), str),
            "difference": np.array([each.difference for each in differences], "f4"),
            "difference_p": [each.p for each in differences],
            "difference_subjects": [each.design for each in differences],
            "meta": json.dumps(private(meta)),
            "source_ids": self.source_ids,
            "extent": MAP_EXTENT,
            "groups": private(list(self.groups)),
            "regions": [[maps.regions[name] for name in OUTCOMES] for maps in groups],
        } | {name: [getattr(maps, name) for maps in groups] for name in (*MAPS, *_COUNTS)}
        write_archive(path, arrays, version=FORMAT_VERSION, compress=True)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a file that `save` wrote.

        Parameters
        ----------
        path : path
            The file, or the folder of ``trackrppg heatmap``.

        Returns
        -------
        MapStudy
        """
        path = Path(path, "maps.npz") if os.path.isdir(path) else path  # noqa: PTH112 - Path's can raise
        with open_archive(path, kind="maps") as arrays:
            if "rgb" in arrays:
                raise InputError("these are traces, not a readable file of maps; map them with `map_study`")
            check_version(arrays, FORMAT_VERSION)
            groups = {
                str(group): FaceMaps(
                    **{name: arrays[name][row].reshape(MAP_SIZE, MAP_SIZE).astype("f4") for name in MAPS},
                    regions=dict(zip(OUTCOMES, map(float, arrays["regions"][row]), strict=True)),
                    videos=int(arrays["videos"][row]),
                    referenced=int(arrays["referenced"][row]),
                    shifted=int(arrays["shifted"][row]) if "shifted" in arrays else 0,
                    is_face=bool(arrays["is_face"][row]),
                )
                for row, group in enumerate(arrays["groups"])
            }
            meta = json.loads(arrays["meta"].item())
            return cls(
                groups,
                tuple(meta["problems"]),
                tuple(meta["methods"]),
                tuple(map(str, arrays.get("source_ids", ()))),
                notes=tuple(meta.get("notes", ())),
                **(_stored_statistics(arrays) if arrays["format_version"] > 1 else {}),
            )

    def __repr__(self) -> str:
        return f"<MapStudy: {'; '.join(self.groups)}>"

    def _repr_html_(self) -> str:
        rows = [(name, maps.videos, maps.referenced, maps.shifted) for name, maps in self.groups.items()]
        notes = [f"{len(self.problems)} problems are listed in .problems."] * bool(self.problems)
        return html_table(
            "Maps of the face", ("Group", "Videos", "With a reference", "Moved or out of step"), rows, notes
        )


def map_study(
    source: Sources,
    methods: str | Method | Iterable[str | Method] = DEFAULT_METHOD,
    *,
    by: str | Iterable[str] | None = None,
    areas: Areas = (),
    apply_lag: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    cache: PathLike | bool = True,
    progress: bool = False,
) -> MapStudy:
    """Map each recording with each method, and average: first within a subject, then over subjects.

    Parameters
    ----------
    source : path or sequence of Recording
        A video, stored traces, a manifest, a folder of videos or of a public dataset,
        or what `load_dataset` gave.
    methods : names or Methods
        Each makes a group of its own. A string may list several, separated by commas.
    by : str or sequence of str, optional
        Labels, such as ``condition``, ``subject`` or ``name``. Each combination of their values makes a
        group. ``skin_tone`` is measured in the video, and so depends on the light and the camera.
    areas : names or Areas, optional
        The areas to tabulate and test. The default is that of `FaceMaps.by_area`.
    apply_lag, jobs, scheduler, cache, progress
        As in `evaluate`.

    Returns
    -------
    MapStudy

    Raises
    ------
    InputError
        If no recording could be mapped. Otherwise failures are listed in `MapStudy.problems`.

    Examples
    --------
    >>> list(map_study("traces.npz").groups)
    ['robust']
    """
    study = Study(
        list_recordings(source),
        get_methods(methods),
        jobs=jobs,
        scheduler=scheduler,
        cache=cache,
        progress=progress,
    )
    recordings, by = study.recordings, grouping.group_labels(by, study.recordings)
    chosen = get_areas(areas) if areas else ()
    with_tone = grouping.measures_tone(by, recordings)
    found = study.run(_map_recording, apply_lag=apply_lag, with_tone=with_tone)
    outcomes = [
        ({}, [f"{recording.name}: {outcome}"], np.nan) if isinstance(outcome, Failure) else outcome
        for recording, outcome in zip(recordings, found, strict=True)
    ]
    tones = grouping.subject_tones(recordings, [angle_deg for _, _, angle_deg in outcomes])
    members: dict[str, dict[str, list[FaceMaps]]] = {}
    rows = []
    for method in study.methods:
        for index, labelled in grouping.grouped(recordings, by, tones).items():
            recording, maps = recordings[index], outcomes[index][0]
            if method.name not in maps:
                continue
            parts = [method.name] if len(study.methods) > 1 or not by else []
            group = ", ".join(parts + [labelled] * bool(by))
            members.setdefault(group, {}).setdefault(recording.subject, []).append(maps[method.name])
            labels: dict[str, Any] = {"group": group, "method": method.name} | _labels(recording)
            labels |= {grouping.SKIN_TONE: tones[index]} if with_tone else {}
            labels |= {"referenced": maps[method.name].referenced}
            rows += [labels | {"area": area} | row for area, row in maps[method.name].by_area(chosen).items()]
    problems = tuple(dict.fromkeys(problem for _, listed, _ in outcomes for problem in listed))
    if not members:
        raise InputError(problems[0])
    subjects = {
        name: {subject: FaceMaps.mean(maps) for subject, maps in group.items()}
        for name, group in members.items()
    }
    notes = [grouping.TONE_CAVEAT] if with_tone else []
    if len({recording.subject for recording in recordings if not recording.has_subject}) > 1:
        notes.append(_NO_SUBJECTS)
    videos, names = pd.DataFrame(rows), ["weight", "snr_db", "amplitude_pct"]
    if faint := tables.faint_groups(videos):
        names.remove("amplitude_pct")
        notes.append(
            f"Noise hides the amplitude in many recordings of {' and of '.join(faint)}, and the others read "
            "too high. So it has no mean there, and is not compared with other groups'."
        )
    return MapStudy(
        {name: FaceMaps.mean(list(group.values())) for name, group in subjects.items()},
        problems,
        tuple(map(as_run, study.methods)),
        tuple(keys.source_ids(recordings)),
        videos=videos,
        chosen_areas=chosen,
        differences=_differences(names, *subjects.values()) if len(subjects) == 2 else {},
        notes=tuple(notes),
    )


def _labels(recording: Recording) -> dict[str, str]:
    """A recording's columns in the table. A label that has a column's name, such as weight, gets a prefix."""
    own = {"name": recording.name, "subject": recording.subject}
    others = {label: value for label, value in recording.labels.items() if label not in own}
    return own | {"label_" * (label in tables.VIDEO_COLUMNS) + label: others[label] for label in others}


def _differences(
    names: list[str], first: dict[str, FaceMaps], second: dict[str, FaceMaps]
) -> dict[str, DifferenceMap]:
    """The difference maps of two groups, given each subject's maps."""
    subjects, face = sorted(first.keys() | second.keys()), cells_inside(OUTLINE)

    def stacked(group: dict[str, FaceMaps], name: str) -> FloatArray:
        stack = np.full((len(subjects), MAP_SIZE, MAP_SIZE), np.nan)
        for subject, maps in group.items():
            values = maps.while_seen(name)
            if name == "amplitude_pct":  # a place's own noise raises its size, but not its part in phase
                values = values * np.cos(np.radians(maps.phase_deg))
            known = maps.is_well_seen & (face | (not maps.is_face))
            stack[subjects.index(subject), known] = values[known]
        return stack

    return {name: compare_maps(stacked(first, name), stacked(second, name)) for name in names}


def _stored_statistics(arrays: dict[str, Any]) -> dict[str, Any]:
    """What version 2 adds to a file, as the fields of a `MapStudy`."""
    polygons, shape = json.loads(arrays["areas"].item()), (MAP_SIZE, MAP_SIZE)
    return {
        "videos": pd.DataFrame(json.loads(arrays["by_video"].item())) if "by_video" in arrays else None,
        "chosen_areas": tuple(Area(name, corners or ()) for name, corners in polygons.items()),
        "differences": {
            str(name): DifferenceMap(
                Design(*arrays["difference_subjects"][row].tolist()),
                arrays["difference"][row].reshape(shape),
                arrays["difference_p"][row].reshape(shape),
            )
            for row, name in enumerate(arrays["difference_maps"])
        },
    }


def _map_recording(
    trial: Trial, *, apply_lag: bool, with_tone: bool
) -> tuple[dict[str, FaceMaps], list[str], float]:
    """A recording's maps by method, what was wrong with it, and with `with_tone` its typology angle."""
    angle_deg = grouping.measured_angle_deg(trial) if with_tone else np.nan
    name, review = trial.recording.name, review_trial(trial, apply_lag=apply_lag)
    maps, problems = {}, []
    for method, result in trial.results():
        if isinstance(result, Failure):
            problems.append(str(result))
            continue
        mapped = trial.attempt(face_maps, result, reference=review.truth)
        if isinstance(mapped, Failure):
            problems.append(str(mapped))
            continue
        maps[method.name] = dataclasses.replace(mapped, shifted=int(review.is_shifted))
        problems += [f"{name}: {text}" for text in (*_caveats(result, mapped), *review.notes)]
    if maps and trial.recording.reference and review.truth is None:
        problems.append(f"{name}: {review.reference} (mapped against its own pulse instead)")
    return maps, problems, angle_deg


def _caveats(result: Result, maps: FaceMaps) -> list[str]:
    """What was wrong with a recording that was mapped all the same."""
    caveats = list(result.traces.warnings)
    if np.isnan(maps.snr_db).all():
        cause = (
            "its reference covers no long enough stretch of the face. Check that their times agree."
            if maps.referenced
            else f"it has no reference, and {result.method.name} found no reliable rate for long enough."
        )
        reasons = () if maps.referenced else result.reasons
        caveats.append(" ".join([f"SNR, amplitude and phase are missing, because {cause}", *reasons]))
    elif np.isnan(maps.amplitude_pct).all():
        caveats.append("Amplitude and phase are missing, because the pulse is lost in the colours' noise.")
    return caveats
