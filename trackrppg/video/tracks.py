"""Choosing among a file's video tracks, and what a track's tags and first key frames say of it."""

import contextlib
from typing import Any

import av

from trackrppg._core.errors import InputError
from trackrppg.video.decoders import Decoder

_TEXT_CODECS = {"ansi", "bintext", "xbin", "idf"}  # FFmpeg offers to draw text files
_PLAYBACK_FPS = (23.0, 31.0)
"""Slow motion and time lapses are stored at such a rate."""
_LOOK_AHEAD_S = 30.0
"""A call reaches its full size within this time."""


def video_tracks(container: Any) -> list[Any]:
    """The tracks of pictures that can be decoded, without cover art."""
    return [
        stream
        for stream in container.streams.video
        if not stream.disposition & av.stream.Disposition.attached_pic
        and stream.codec_context is not None
        and stream.codec_context.name not in _TEXT_CODECS
    ]


def choose_track(name: str, tracks: list[Any], wanted: int | str | None, warnings: dict[str, str]) -> Any:
    """The wanted track, or the best: a long one, in colour, with the most pixels, and the file's default."""
    listed = ", ".join(f"{number} ({_described(track)})" for number, track in enumerate(tracks[:8], 1))
    if wanted is not None:
        for number, track in enumerate(tracks, 1):
            if str(wanted).casefold() in (str(number), track.metadata.get("title", "").casefold()):
                return track
        raise InputError(f"{name}: it has no video track {wanted!r}; choose from: {listed}")
    longest_s = max(length_s(track) or 0 for track in tracks)

    def merit(track: Any) -> tuple[bool, bool, bool, int, bool]:
        is_long = (length_s(track) or longest_s) >= longest_s / 2
        is_smooth = track.frames != 1 and float(track.average_rate or track.guessed_rate or 30) >= 8
        codec = track.codec_context
        in_colour = codec.format is not None and len(codec.format.components) >= 3
        is_default = bool(track.disposition & av.stream.Disposition.default)
        return is_long, is_smooth, in_colour, codec.width * codec.height, is_default

    best = max(tracks, key=merit)
    if sum(merit(track)[0] for track in tracks) > 1:
        warnings["track"] = (
            f"The file has several video tracks, and track {tracks.index(best) + 1} was read. "
            f"--track chooses among: {listed}."
        )
    return best


def length_s(track: Any) -> float | None:
    """About how long a track is, if the file says."""
    if track.duration and track.time_base:
        return float(track.duration * track.time_base)
    with contextlib.suppress(ValueError):
        hours, minutes, seconds = map(float, track.metadata.get("DURATION", "").split(":"))
        return 3600 * hours + 60 * minutes + seconds
    return None


def _described(track: Any) -> str:
    known_s = length_s(track)
    length = "" if known_s is None else f", {known_s:.1f} s"
    codec = track.codec_context
    return f"{codec.name}, {codec.width}x{codec.height}{length}"


def slowdown(container: Any, stored_fps: float, decoder: Decoder) -> float:
    """How many times slower than life a file plays, by Android's tag of the camera's own rate."""
    tags = {name.lower(): value for name, value in container.metadata.items()}
    try:
        capture_fps = float(tags.get("com.android.capture.fps", ""))
    except ValueError:
        return 1.0
    factor = capture_fps / stored_fps
    # In dim light a camera falls below its rate, and the file's own times are right.
    if not (1e-3 < factor < 0.67 or (1.5 < factor < 100 and capture_fps > 45)):
        return 1.0
    said = f"A tag says that it was taken at {capture_fps:g} fps, but the video plays at {stored_fps:.4g}"
    if not _PLAYBACK_FPS[0] <= stored_fps <= _PLAYBACK_FPS[1]:
        decoder.doubt_clock(
            "slow motion",
            f"{said}. If it plays slower or faster than life, give --fps {capture_fps:g}, and otherwise "
            f"--fps {stored_fps:.4g}.",
        )
        return 1.0
    decoder.warnings["slow motion"] = (
        f"{said}, so it was timed as with --fps {capture_fps:g}. If it plays at the speed of life, give "
        f"--fps {stored_fps:.4g}; if an editor has slowed only a part, use the original."
    )
    # Lost frames lower the mean rate, but not the factor.
    return float(round(factor)) if abs(factor - round(factor)) < 0.04 * factor else factor


def key_frame_sizes(container: Any, track: Any) -> list[tuple[int, int]]:
    """The sizes of the key frames near the start, at which alone a size changes. It uses up `container`."""
    sizes: list[tuple[int, int]] = []
    first_s, last_s = None, -1.0
    track.codec_context.thread_count = 1
    with contextlib.suppress(av.FFmpegError):
        for count, packet in enumerate(container.demux(track)):
            time_s = count / 30 if packet.pts is None else float(packet.pts * track.time_base)
            first_s = time_s if first_s is None else first_s
            if time_s - first_s > _LOOK_AHEAD_S or count > 240 * _LOOK_AHEAD_S:
                break
            # Where key frames are many, ever fewer of them are looked at.
            if packet.is_keyframe and (not sizes or abs(time_s - last_s) > 0.03 * len(sizes) ** 2):
                with contextlib.suppress(av.FFmpegError):
                    frames = packet.decode() + track.codec_context.decode(None)
                    sizes += [(frame.width, frame.height) for frame in frames]
                track.codec_context.flush_buffers()
                last_s = time_s
    return sizes
