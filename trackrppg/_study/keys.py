"""Keys that stay the same for as long as a result would. None means that this cannot be known."""

import functools
import glob
import importlib.metadata
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from trackrppg._core.digests import content_id, digest, revision
from trackrppg.datasets import Recording
from trackrppg.methods import Method
from trackrppg.methods.method import STAGES
from trackrppg.regions import FrontEnd
from trackrppg.steps import Step

_FRONT_END_CODE = ("_core", "_io", "video", "dsp", "face", "channels", "regions", "networks", "datasets")
_LIBRARIES = (
    *("av", "opencv-contrib-python", "mediapipe", "numpy", "scipy", "scikit-image", "scikit-learn"),
    *("onnxruntime", "torch"),
)


def source_ids(recordings: Iterable[Recording]) -> list[str]:
    """Digests of these recordings' places and contents. Results that share one are of the same source."""
    found = []
    for recording in recordings:
        found.append(digest(os.path.realpath(recording.path)))
        with suppress(OSError):
            found.append(content_id(recording.path))
    return found


def frames_key(recording: Recording) -> str | None:
    """Of a recording's frames and their times. A user's own function may take them from anywhere."""
    if recording.frames is not None and not _is_ours(recording.frames):
        return None
    try:
        return digest(
            [revision(recording.path), getattr(recording.frames, "__name__", ""), recording.timing()]
        )
    except OSError:
        return None  # whoever reads the frames reports that


def outputs_key(recording: Recording) -> str:
    """Of the tables that other tools made of a recording."""
    return digest(
        [[(name, revision(file)) for name, file in recording.outputs.items()], recording.output_fps]
    )


def code_key() -> str:
    """Of the package's code."""
    return _code_version(".")


def front_end_key(front_end: FrontEnd) -> str | None:
    """Of the steps that read pixels, and of their code."""
    steps = [front_end.face, front_end.skin, front_end.regions, front_end.tracking]
    return joined(steps_key([*steps, *front_end.measured.values()]), _code_version(*_FRONT_END_CODE))


def method_key(method: Method) -> str | None:
    """Of a whole method, and of the package's code."""
    stages = [getattr(method, stage) for stage in STAGES]
    steps = [step for stage in stages for step in (stage if isinstance(stage, tuple) else [stage])]
    described = digest([method.describe(), code_key()])
    return joined(described, steps_key(steps), front_end_key(method.front_end))


def joined(*keys: str | None) -> str | None:
    """One key for several, unless any is unknown."""
    return None if None in keys else digest(keys)


def steps_key(steps: list[Step]) -> str | None:
    """Their parameters, and any mask or model that those name. A user's code may have been edited."""
    values = [value for step in steps for value in step.parameters().values()]
    if not all(_is_ours(type(step)) for step in steps) or any(map(callable, values)):
        return None
    named = [Path(value) for value in values if isinstance(value, str | Path) and os.path.isfile(value)]  # noqa: PTH113
    # A network's description lies beside it, under the same name.
    files = [file for path in named for file in sorted(path.parent.glob(glob.escape(path.stem) + ".*"))]
    with suppress(OSError):
        return digest([[step.describe() for step in steps], list(map(revision, [*named, *files]))])
    return None


def _is_ours(code: Any) -> bool:
    return str(getattr(code, "__module__", "")).startswith("trackrppg.")


@functools.cache
def _code_version(*packages: str) -> str:
    root = Path(__file__).parents[1]
    parts = [content_id(file) for package in packages for file in sorted((root / package).rglob("*.py"))]
    return digest([parts, _library_versions()])


@functools.cache
def _library_versions() -> list[str]:
    versions = []
    for library in _LIBRARIES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions.append(importlib.metadata.version(library))
    return versions
