"""The overlay video."""

import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from fractions import Fraction
from pathlib import Path

import numpy as np

from trackrppg._core.arrays import Image
from trackrppg._core.errors import OptionError
from trackrppg._core.files import PathLike, atomic_path, writable_folder
from trackrppg.heatmaps.maps import is_face
from trackrppg.methods import Rates, Result
from trackrppg.regions.replay import replay
from trackrppg.report.dashboard import Dashboard, Readout
from trackrppg.video import Video

_TICK_S = Fraction(1, 90_000)
_BT709 = 1
"""FFmpeg's code for those colour primaries, that transfer curve and that matrix."""


def write_overlay(
    video: Video | PathLike, result: Result, path: PathLike, *, show_face: bool = True, progress: bool = False
) -> None:
    """Write an MP4 of the video with its regions coloured by use, above the rate and the waveform.

    The video is tracked once more, because a result keeps no outlines. Frames keep their spacing in time.

    Parameters
    ----------
    video : Video or path
        What `result` was measured from, with the same frame rate or timestamps.
    result : Result
    path : path
    show_face : bool
        False draws the regions on a moving sketch, so that the file holds no camera pixel.
    progress : bool
        Show a progress bar, if standard error is a terminal.

    Examples
    --------
    >>> from trackrppg import Video, estimate
    >>> video = Video("clip.mp4", end_s=6)
    >>> write_overlay(video, estimate(video, "pos-ola"), "overlay.mp4", show_face=False)
    """
    from tqdm import tqdm

    video = video if isinstance(video, Video) else Video(video)
    traces = result.traces
    views = replay(video, traces, result.method.front_end)
    if isinstance(video.source, str | Path) and Path(video.source).resolve() == Path(path).resolve():
        raise OptionError(f"{path}: the overlay would replace its own video; choose another name")
    writable_folder(Path(path).parent)
    board = Dashboard(traces.info["frame_size"], show_face=show_face)

    whose, rates_of = traces.whose, {result.person: result.rates} | result.others

    bar = tqdm(
        views,
        total=len(traces.time_s),
        desc="Overlay",
        unit="frame",
        leave=False,
        disable=not (progress and sys.stderr.isatty()),
    )
    with bar, closing(views), _mp4(path, board.size, result.pulse.fs_hz) as write:
        for index, view in bar:
            time_s = view.frame.time_s
            pose = traces.channels["pose"][index] if "pose" in traces.channels and is_face(traces) else None
            readout = _readout(rates_of.get(whose[index]), time_s, seen=view.block >= 0)
            picture = board.draw(view.frame.rgb, view.outlines(), pose, readout, result, time_s)
            write(picture, time_s - traces.time_s[0])


def _readout(rates: Rates | None, time_s: float, *, seen: bool) -> Readout:
    """The rate of the window whose centre is nearest."""
    if not seen or rates is None:
        return Readout(np.nan, 0.0, False, "another person" if seen else "no face")
    window = np.abs(rates.time_s - time_s).argmin()
    return Readout(float(rates.bpm[window]), float(rates.confidence[window]), bool(rates.reliable[window]))


@contextmanager
def _mp4(path: PathLike, size: tuple[int, int], fps: float) -> Iterator[Callable[[Image, float], None]]:
    """Give a function that adds a picture and its time to H.264 that a browser can stream."""
    import av

    with (
        atomic_path(path) as scratch,
        av.open(
            f"file:{scratch.absolute()}", "w", format="mp4", options={"movflags": "+faststart"}
        ) as container,
    ):
        # No B-frames: with them, the stated length of a file with uneven frame times comes out wrong.
        options = {"preset": "veryfast", "crf": "21", "bf": "0"}
        stream = container.add_stream("libx264", rate=Fraction(fps).limit_denominator(1001), options=options)
        codec = stream.codec_context
        (codec.width, codec.height), codec.pix_fmt, codec.time_base = size, "yuv420p", _TICK_S
        codec.colorspace = codec.color_primaries = codec.color_trc = _BT709
        stream.time_base, last_tick = _TICK_S, -1

        def write(picture: Image, time_s: float) -> None:
            nonlocal last_tick
            frame = av.VideoFrame.from_ndarray(picture, format="rgb24")
            frame = frame.reformat(format="yuv420p", dst_colorspace="ITU709")
            last_tick = max(round(time_s * _TICK_S.denominator), last_tick + 1)
            frame.pts, frame.time_base = last_tick, _TICK_S
            container.mux(stream.encode(frame))

        yield write
        container.mux(stream.encode())
