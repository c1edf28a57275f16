"""What the readers share: errors that name the file, AVI headers, and BDF channels."""

import contextlib
import dataclasses
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from trackrppg._core.errors import InputError
from trackrppg.datasets.reference import Reference

_NOTABLE_STRETCH = 0.005
"""Stretching a reference by this share moves its rates by about half a beat a minute."""


class Header(NamedTuple):
    """What an AVI file says of itself."""

    frames: int
    fps: float


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a parser raises for a missing or damaged file into one line that names it."""
    if not path.exists():
        raise InputError(f"{path}: no such file; the download may be incomplete")
    try:
        yield
    except InputError as error:
        raise InputError(str(error) if str(path.parent) in str(error) else f"{path}: {error}") from None
    except Exception as error:  # the libraries for HDF5, MAT, BDF and pickles share no exception class
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:120]
        raise InputError(f"{path}: not as the dataset distributes it ({cause}); download it again") from None


def sampled_ppg(values: Any, fs_hz: float) -> Reference:
    """A PPG at a constant rate that starts with the video."""
    return Reference.from_ppg(np.arange(np.size(values)) / fs_hz, np.ravel(values))


def stretched_ppg(values: Any, fs_hz: float, duration_s: float) -> Reference:
    """A PPG that was cut to its video, spread over that. Without a video it keeps its nominal rate."""
    nominal_s = np.size(values) / fs_hz
    reference = sampled_ppg(values, np.size(values) / (duration_s or nominal_s))
    if duration_s and abs(nominal_s / duration_s - 1) > _NOTABLE_STRETCH:
        note = f"The PPG, {nominal_s:.1f} s at {fs_hz:g} Hz, was fitted to the video's {duration_s:.1f} s."
        return dataclasses.replace(reference, notes=(*reference.notes, note))
    return reference


def count_files(folder: Path, suffix: str) -> int:
    """How many of a folder's files have that suffix, hidden ones apart."""
    return sum(1 for _ in folder.glob(f"[!.]*{suffix}"))


def video_duration_s(path: Path) -> float:
    """Zero if the header cannot be read, which whoever opens the video will then report."""
    import av

    from trackrppg.video.file import open_container

    with contextlib.suppress(OSError, IndexError, av.FFmpegError), open_container(path, "mp4") as container:
        stream = container.streams.video[0]
        return float((stream.duration or 0) * (stream.time_base or 0))
    return 0.0


def avi_header(path: Path) -> Header | None:
    """None if the header cannot be read, which whoever opens the video will then report."""
    import av

    from trackrppg.video.file import open_container

    with contextlib.suppress(OSError, IndexError, av.FFmpegError), open_container(path, "avi") as container:
        stream = container.streams.video[0]
        if stream.frames and stream.average_rate:
            return Header(stream.frames, float(stream.average_rate))
    return None


def bdf_channels(path: Path) -> tuple[dict[str, Any], Any]:
    """The signals of a BDF file by label, and its last one, which carries the events."""
    import edfio

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a recording that was cut short keeps what it has
        signals = edfio.read_bdf(path, header_encoding="latin-1").signals
    return {signal.label: signal for signal in signals}, signals[-1]
