from fractions import Fraction

import av
import numpy as np
import pytest

import trackrppg
from trackrppg.simulator import Scene, SimulatedClip


@pytest.fixture(scope="session")
def scene():
    return Scene(duration_s=8, fps=15, size=(128, 96), face_size=0.62, bpm=78, pulse_strength=0.012, noise=1)


@pytest.fixture(scope="session")
def face(scene):
    """(120, 96, 128, 3) frames at 15 a second, with a strong pulse."""
    return np.stack(list(SimulatedClip(scene)))


@pytest.fixture(scope="session")
def clean_bpm(face, scene):
    result = trackrppg.estimate(face, fps=scene.fps)
    assert result.reliable
    assert result.bpm == pytest.approx(SimulatedClip(scene).bpm, abs=2)
    return result.bpm


@pytest.fixture
def noise():
    """Make tiny frames that all differ."""
    return lambda count: np.random.default_rng(0).integers(256, size=(count, 16, 16, 3), dtype=np.uint8)


@pytest.fixture
def write(tmp_path):
    """Write frames to a video file, losslessly unless a codec is named. `prepare` is given the stream."""

    def write(frames, name="clip.mkv", *, fps=15, time_s=None, codec="ffv1", pix_fmt="bgr0", **extras):
        path, rate = tmp_path / name, Fraction(fps).limit_denominator(1001)
        tick = 1 / rate if time_s is None else Fraction(1, 1000)
        with av.open(f"file:{path}", "w", container_options=extras.get("muxer", {})) as container:
            audio = container.add_stream("aac", rate=8000, layout="mono") if extras.get("audio_s") else None
            if len(frames):
                stream = container.add_stream(codec, rate=rate, options=extras.get("options", {}))
                encoder = stream.codec_context
                encoder.height, encoder.width = frames[0].shape[:2]
                encoder.pix_fmt, encoder.time_base = pix_fmt, tick
                extras.get("prepare", id)(stream)
            if audio is not None:
                silence = np.zeros((1, 8000 * extras["audio_s"]), np.float32)
                sound = av.AudioFrame.from_ndarray(silence, format="fltp", layout="mono")
                sound.sample_rate, sound.pts = 8000, 0
                container.mux(audio.encode(sound) + audio.encode())
            for index, rgb in enumerate(frames):
                layout = "rgb48le" if rgb.dtype == np.uint16 else "rgb24"
                frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb), format=layout)
                frame.pts, frame.time_base = index if time_s is None else round(1000 * time_s[index]), tick
                container.mux(stream.encode(frame))
            if len(frames):
                container.mux(stream.encode())
        return path

    return write
