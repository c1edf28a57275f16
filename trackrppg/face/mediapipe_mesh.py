"""Faces from MediaPipe's own library, through its Tasks FaceLandmarker."""

import atexit
import functools
import itertools
import logging
import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from trackrppg._core.arrays import FloatArray, Image
from trackrppg._core.errors import InputError, MissingDependencyError
from trackrppg._core.models import get_model
from trackrppg.face.base import Detection, FaceFinder, distinct, offset, upright_view
from trackrppg.face.frame import box_pose, compose, invert, transform
from trackrppg.face.landmarker import not_a_model, read_head
from trackrppg.face.landmarks import LANDMARKS, Head, Landmarks
from trackrppg.video.frame import Frame, to_bytes, to_level

NOTICE = (
    "MediaPipe's library sends usage metrics (not pictures) to Google, and its model is downloaded if it is "
    "not at hand; --face mesh runs the same networks and sends nothing."
)

_MOST_FACES = 5
_SAME_PLACE = 0.4
"""A face further than this from where it was expected, in face widths, is another."""


@dataclass(frozen=True, kw_only=True)
class FaceMesh(FaceFinder, name="mediapipe"):
    """The face mesh through MediaPipe's library, which sends usage metrics to Google. `Mesh` does not.

    The library is imported only when this step runs, and `NOTICE` is logged as a warning first.

    Parameters
    ----------
    model : str or None
        The path of ``face_landmarker.task``. None downloads it once into the user's cache.

    Examples
    --------
    >>> from trackrppg import get_method
    >>> get_method("robust").replace(face=FaceMesh()).face.name
    'mediapipe'
    """

    model: str | None = None

    gives_landmarks: ClassVar[bool] = True
    tried: ClassVar[str] = "MediaPipe looked at the whole picture and at squares of half its height"
    notice: ClassVar[str] = NOTICE

    def check(self) -> None:
        _landmarker(self.model, 1)

    def remedy(self) -> str:
        return "try --face mesh, which also searches turned pictures and for smaller faces"

    def search(self, frame: Frame, *, thorough: bool) -> list[Detection]:
        level = frame.level_within(1000)
        rgb, to_pixels = frame.reduced(level), invert(to_level(level))
        found: list[Detection] = []
        for part, to_whole in itertools.islice(_parts(rgb), None if thorough else 1):
            found = distinct([*found, *self._detect(part, compose(to_pixels, to_whole), faces=_MOST_FACES)])
            if len(found) >= (self.index or 1):
                break
        return found

    def near(self, frame: Frame, pose: FloatArray) -> Detection | None:
        for face in self._detect(*upright_view(frame, pose, 256, margin=0.5), faces=1):
            if offset(pose, face.pose) < _SAME_PLACE:
                return face
        return None

    def _detect(self, rgb: Image, to_pixels: FloatArray, *, faces: int) -> list[Detection]:
        landmarker, head = _landmarker(self.model, faces)
        import mediapipe

        image = mediapipe.Image(mediapipe.ImageFormat.SRGB, np.ascontiguousarray(to_bytes(rgb)))
        meshes = [
            np.array([(mark.x, mark.y) for mark in marks[:LANDMARKS]]) * rgb.shape[1::-1] - 0.5
            for marks in landmarker.detect(image).face_landmarks
        ]
        return [Detection.from_landmarks(Landmarks(transform(to_pixels, mesh), head)) for mesh in meshes]


def _parts(rgb: Image) -> Iterator[tuple[Image, FloatArray]]:
    """The picture, then overlapping squares of it, since the model's detector is made for large faces."""
    yield rgb, np.eye(2, 3)
    side = min(rgb.shape[:2]) // 2
    if side < 32:
        return
    ys, xs = (np.linspace(0, size - side, math.ceil(2 * size / side) - 1) for size in rgb.shape[:2])
    for y, x in itertools.product(ys.astype(int), xs.astype(int)):
        yield rgb[y : y + side, x : x + side], box_pose(x, y, 1, 1)


@contextmanager
def _quiet() -> Iterator[None]:
    """Discard what native code writes to standard error. MediaPipe has no setting for its start-up log."""
    with ExitStack() as stack:
        with suppress(OSError):  # a process need not have a standard error
            saved = os.dup(2)
            stack.callback(os.close, saved)
            stack.callback(os.dup2, saved, 2)
            os.dup2(stack.enter_context(Path(os.devnull).open("wb")).fileno(), 2)
        yield


@functools.cache
def _log_notice() -> None:
    logging.getLogger("trackrppg.notice").warning(NOTICE)


@functools.cache
def _landmarker(model: str | None, faces: int) -> tuple[Any, Head]:
    _log_notice()
    file = head = None
    if model is not None:
        file = Path(model)
        head = read_head(file)  # a wrong path is told before the slow import
    try:
        from mediapipe.tasks.python import BaseOptions, vision

        file = file or _fetched_model()
        base = BaseOptions(model_asset_buffer=file.read_bytes())
        with _quiet():
            landmarker = vision.FaceLandmarker.create_from_options(
                vision.FaceLandmarkerOptions(base, num_faces=faces)
            )
    except ModuleNotFoundError as error:
        raise MissingDependencyError(
            f"MediaPipe is not installed ({error}), and has no release for some systems; "
            "--face mesh runs the same networks without it"
        ) from None
    except (ImportError, OSError) as error:
        raise MissingDependencyError(
            f"MediaPipe cannot be loaded ({error}); use --face mesh, "
            "or on Debian or Ubuntu run `sudo apt-get install libegl1 libgles2`"
        ) from None
    except (RuntimeError, ValueError):
        raise not_a_model(file or get_model("face-mesh").path) from None
    atexit.register(_close, landmarker)
    return landmarker, head or read_head(file)


def _fetched_model() -> Path:
    try:
        return get_model("face-mesh").fetch()
    except InputError as error:
        raise InputError(f"{error}, or give its path with --face-model") from None


def _close(landmarker: Any) -> None:
    """Close it as the program ends, without a message."""
    try:
        with _quiet():
            landmarker.close()
    except RuntimeError:
        # Older releases close through a thread pool, which has ended by now. Their finaliser would try
        # again and print the error, although the process is about to free everything.
        landmarker.close = lambda: None
