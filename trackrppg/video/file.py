"""Pictures from a local video file, with the times that it states."""

import re
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import av

from trackrppg.errors import InputError
from trackrppg.video.decoders import IMAGE_SUFFIXES, Decoder, Picture, check_size
from trackrppg.video.display import Display

_TEXT_CODECS = {"ansi", "bintext", "xbin", "idf"}  # FFmpeg offers to draw text files
_PLAYLIST = re.compile(rb"#EXTM3U|ffconcat |v=0\r?\n|\s*<\?xml.*<MPD|\s*<MPD", re.DOTALL)
_INDEXED = ("mov", "matroska")
"""Formats whose timestamps never start again, so that a time can be sought."""
_RUN_UP_S = 5.0
_SMALL_PIXELS = 500_000
"""One thread decodes such frames about as fast as they are tracked, and with less work than several."""


class FileDecoder(Decoder):
    """A local video file."""

    def __init__(self, path: Path, name: str) -> None:
        super().__init__(name)
        if problem := _unusable(path):
            raise InputError(f"{name}: {problem}")
        try:
            # The prefix and the whitelist keep names, and whatever the file refers to, from being URLs.
            self._container = av.open(
                f"file:{path.resolve()}",
                container_options={"protocol_whitelist": "file", "pattern_type": "none"},
                metadata_errors="replace",
            )
        except av.FFmpegError:
            raise InputError(
                f"{name}: not a video, or cut off before its index was written; give a video file that plays"
            ) from None
        self._format = self._container.format.name
        try:
            stream = self._stream = self._video_stream()
        except InputError:
            self.close()
            raise
        stream.thread_type = "AUTO"
        if stream.width * stream.height <= _SMALL_PIXELS:
            stream.thread_count = 1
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

    def _video_stream(self) -> Any:
        streams = [
            stream
            for stream in self._container.streams.video
            if not stream.disposition & av.stream.Disposition.attached_pic
        ]
        if not streams and self._container.streams.audio:
            raise InputError(f"{self.name}: the file has audio only; give a video file")
        stream = streams[0] if streams else None
        if (
            stream is None
            or stream.codec_context is None
            or stream.codec_context.name in _TEXT_CODECS
            or not stream.width
        ):
            raise InputError(f"{self.name}: not a video that can be decoded; give a video file that plays")
        check_size(self.name, stream.width, stream.height)
        return stream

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
        numerator, denominator = Fraction(self._stream.time_base or 0).as_integer_ratio()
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
            yield Picture(time_s, partial(self._display.rgb, frame), nbytes, bool(frame.key_frame))
        if sought and end_s < from_s:
            raise InputError(f"{self.name}: the file is truncated before the chosen start; start earlier")
        if count == 0:
            raise InputError(f"{self.name}: no frame can be decoded; the file is damaged or not a video")
        # An AVI's count includes the empty frames before its first.
        late_s = (first or 0) * numerator / denominator if self._format == "avi" else 0.0
        if first is not None and self.duration_s and late_s + end_s < self.duration_s - 1:
            self.warnings["damage"] = (
                f"The file is truncated: it states {self.duration_s:.1f} s, "
                f"but only {end_s:.1f} s could be decoded."
            )

    def _seek(self, first_tick: int, from_s: float) -> bool:
        """Go on from a key frame before `from_s`, if that saves time."""
        if 4 * _RUN_UP_S < from_s < (self.duration_s or 0) and self._format.startswith(_INDEXED):
            ticks = first_tick + int((from_s - _RUN_UP_S) / self._stream.time_base)
            with suppress(av.FFmpegError):
                self._container.seek(ticks, stream=self._stream)
                return True
        return False

    def _decoded(self) -> Iterator[Any]:
        bits = pixels = 0
        try:
            for packet in self._container.demux(self._stream):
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

    def _damaged(self) -> None:
        self.warnings["damage"] = (
            "Part of the file is damaged or truncated; the frames that decode were used."
        )

    def close(self) -> None:
        self._container.close()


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
