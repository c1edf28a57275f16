"""Simulated clips on disk, as a dataset with a manifest."""

import dataclasses
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from trackrppg._core.arrays import Image
from trackrppg._core.files import PathLike, write_text
from trackrppg._io.outputs import Destination
from trackrppg._io.records import CLIP, SIMULATION
from trackrppg.simulator.clip import SimulatedClip
from trackrppg.simulator.scene import Scene

_REFERENCE_HZ = 100
_ENCODERS = {"mpeg4": "mpeg4", "h264": "libx264"}


def simulate(
    scenes: Scene | Iterable[Scene], folder: PathLike, *, progress: bool = False, overwrite: bool = False
) -> Path:
    """Write each scene's video and truth into `folder`, and give the path of their manifest.

    A scene goes into ``<condition>-<subject>/`` as ``video.avi`` (lossless) or ``video.mp4`` (H.264),
    ``reference.csv`` (``time_s,ppg``), ``beats.csv`` (``time_s``) and ``scene.json``. If labels repeat, later
    folders get a number. ``manifest.csv`` has the columns video, reference, subject and condition.

    Parameters
    ----------
    scenes : Scene or iterable of Scene
    folder : path
    progress : bool
        Show a progress bar on standard error.
    overwrite : bool
        Replace files that no simulation wrote. Otherwise they are an error, before anything is written.

    Returns
    -------
    Path
        The manifest.

    Examples
    --------
    >>> from trackrppg.datasets import load_dataset
    >>> scenes = [Scene(duration_s=1, fps=10, size=(96, 72), motion=motion) for motion in ("still", "turn")]
    >>> [recording.condition for recording in load_dataset(simulate(scenes, "clips"))]
    ['still', 'turn']
    """
    videos = _video_paths([scenes] if isinstance(scenes, Scene) else scenes)
    portraits = {scene.portrait for scene in videos.values() if scene.portrait}
    root = Destination(Path(folder), SIMULATION, inputs=portraits, overwrite=overwrite)
    root.check()
    places = {
        video: dataclasses.replace(root, folder=root.folder / video.parent, kind=CLIP) for video in videos
    }
    for video, place in places.items():
        place.check(video.name)
    rows = {}
    try:
        for video, scene in videos.items():
            clip, name = SimulatedClip(scene), video.parent.name
            with places[video].staged({"scene": scene.describe()}) as scratch:
                _write_video(clip, scratch / video.name, label=name if progress else None)
                _write_truth(clip, scratch)
            rows[name] = f"{video},{name}/reference.csv,{scene.subject},{scene.condition or scene.motion}\n"
    finally:
        if len(rows) == len(videos) or (rows and not root.earlier):  # the finished clips stay usable
            with root.staged({"clips": list(rows)}) as scratch:
                write_text(
                    scratch / "manifest.csv", "".join(["video,reference,subject,condition\n", *rows.values()])
                )
    return root.folder / "manifest.csv"


def _video_paths(scenes: Iterable[Scene]) -> dict[PurePosixPath, Scene]:
    paths, taken = {}, set()
    for scene in scenes:
        label = f"{scene.condition or scene.motion}-{scene.subject}"
        name, copy = label, 1
        while name.casefold() in taken:
            copy += 1
            name = f"{label}-{copy}"
        taken.add(name.casefold())
        paths[PurePosixPath(name, "video.mp4" if scene.bitrate_kbps else "video.avi")] = scene
    return paths


def _write_truth(clip: SimulatedClip, folder: Path) -> None:
    time_s = np.arange(round(clip.scene.duration_s * _REFERENCE_HZ) + 1) / _REFERENCE_HZ
    samples = "".join(f"{at:.2f},{ppg:.4f}\n" for at, ppg in zip(time_s, clip.ppg_at(time_s), strict=True))
    write_text(folder / "reference.csv", "time_s,ppg\n" + samples)
    write_text(folder / "beats.csv", "time_s\n" + "".join(f"{at:.4f}\n" for at in clip.beats_s))


def _write_video(clip: SimulatedClip, path: Path, *, label: str | None) -> None:
    import av
    from tqdm import tqdm

    scene = clip.scene
    frames: Iterable[Image] = tqdm(
        clip, desc=label, unit="frame", leave=False, disable=None if label else True
    )
    if scene.earlier_codec != "none":
        frames = _through_earlier_codec(frames, scene)
    # Through a Python file, PyAV would print a traceback for each write to a full disk.
    with av.open(f"file:{path.absolute()}", "w", format=path.suffix[1:]) as container:
        if scene.bitrate_kbps:
            stream = container.add_stream("libx264", rate=_frame_rate(scene))
            _configure(stream.codec_context, scene.bitrate_kbps, scene.keyframe_interval)
        else:
            stream = container.add_stream("utvideo", rate=_frame_rate(scene))
            stream.codec_context.pix_fmt = "gbrp"
        stream.codec_context.width, stream.codec_context.height = scene.size
        for rgb in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(rgb, format="rgb24")))
        container.mux(stream.encode())


def _through_earlier_codec(frames: Iterable[Image], scene: Scene) -> Iterator[Image]:
    """Encode and decode the frames as they come."""
    import av

    encoder = av.CodecContext.create(_ENCODERS[scene.earlier_codec], "w")
    encoder.width, encoder.height = scene.size
    encoder.framerate, encoder.time_base = _frame_rate(scene), 1 / _frame_rate(scene)
    _configure(encoder, scene.earlier_bitrate_kbps, scene.earlier_keyframe_interval)
    decoder = av.CodecContext.create(scene.earlier_codec, "r")

    def packets() -> Iterator[Any]:
        for index, rgb in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(rgb, format="rgb24")
            frame.pts = index
            yield from encoder.encode(frame)
        yield from encoder.encode(None)
        yield None  # flushes the decoder

    for packet in packets():
        for frame in decoder.decode(packet):
            yield frame.to_ndarray(format="rgb24")


def _configure(encoder: Any, bitrate_kbps: int, keyframe_interval: int | None) -> None:
    encoder.pix_fmt, encoder.bit_rate = "yuv420p", bitrate_kbps * 1000
    encoder.thread_count = 1  # with more, the bits depend on the machine
    is_h264 = encoder.name == "libx264"
    # With x264's own choice of instructions, the bits can differ from run to run.
    options = {"preset": "veryfast", "x264-params": "cpu-independent=1"} if is_h264 else {}
    if keyframe_interval:
        encoder.gop_size = keyframe_interval
        options["sc_threshold"] = "0" if is_h264 else "1000000000"  # no extra key frames at scene changes
    encoder.options = options


def _frame_rate(scene: Scene) -> Fraction:
    return Fraction(scene.fps).limit_denominator(1001)
