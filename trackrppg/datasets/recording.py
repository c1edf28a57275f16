"""Recording: one video of a dataset, with its reference and labels."""

import dataclasses
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from trackrppg._core.errors import InputError
from trackrppg._core.limits import MAX_DURATION_S
from trackrppg.datasets.outputs import Output, output_clock, read_output
from trackrppg.datasets.reference import Reference
from trackrppg.datasets.reference_file import read_reference
from trackrppg.datasets.synchronise import frame_clock

if TYPE_CHECKING:
    from trackrppg.video import Video


@dataclasses.dataclass(frozen=True, kw_only=True)
class Timing:
    """When a recording's frames were taken, and which of them count. Called, it gives `Video`'s arguments.

    Attributes
    ----------
    fps : float or None
    timestamps : Path or None
        A text file with each frame's time.
    start_s, end_s : float or None
    track : int, str or None
    reader : callable or None
        Reads further arguments from a dataset's own files. They come before these.

    Examples
    --------
    >>> Timing(fps=30, end_s=60)()
    {'fps': 30, 'end_s': 60}
    """

    fps: float | None = None
    timestamps: Path | None = None
    start_s: float | None = None
    end_s: float | None = None
    track: int | str | None = None
    reader: Callable[[], dict[str, Any]] | None = None

    def __call__(self) -> dict[str, Any]:
        """Read what must be read.

        Returns
        -------
        dict
            The arguments of `Video` that are set.
        """
        from trackrppg.video.timestamps import read_timestamps

        read = self.reader() if self.reader else {}
        given: dict[str, Any] = {"start_s": self.start_s, "end_s": self.end_s, "track": self.track}
        if not read.keys() & {"fps", "timestamps_s"}:
            given = {
                "fps": self.fps,
                "timestamps_s": self.timestamps and read_timestamps(self.timestamps),
            } | given
        return {name: value for name, value in given.items() if value is not None} | read


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReferenceFile:
    """A contact sensor's recording, and how to read it. Called, it gives the `Reference`.

    Attributes
    ----------
    path : Path
    kind, column, fs_hz, offset_s
        As in `read_reference`.
    video : Path or None
        The video whose clock it may share.
    timing : Timing
        Of that video.
    output : Path or None
        Another tool's table, whose clock stands for that of a video that is not there.

    Examples
    --------
    >>> ReferenceFile(path=Path("s1.csv"), kind="beats", offset_s=0.5)().beats_s[:3]
    array([0.5, 1.5, 2.5])
    """

    path: Path
    kind: str | None = None
    column: str | None = None
    fs_hz: float | None = None
    offset_s: float | None = None
    video: Path | None = None
    timing: Timing = Timing()
    output: Path | None = None

    def __call__(self) -> Reference:
        """Read the file and find its beats.

        Returns
        -------
        Reference
        """
        timing, frames = self.timing, None
        source = self.video or self.output
        if source and (self.video or timing.timestamps):
            frames = frame_clock(source, timing.timestamps, fps=timing.fps, track=timing.track)
        elif source:
            frames = output_clock(source)
        return read_reference(
            self.path,
            kind=self.kind,
            column=self.column,
            fs_hz=self.fs_hz,
            offset_s=self.offset_s,
            frames=frames,
        )


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Recording:
    """One video with its reference. Nothing is read until it is asked for, and it can be pickled.

    Attributes
    ----------
    name : str
        Unique within its dataset.
    path : Path
        A video, a folder of images, a file of frames, or traces (``.npz``). If there is none, it is the first
        of `outputs`.
    labels : dict
        Everything to group by. It always has ``subject`` (by default the name) and ``condition``
        (by default empty).
    reference : ReferenceFile, callable or None
        For a format of its own, a dataset's reader gives a function that reads the `Reference`.
    timing : Timing or callable
        For frame times in a format of its own, it gives a function that reads the arguments of `Video`.
    frames : callable or None
        Turns `path` into an array-like of frames, if it is not a video.
    notes : tuple of str
        What had to be assumed in order to list the recording.
    dataset : str
        The name of the `DatasetReader` that listed it, or empty.
    face_index : int, "all" or None
        Which of several people it is about, as in `trackrppg.face.FaceFinder`.
    box : (x, y, width, height) or None
    mask : Path or None
        An area to measure in place of a face.
    outputs : dict
        The tables of other tools' waveforms or rates, by the name of their method.
    output_fps : dict
        The rows per second of those tables, where they are not the frames'.
    assumed_subject : str
        What was filled in as the subject because none was given, or empty.

    Examples
    --------
    >>> from trackrppg.datasets import ReferenceFile
    >>> sensor = ReferenceFile(path=Path("ppg.csv"))
    >>> recording = Recording(name="ada", path=Path("clip.mp4"), reference=sensor)
    >>> recording.subject, recording.load_reference().kind
    ('ada', 'ppg')
    """

    name: str
    path: Path
    labels: dict[str, str] = dataclasses.field(default_factory=dict)
    reference: ReferenceFile | Callable[[], Reference] | None = dataclasses.field(default=None, repr=False)
    timing: Timing | Callable[[], dict[str, Any]] = dataclasses.field(default=Timing(), repr=False)
    frames: Callable[[Path], Any] | None = dataclasses.field(default=None, repr=False)
    notes: tuple[str, ...] = dataclasses.field(default=(), repr=False)
    dataset: str = dataclasses.field(default="", repr=False)
    face_index: int | Literal["all"] | None = dataclasses.field(default=None, repr=False)
    box: tuple[float, float, float, float] | None = dataclasses.field(default=None, repr=False)
    mask: Path | None = dataclasses.field(default=None, repr=False)
    outputs: dict[str, Path] = dataclasses.field(default_factory=dict, repr=False)
    output_fps: dict[str, float] = dataclasses.field(default_factory=dict, repr=False)
    assumed_subject: str = dataclasses.field(default="", repr=False)

    def __post_init__(self) -> None:
        labels = {"subject": "", "condition": ""} | self.labels
        if not labels["subject"]:
            labels["subject"] = self.name
            object.__setattr__(self, "assumed_subject", self.name)
        object.__setattr__(self, "labels", labels)
        object.__setattr__(self, "path", Path(self.path))
        object.__setattr__(self, "outputs", {method: Path(file) for method, file in self.outputs.items()})

    @property
    def subject(self) -> str:
        """Who is in the video."""
        return self.labels["subject"]

    @property
    def has_subject(self) -> bool:
        """Whether its subject was given. If not, a study counts all parts of its file as one subject."""
        return self.subject != self.assumed_subject

    @property
    def condition(self) -> str:
        """What they were doing, or an empty string."""
        return self.labels["condition"]

    @property
    def has_video(self) -> bool:
        """Whether there is a video or its traces, and not only other tools' outputs."""
        return self.path not in self.outputs.values()

    @property
    def is_traces(self) -> bool:
        """Whether `path` holds `RegionTraces`, so that there are no pixels."""
        return self.has_video and self.path.suffix.lower() == ".npz"

    @property
    def files(self) -> list[Path]:
        """The video, and the timestamps, reference, mask and outputs that it names."""
        timestamps = self.timing.timestamps if isinstance(self.timing, Timing) else None
        reference = self.reference.path if isinstance(self.reference, ReferenceFile) else None
        return list(
            dict.fromkeys(filter(None, [self.path, timestamps, reference, self.mask, *self.outputs.values()]))
        )

    def open_video(self) -> "Video":
        """The video, with its true frame times.

        Returns
        -------
        Video
        """
        from trackrppg.video import Video

        if not self.has_video:
            raise InputError(
                f"{self.name}: it has another tool's pulse and no video, so it can only be evaluated; "
                "name its video in the manifest"
            )
        if self.is_traces:
            raise InputError(f"{self.path}: these are traces, which hold no pixels; give the video")
        source = self.path if self.frames is None else self.frames(self.path)
        return Video(source, name=str(self.path), **self.timing())

    def load_reference(self) -> Reference:
        """Read the reference and find its beats. Raises `InputError` if there is none or it is unusable.

        Returns
        -------
        Reference
        """
        if self.reference is None:
            raise InputError(f"{self.name}: it has no reference; name one in the manifest's reference column")
        return self.reference()

    def load_output(self, method: str) -> Output:
        """Read another tool's table, and keep the part of it that counts.

        Parameters
        ----------
        method : str
            One of `outputs`.

        Returns
        -------
        Output
        """
        path, timing = self.outputs[method], self.timing()
        fps = self.output_fps.get(method) or timing.get("fps")
        output = read_output(path, fps=fps, frames_s=timing.get("timestamps_s"))
        if output.time_s[0] > MAX_DURATION_S:
            output = dataclasses.replace(output, time_s=output.time_s - self._clock_s(path))
        reach_s = (output.window_s or 0) / 2 - 1e-3
        inside = output.time_s - reach_s >= timing.get("start_s", -math.inf)
        inside &= output.time_s + reach_s <= timing.get("end_s", math.inf)
        if not inside.any():
            raise InputError(f"{path}: none of its rows lies between start_s and end_s; check them")
        arrays = {name: value for name, value in vars(output).items() if isinstance(value, np.ndarray)}
        part: dict[str, Any] = {name: value[inside] for name, value in arrays.items()}
        return dataclasses.replace(output, **part)

    def _clock_s(self, table: Path) -> float:
        """The time of day at which the recording starts, for a table that counts in times of day."""
        timestamps = self.timing.timestamps if isinstance(self.timing, Timing) else None
        clock = (
            frame_clock(self.path, timestamps) if self.has_video or timestamps else output_clock(self.path)
        )
        if not clock.first_s or clock.first_s < MAX_DURATION_S:
            raise InputError(
                f"{table}: it has clock times and the recording has none; "
                "count its times from the first frame, or give the frames' timestamps"
            )
        return clock.first_s


def with_default_timing(recording: Recording, default: Timing) -> Recording:
    """The recording with the parts of `default` that it does not set itself."""
    own = recording.timing if isinstance(recording.timing, Timing) else Timing(reader=recording.timing)
    if own.fps or own.timestamps:
        default = dataclasses.replace(default, fps=None, timestamps=None)
    given = {name: value for name, value in vars(own).items() if value is not None}
    return dataclasses.replace(recording, timing=dataclasses.replace(default, **given))
