"""The ``traces.npz`` format."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypedDict, TypeVar

import msgspec

from trackrppg._core.errors import InputError
from trackrppg._core.files import PathLike
from trackrppg._io.archives import check_version, open_archive, write_archive
from trackrppg._io.paths import private
from trackrppg.channels.base import Channel

FORMAT_VERSION = 3
_REQUIRED = ("time_s", "rgb", "block", "area_px", "fate", "not_skin")
_PLAIN = ("fps", "valid", "xy", "grid_xy")
_OWN_ENTRIES = {name: name for name in ("pose", "light", "head_light", "moments", "keyframes")}
_OWN_ENTRIES |= {"motion": "motion_px"}
"""The channels of version 1, which keep their entries. Any other is ``channel.<name>``."""
_PREFIX = "channel."
_KNOWN = {"format_version", "meta", "labels", "person", *_REQUIRED, *_PLAIN, *_OWN_ENTRIES.values()}

_Traces = TypeVar("_Traces")


class _Info(TypedDict, total=False):
    """The entries of `RegionTraces.info` that the package reads."""

    source: str | None
    source_id: str
    people: int
    bits_per_pixel: float | None
    frame_size: tuple[int, int]
    front_end: dict[str, dict[str, Any] | bool]


class _ReadEntries:
    """The entries that are read. A user's file may hold others, even pickles."""

    def __contains__(self, name: object) -> bool:
        return name in _KNOWN or str(name).startswith(_PREFIX)


def entry_name(channel: str) -> str:
    """The name of a channel's array in the file."""
    return _OWN_ENTRIES.get(channel, _PREFIX + channel)


def is_stored(channel: str, parameters: Mapping[str, Any]) -> bool:
    """Whether a channel goes into the file. Pictures do only if the user asked to keep them."""
    return not Channel.choices.get(channel, Channel).holds_pictures or parameters.get("keep") is True


def write_traces(traces: Any, path: PathLike) -> None:
    """Write `RegionTraces` atomically."""
    arrays = {name: getattr(traces, name) for name in (*_REQUIRED, "labels", "person")}
    described = traces.info.get("front_end", {}).get("channels", {})
    for name, values in traces.channels.items():
        if is_stored(name, described.get(name, {})):
            arrays[entry_name(name)] = values
    meta = json.dumps(private({"info": traces.info, "warnings": traces.warnings}))
    write_archive(path, arrays | {"meta": meta}, version=FORMAT_VERSION)


def stored_source_id(path: PathLike) -> str | None:
    """The digest of the video that a file's traces were measured in, if it holds one."""
    with suppress(InputError), open_archive(path, kind="traces", only={"meta"}) as arrays:
        return str(json.loads(arrays["meta"].item())["info"]["source_id"])
    return None


def read(path: PathLike, *, stored: Callable[..., _Traces], plain: Callable[..., _Traces]) -> _Traces:
    """Give a file's arrays to `stored` if we wrote it, or to `plain` if they are a user's own."""
    entries: Any = _ReadEntries()
    with open_archive(path, kind="traces", only=entries) as arrays:
        if "format_version" in arrays:
            return stored(**_stored_fields(arrays))
        traces: Any = plain(**_plain_arguments(arrays))
        traces.info["source"] = Path(path).name
        return traces


def _stored_fields(arrays: dict[str, Any]) -> dict[str, Any]:
    check_version(arrays, FORMAT_VERSION)  # later versions only add entries
    missing = [name for name in (*_REQUIRED, "meta") if name not in arrays]
    if missing:
        raise InputError(f"the file lacks {', '.join(missing)}; make it again")
    # NaN is read as null, so that summary.json, which repeats the description, stays valid JSON.
    match json.loads(arrays["meta"].item(), parse_constant=lambda _: None):
        case {"info": dict(info), "warnings": list(warnings)}:
            msgspec.convert(info, _Info)
            fields = {name: arrays.get(name) for name in (*_REQUIRED, "labels", "person")}
            channels = {name: arrays[entry] for name, entry in _OWN_ENTRIES.items() if entry in arrays}
            channels |= {key.removeprefix(_PREFIX): arrays[key] for key in arrays if key.startswith(_PREFIX)}
            return fields | {"channels": channels, "info": info, "warnings": tuple(map(str, warnings))}
    raise InputError("the file's description is damaged; make it again")


def _plain_arguments(arrays: dict[str, Any]) -> dict[str, Any]:
    if "rgb" not in arrays:
        raise InputError("traces need an array named rgb, and time_s or fps")
    return {
        "fps": float(arrays["fps"].item()) if "fps" in arrays and "time_s" not in arrays else None,
        "motion_px": arrays.get("motion_px", arrays.get("grid_xy")),
        **{key: arrays.get(key) for key in ("rgb", "time_s", "valid", "xy", "light")},
    }
