"""The ``traces.npz`` format."""

import json
from pathlib import Path
from typing import Any, TypedDict

import msgspec

from trackrppg.archives import check_version, open_archive, write_archive
from trackrppg.errors import InputError
from trackrppg.files import PathLike
from trackrppg.regions.traces import RegionTraces

FORMAT_VERSION = 1
_REQUIRED = ("time_s", "rgb", "block", "area_px", "fate", "not_skin")
_OPTIONAL = ("labels", "pose", "motion_px", "light", "head_light", "moments", "keyframes")
_PLAIN = ("fps", "valid", "xy", "grid_xy")
_KNOWN = {"format_version", "meta", *_REQUIRED, *_OPTIONAL, *_PLAIN}


class _Info(TypedDict, total=False):
    """The entries of `RegionTraces.info` that the package reads."""

    source: str | None
    bits_per_pixel: float | None
    frame_size: tuple[int, int]
    front_end: dict[str, dict[str, Any] | bool]


def write_traces(traces: RegionTraces, path: PathLike) -> None:
    """Write `traces` atomically."""
    arrays = {name: getattr(traces, name) for name in _REQUIRED + _OPTIONAL}
    meta = json.dumps({"info": traces.info, "warnings": traces.warnings})
    write_archive(path, arrays | {"meta": meta}, version=FORMAT_VERSION)


def read_traces(path: PathLike) -> RegionTraces:
    """Read stored traces, or a user's plain arrays."""
    with open_archive(path, kind="traces", only=_KNOWN) as arrays:
        return _stored(arrays) if "format_version" in arrays else _plain(arrays, Path(path).name)


def _stored(arrays: dict[str, Any]) -> RegionTraces:
    check_version(arrays, FORMAT_VERSION)
    if missing := [name for name in (*_REQUIRED, "meta") if name not in arrays]:
        raise InputError(f"the file lacks {', '.join(missing)}; make it again")
    # NaN is read as null, so that summary.json, which repeats the description, stays valid JSON.
    match json.loads(arrays["meta"].item(), parse_constant=lambda _: None):
        case {"info": dict(info), "warnings": list(warnings)}:
            msgspec.convert(info, _Info)
            known = {name: arrays[name] for name in _REQUIRED + _OPTIONAL if name in arrays}
            return RegionTraces(**known, info=info, warnings=tuple(map(str, warnings)))
    raise InputError("the file's description is damaged; make it again")


def _plain(arrays: dict[str, Any], name: str) -> RegionTraces:
    if "rgb" not in arrays:
        raise InputError("traces need an array named rgb, and time_s or fps")
    traces = RegionTraces.from_arrays(
        arrays["rgb"],
        fps=float(arrays["fps"].item()) if "fps" in arrays and "time_s" not in arrays else None,
        motion_px=arrays.get("motion_px", arrays.get("grid_xy")),
        **{key: arrays.get(key) for key in ("time_s", "valid", "xy", "light")},
    )
    traces.info["source"] = name
    return traces
