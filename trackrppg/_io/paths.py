"""Paths as results hold them. Results get shared, so they never spell out a path from the disk's root."""

import os
import re
from pathlib import Path, PureWindowsPath
from typing import Any

from trackrppg._core.errors import OptionError
from trackrppg._core.files import PathLike

_ROOTED = re.compile(r"""(?<![^\s"'`(=])(?:/|[A-Za-z]:[\\/]|\\\\)(?=[^\s/])""")
"""Where an absolute path could start in a sentence."""
_FOLDERS = re.compile(r"""(?:[A-Za-z]:)?(?:[\\/]+[^\s\\/:'"`]+)+[\\/]""")


def private(value: Any, *, absent: bool = True) -> Any:
    """Text, or nested values, with each absolute path shortened.

    It then leads from the working folder, or from ``~``, or else is only ``.../`` and its last folder.
    Without `absent`, text such as ``/left/up`` stays as it is unless it starts with a folder that exists.
    """
    if isinstance(value, dict):
        return {key: private(item, absent=absent) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [private(item, absent=absent) for item in value]
    if not isinstance(value, str):
        return value
    shortened, position = "", 0
    while found := _ROOTED.search(value, position):
        folder = _leading_folder(value[found.start() :], absent=absent)
        end = found.start() + len(folder) if folder else found.end()
        shortened += value[position : found.start()] + (_short(Path(folder)) if folder else found[0])
        position = end
    return shortened + value[position:]


def _leading_folder(text: str, *, absent: bool) -> str:
    """The longest start of `text` that names a folder. Only the disk can tell, since names hold spaces."""
    starts = [text[: separator.end()] for separator in re.finditer(r"[\\/]", text[:4096])]
    folders = [start for start in starts if Path(start).name and os.path.isdir(start)]  # noqa: PTH112
    away = _FOLDERS.match(text[:4096]) if absent or folders else None  # as on a disk that is away
    return max([*folders, away[0] if away else ""], key=len)


def _short(folder: Path) -> str:
    for place, prefix in ((Path.cwd(), ""), (_home(), "~/")):
        if _is_personal(place) and folder.is_relative_to(place):
            return prefix + "".join(f"{part}/" for part in folder.relative_to(place).parts)
    return ".../" if _home().is_relative_to(folder) else f".../{PureWindowsPath(folder).name}/"


def _home() -> Path:
    return Path(os.path.expanduser("~"))  # noqa: PTH111 - Path's version raises if there is none


def _is_personal(folder: Path) -> bool:
    """Whether a path from this folder tells less than one from the root, and leaves out the user's name."""
    return bool(folder.name) and folder not in _home().parents


def from_folder(path: PathLike, folder: PathLike) -> str:
    """The way from a folder of results to an input, so that the two can be moved together."""
    whole, start = Path(os.path.abspath(path)), Path(os.path.realpath(folder))  # noqa: PTH100 (keeps links)
    for target in (whole, Path(os.path.realpath(whole))):
        if any(_is_personal(above) and target.is_relative_to(above) for above in (start, *start.parents)):
            return Path(os.path.relpath(target, start)).as_posix()
    if whole.is_relative_to(_home()) and _home().name:
        return f"~/{whole.relative_to(_home()).as_posix()}"
    return f".../{whole.name}"


def last_parts(path: PathLike, count: int) -> str:
    """The end of a whole path. It stops short of the user's name, and of the first folder of the disk."""
    whole = Path(os.path.abspath(path))  # noqa: PTH100 (keeps links)
    parts = whole.relative_to(_home()).parts if whole.is_relative_to(_home()) else whole.parts[2:]
    return "/".join(parts[-count:]) or whole.name


def located(path: str, folder: Path) -> str:
    """A path that is relative to `folder`, as one that leads from the working folder."""
    if "\0" in path:
        raise OptionError(f"{path!r} is not a path")
    found = Path(os.path.normpath(folder.resolve() / os.path.expanduser(path)))  # noqa: PTH111 - Path's raises
    if "\\" in path and not os.path.lexists(found) and os.sep == "/":
        return located(path.replace("\\", "/"), folder)
    return str(found.relative_to(Path.cwd()) if found.is_relative_to(Path.cwd()) else found)


def found_again(value: Any, folder: Path) -> Any:
    """Paths as they were typed lead from where the run began, which is usually above its results."""
    if isinstance(value, dict):
        return {
            key: item if key in ("name", "step") else found_again(item, folder) for key, item in value.items()
        }
    if isinstance(value, list):
        return [found_again(item, folder) for item in value]
    if isinstance(value, str) and Path(value).suffix and not os.path.lexists(value):
        end = value.removeprefix(".../")
        for above in folder.resolve().parents:
            if os.path.lexists(above / os.path.expanduser(end)):  # noqa: PTH111
                return located(end, above)
    return value
