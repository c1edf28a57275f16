"""Tracks, tags and starts that would mislead a plain reading."""

import av
import numpy as np
import pytest

from trackrppg import InputError, Video
from trackrppg._core.opencv import cv2
from trackrppg.datasets.public.formats import avi_header
from trackrppg.video.colour_order import looks_bgr

H264 = {"codec": "libx264", "pix_fmt": "yuv420p"}


def read(path, **options):
    frames = Video(path, **options).open()
    return list(frames), " ".join(frames.warnings)


@pytest.mark.parametrize(
    ("stored", "tag", "true", "warned"),
    [
        (30, "120.000000", 120, True),
        (30, "30.0", 30, False),
        (15, "30", 15, False),
        (120, "120", 120, False),
        (30, "10", 10, True),
        (15, "120", 15, True),
        (30, "fast", 30, False),
    ],
)
def test_androids_tag_corrects_slow_motion_and_nothing_else(write, noise, stored, tag, true, warned):
    def tagged(stream):
        stream.container.metadata["com.android.capture.fps"] = tag

    path = write(
        noise(20), "clip.mp4", fps=stored, prepare=tagged, muxer={"movflags": "use_metadata_tags"}, **H264
    )
    frames, warnings = read(path)
    assert [frame.time_s for frame in frames] == pytest.approx(np.arange(20) / true)
    assert ("--fps" in warnings) == warned
    assert read(path, fps=50)[1] == ""


@pytest.mark.parametrize("name", ["clip.mkv", "clip.avi"])
def test_tags_in_another_encoding_do_not_keep_a_file_from_opening(write, noise, name):
    def tagged(stream):
        stream.container.metadata["title"] = stream.metadata["title"] = "cafe au lait"

    path = write(noise(5), name, prepare=tagged)
    assert b"cafe au" in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(b"cafe au", "caf\xe9 au".encode("cp1252")))
    frames, warnings = read(path)
    assert np.array_equal([frame.rgb for frame in frames], noise(5)) and not warnings
    if name == "clip.avi":
        assert avi_header(path) == (5, 15)


@pytest.mark.parametrize("codec", ["libx264", "mpeg4"])
def test_a_stream_that_was_joined_late_starts_at_its_first_key_frame(write, codec):
    levels = np.broadcast_to(np.arange(20, 220, dtype=np.uint8)[:, None, None, None], (200, 32, 32, 3))
    options = {"g": "150", "sc_threshold": "0" if codec == "libx264" else "1000000000", "bf": "0"}
    path = write(levels, "clip.ts", codec=codec, pix_fmt="yuv420p", options=options)
    path.write_bytes(path.read_bytes()[188 * 30 :])
    frames, warnings = read(path)
    assert [frame.rgb.mean() for frame in frames] == pytest.approx(range(170, 220), abs=4)
    assert frames[0].time_s == 0
    assert "between key frames" in warnings and "truncated" not in warnings


@pytest.mark.parametrize("matrix", [8, 10, 14])
def test_a_matrix_that_cannot_be_converted_is_replaced_with_a_warning(write, face, matrix):
    def tagged(stream):
        stream.codec_context.colorspace = matrix

    frames, warnings = read(write(face[:3], "clip.mp4", prepare=tagged, **H264))
    assert np.abs(frames[0].rgb - face[0].astype(float)).mean() < 8
    assert f"tagged {matrix}" in warnings


def several(path, *tracks):
    """Each track is its number of frames, its width and its pixel format."""
    with av.open(str(path), "w") as container:
        streams = [container.add_stream("ffv1", rate=15) for _ in tracks]
        for stream, (_, width, layout) in zip(streams, tracks, strict=True):
            codec = stream.codec_context
            codec.width, codec.height, codec.pix_fmt = width, 16, layout
        for stream, (count, width, _) in zip(streams, tracks, strict=True):
            for index in range(count):
                frame = av.VideoFrame.from_ndarray(np.full((16, width, 3), index, np.uint8), format="rgb24")
                frame.pts = index
                container.mux(stream.encode(frame))
            container.mux(stream.encode())
    return path


def test_the_best_track_is_read_and_another_can_be_chosen(tmp_path):
    path = several(tmp_path / "a.mkv", (1, 96, "bgr0"), (30, 16, "bgr0"), (30, 64, "gray"), (30, 32, "bgr0"))
    frames, warnings = read(path)
    assert (len(frames), frames[0].rgb.shape[1]) == (30, 32)
    assert "track 4 was read" in warnings and "64x16" in warnings
    assert read(path, track=3)[0][0].rgb.shape[1] == 64
    with pytest.raises(InputError, match=r"no video track 5.*4 \(ffv1, 32x16"):
        read(path, track=5)
    assert read(several(tmp_path / "b.mkv", (1, 96, "bgr0"), (30, 16, "bgr0")))[1] == ""


def test_a_picture_that_starts_small_keeps_its_later_detail(write, face):
    path = write([cv2.resize(rgb, (32, 24)) for rgb in face[:8]], "small.ts", **H264)
    rest = write(face[8:16], "large.ts", time_s=np.arange(8, 16) / 15, **H264)
    path.write_bytes(path.read_bytes() + rest.read_bytes())
    frames, warnings = read(path)
    assert {frame.rgb.shape for frame in frames} == {face[0].shape}
    assert np.abs(frames[-1].rgb - face[15].astype(float)).mean() < 5
    assert "size changes" in warnings


@pytest.mark.parametrize("skin", [(230, 190, 170), (160, 110, 80), (60, 42, 34)])
def test_skin_of_any_tone_looks_bgr_only_when_swapped(skin):
    colours = np.tile(np.array(skin, float), (50, 4, 1))
    colours[:10] = np.nan
    assert looks_bgr(colours[..., ::-1]) and not looks_bgr(colours)
    assert not looks_bgr(colours.mean(axis=2, keepdims=True).repeat(3, axis=2))
