"""Pictures from a local video file, with the times that it states."""

import itertools
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import av

from trackrppg._core.errors import InputError
from trackrppg.video import tracks
from trackrppg.video.decoders import IMAGE_SUFFIXES, Decoder, Picture, check_size
from trackrppg.video.display import Display

_PLAYLIST = re.compile(rb"#EXTM3U|ffconcat |v=0\r?\n|\s*<\?xml.*<MPD|\s*<MPD", re.DOTALL)
_INDEXED = ("mov", "matroska")
"""Formats whose timestamps never start again, so that a time can be sought."""
_JOINABLE = ("mpegts", "mpeg", "flv", "h264", "hevc", "m4v", "mpegvideo", "matroska,webm")
"""Formats that can be recorded from the middle of a stream."""
_PATIENCE = {"analyzeduration": str(120 * 10**6), "probesize": str(2**28)}
"""How far FFmpeg looks for the first key frame of such a file: two minutes, or 256 MiB."""
_RESIZABLE = {"vp8", "vp9", "av1", "libdav1d", "h264", "hevc"}
_MOST_HELD_BYTES = 64 * 2**20
"""A stream that has no key frame within this size is decoded as it is."""
_TINY_PIXELS = 320 * 180
_RUN_UP_S = 5.0
_SMALL_PIXELS = 500_000
"""One thread decodes such frames about as fast as they are tracked, and with less work than several."""


class FileDecoder(Decoder):
    """A local video file."""

    def __init__(self, path: Path, name: str, *, track: int | str | None = None) -> None:
        super().__init__(name)
        if problem := _unusable(path):
            raise InputError(f"{name}: {problem}")
        self._path = path
        self._options: dict[str, str] = {}
        self._container = self._open()
        self._format = self._container.format.name
        if self._format in _JOINABLE and not any(
            found.codec_context.width for found in tracks.video_tracks(self._container)
        ):
            self.close()
            self._container, self._options = self._open(**_PATIENCE), _PATIENCE
        try:
            stream = self._stream = self._video_stream(track)
        except InputError:
            self.close()
            raise
        self._late_s = 0.0
        self._slowdown = 1.0
        codec = stream.codec_context
        codec.thread_type = "AUTO"
        if codec.width * codec.height <= _SMALL_PIXELS:
            codec.thread_count = 1
        self._display = Display(self, float(stream.sample_aspect_ratio or 1))
        self.count = stream.frames or None
        # For a bare stream of pictures, FFmpeg makes up 25 frames a second.
        self.timed = not (
            self._container.format.flags & av.format.Flags.no_timestamps.value
            or self._format.endswith("_pipe")
        )
        if self.timed:
            self.header_fps = float(stream.average_rate or stream.guessed_rate or 0) or None
            self.duration_s = self._stated_duration_s()
        if self.header_fps:
            self._slowdown = tracks.slowdown(self._container, self.header_fps, self)
            self.header_fps *= self._slowdown
            self.duration_s = self.duration_s and self.duration_s / self._slowdown

    def _open(self, **options: str) -> Any:
        try:
            return open_container(self._path, **options)
        except av.FFmpegError:
            raise InputError(
                f"{self.name}: not a video, or cut off before its index was written; "
                "give a video file that plays"
            ) from None

    def _video_stream(self, track: int | str | None) -> Any:
        streams = tracks.video_tracks(self._container)
        if not streams and self._container.streams.audio:
            raise InputError(f"{self.name}: the file has audio only; give a video file")
        if not any(stream.codec_context.width for stream in streams):
            raise InputError(f"{self.name}: not a video that can be decoded; give a video file that plays")
        stream = tracks.choose_track(self.name, streams, track, self.warnings)
        check_size(self.name, stream.codec_context.width, stream.codec_context.height)
        return stream

    def _full_size(self) -> tuple[int, int] | None:
        """The size to which a picture grows soon after it has started small, as a call's does."""
        stream = self._stream
        pixels = stream.codec_context.width * stream.codec_context.height
        # Cameras write the indexed formats in one size, so only their tiny pictures are worth the look.
        small = _TINY_PIXELS if self._format.startswith(("mov", "avi")) else _SMALL_PIXELS
        if stream.codec_context.name not in _RESIZABLE or pixels > small:
            return None
        with self._open(**self._options) as container:
            sizes = tracks.key_frame_sizes(container, container.streams[stream.index])
        width, height = max(sizes, key=math.prod, default=(0, 0))
        return (width, height) if sizes and width * height > 1.5 * math.prod(sizes[0]) else None

    def _stated_duration_s(self) -> float | None:
        """The length of the pictures alone. Some formats state it, and some the time at which they end."""
        stream = self._stream
        tick_s = float(stream.time_base or 0)
        start_s = max(stream.start_time or 0, 0) * tick_s
        if self._format == "avi" and self.count and self.header_fps:
            return self.count / self.header_fps  # FFmpeg scales an AVI's duration to the bytes it finds
        if stream.duration:
            length_s = stream.duration * tick_s - (start_s if self._format == "asf" else 0)
        elif end := re.fullmatch(r"(\d{1,6}):(\d\d):(\d\d\.?\d*)", stream.metadata.get("DURATION", "")):
            length_s = 3600 * int(end[1]) + 60 * int(end[2]) + float(end[3]) - start_s
        elif self._container.duration and len(self._container.streams) == 1:
            length_s = self._container.duration / av.time_base - start_s
        else:
            return None
        return length_s if length_s > 0 else None

    def pictures(self, *, from_s: float = 0.0) -> Iterator[Picture]:
        first: int | None = None
        count, ticks, end_s, sought = 0, None, 0.0, False
        tick_s = Fraction(self._stream.time_base or 0) / Fraction(self._slowdown)
        self._display.full_size = self._full_size()
        numerator, denominator = tick_s.as_integer_ratio()
        for frame in self._decoded():
            count, time_s = count + 1, None
            if self._format == "avi":  # it stores no display times, and FFmpeg's guesses are out of order
                ticks = (ticks or 0) + max(frame.duration, 1) if frame.dts is None else frame.dts
            else:
                ticks = frame.pts
            if ticks is not None:
                if first is None:
                    first, sought = ticks, self._seek(ticks, from_s)
                time_s = (ticks - first) * numerator / denominator
                end_s = max(end_s, time_s + frame.duration * numerator / denominator)
                if sought and time_s < from_s - _RUN_UP_S:
                    continue  # with them the first frames, which come twice if there is no later key frame
            nbytes = 3 * frame.width * frame.height
            rgb, planes = partial(self._display.rgb, frame), partial(self._display.planes, frame)
            yield Picture(time_s, rgb, nbytes, bool(frame.key_frame), planes)
        if sought and end_s < from_s:
            raise InputError(f"{self.name}: the file is truncated before the chosen start; start earlier")
        if count == 0:
            raise InputError(f"{self.name}: no frame can be decoded; the file is damaged or not a video")
        # An AVI's count includes the empty frames before its first.
        late_s = (first or 0) * numerator / denominator if self._format == "avi" else self._late_s
        if first is not None and self.duration_s and late_s + end_s < self.duration_s - 1:
            self.warnings["damage"] = (
                f"The file is truncated: it states {self.duration_s:.1f} s, "
                f"but only {end_s:.1f} s could be decoded."
            )

    def _seek(self, first_tick: int, from_s: float) -> bool:
        """Go on from a key frame before `from_s`, if that saves time."""
        if 4 * _RUN_UP_S < from_s < (self.duration_s or 0) and self._format.startswith(_INDEXED):
            ticks = first_tick + int((from_s - _RUN_UP_S) * self._slowdown / self._stream.time_base)
            with suppress(av.FFmpegError):
                self._container.seek(ticks, stream=self._stream)
                return True
        return False

    def _decoded(self) -> Iterator[Any]:
        bits = pixels = 0
        try:
            for packet in self._packets():
                try:
                    frames = packet.decode()
                except av.FFmpegError:
                    self._damaged()
                    continue
                bits += 8 * packet.size
                if packet.is_corrupt or any(frame.is_corrupt for frame in frames):
                    self._damaged()
                for frame in frames:
                    pixels += frame.width * frame.height
                    self.bits_per_pixel = bits / pixels
                    yield frame
        except av.FFmpegError:
            self._damaged()

    def _packets(self) -> Iterator[Any]:
        """The packets from the first key frame on. Those before it decode to nothing, or to grey smears."""
        packets = self._container.demux(self._stream)
        held: list[Any] = []
        size = 0
        for packet in packets if self._format in _JOINABLE else ():
            if packet.is_keyframe and held:
                if packet.pts is not None and held[0].pts is not None:
                    self._late_s = float((packet.pts - held[0].pts) * self._stream.time_base)
                self.warnings["late"] = (
                    f"The file starts between key frames, so its first {len(held)} frames cannot be decoded. "
                    f"Times count from the first that can, {self._late_s:.1f} s in."
                )
                held = []
            held.append(packet)
            if packet.is_keyframe or (size := size + packet.size) > _MOST_HELD_BYTES:
                break
        return itertools.chain(held, packets)

    def _damaged(self) -> None:
        self.damages += 1
        self.warnings["damage"] = (
            "Part of the file is damaged or truncated; the frames that decode were used."
        )

    def close(self) -> None:
        self._container.close()


def open_container(path: Path, container_format: str | None = None, **options: str) -> Any:
    """Open a local file with PyAV, whatever the encoding of its tags."""
    # The prefix and the whitelist keep names, and whatever the file refers to, from being URLs.
    options |= {"protocol_whitelist": "file", "pattern_type": "none"}
    opened = partial(av.open, f"file:{path.resolve()}", format=container_format, container_options=options)
    with warnings.catch_warnings():
        # Only the formats of numbered images have a pattern_type, and the format is not known yet.
        warnings.filterwarnings("ignore", "The demuxer did not use these options")
        try:
            return opened()
        except UnicodeDecodeError:  # PyAV 19 never raises this, and no longer has the option
            return opened(metadata_errors="replace")


def _unusable(path: Path) -> str | None:
    """Why FFmpeg need not be asked."""
    if not path.exists():
        if re.match(r"[a-z][a-z0-9+]+:/", path.as_posix(), re.IGNORECASE):
            return "a URL, and only local files are read; download it first"
        if re.search(r"%\d*d|\*", path.name):
            return "no such file; for a sequence of images give their folder, with --fps"
        return "no such file; check the path"
    if not path.is_file():
        return "not a regular file; check the path"
    with path.open("rb") as file:
        head = file.read(1024)
    if not head:
        return "the file is empty; copy or record it again"
    if path.suffix.lower() in IMAGE_SUFFIXES:
        return "a single image, not a video; give the folder that holds the frames, with --fps"
    if _PLAYLIST.match(head):
        return "a playlist, and its entries are not followed; give a local video file"
    return None
