"""Plug-ins: modules from outside the package that add steps, methods and dataset readers."""

import hashlib
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from trackrppg._core.errors import InputError, OptionError, TrackrppgError
from trackrppg._core.files import PathLike

ENTRY_POINT_GROUP = "trackrppg.plugins"


@dataclass(frozen=True)
class PluginFile:
    """A plug-in's file as it was read. Workers are sent this, so that they run the very same code."""

    path: Path
    source: bytes

    @property
    def module_name(self) -> str:
        """Unique to the path, so that the file hides no other module."""
        return "trackrppg_plugin_" + hashlib.sha256(bytes(self.path)).hexdigest()[:12]


@dataclass
class _Addition:
    table: dict[str, Any]
    name: str
    value: Any
    check: Callable[[], None] | None


@dataclass
class _Plugin:
    file: PluginFile | None = None
    additions: list[_Addition] = field(default_factory=list)

    def withdraw(self) -> None:
        for added in self.additions:
            if added.table.get(added.name) is added.value:
                del added.table[added.name]
        if self.file:
            sys.modules.pop(self.file.module_name, None)


_lock = threading.RLock()  # a Dask worker runs tasks in several threads
_files: dict[Path, _Plugin] = {}
_loading: list[_Plugin] = []
_installed: list[str] | None = None


def load_plugins(*files: PathLike) -> None:
    """Load the installed plug-ins, and any files, as ``--plugin`` does.

    A plug-in adds steps and dataset readers by defining them, and methods by calling `register_method`.
    An installed one is a module that a distribution names in the entry-point group ``trackrppg.plugins``.

    Parameters
    ----------
    *files : path
        Python files, which are run. One that was loaded before is run again only if it has changed.

    Raises
    ------
    InputError
        If a plug-in cannot be read, or fails.
    OptionError
        If it uses a name that is taken, or one of its steps is not a dataclass.

    Examples
    --------
    >>> from pathlib import Path
    >>> from trackrppg import get_method
    >>> _ = Path("lab.py").write_text(
    ...     "from trackrppg import get_method, register_method\\n"
    ...     "register_method(get_method('pos-ola').replace(rate='burg', name='lab'))"
    ... )
    >>> load_plugins("lab.py")
    >>> get_method("lab").rate.name
    'burg'
    """
    load_installed()
    for file in files:
        try:
            plugin = PluginFile(Path(file).resolve(), Path(file).read_bytes())
        except OSError as error:
            raise InputError(f"plug-in {file}: cannot be read ({error.strerror}); check the path") from None
        _load_file(plugin)


def load_installed() -> None:
    """Import the modules of the entry-point group, once."""
    global _installed
    with _lock:
        if _installed is not None:
            return
        from importlib.metadata import entry_points

        # Set first, because a plug-in may itself look a method up.
        _installed = sorted({point.module for point in entry_points(group=ENTRY_POINT_GROUP)})
        try:
            for module in _installed:
                with _adding(_Plugin(), module):
                    import_module(module)
        except BaseException:
            _installed = None
            raise


def loaded_files() -> tuple[PluginFile, ...]:
    """The files that this process has loaded, in order."""
    return tuple(plugin.file for plugin in _files.values() if plugin.file)


def loaded_names() -> list[str]:
    """The module of each installed plug-in, and the path of each file."""
    return [*(_installed or ()), *map(str, _files)]


def use_files(files: Iterable[PluginFile]) -> None:
    """Make these the only files that are loaded. A worker outlives the run whose plug-ins it last had."""
    with _lock:
        load_installed()
        if (wanted := tuple(files)) != loaded_files():
            while _files:
                _files.popitem()[1].withdraw()
            for file in wanted:
                _load_file(file)


def add(table: dict[str, Any], name: str, value: Any, *, check: Callable[[], None] | None = None) -> None:
    """Enter `value` in a table on behalf of the plug-in that is loading, if one is.

    `check` is called once that plug-in has run to its end.
    """
    table[name] = value
    if _loading:
        _loading[-1].additions.append(_Addition(table, name, value, check))


def _load_file(file: PluginFile) -> None:
    with _lock:
        if file.path in _files:
            if _files[file.path].file == file:
                return
            _files.pop(file.path).withdraw()
        if str(file.path.parent) not in sys.path:
            sys.path.append(str(file.path.parent))  # for its helpers; last, so that they hide nothing
        module = sys.modules[file.module_name] = ModuleType(file.module_name)
        module.__file__ = str(file.path)
        with _adding(plugin := _Plugin(file), str(file.path)):
            exec(compile(file.source, file.path, "exec"), vars(module))
        _files[file.path] = plugin


@contextmanager
def _adding(plugin: _Plugin, name: str) -> Iterator[None]:
    """Note what a plug-in adds. If it fails, take that back, and say in one line where and why."""
    _loading.append(plugin)
    try:
        yield
        for added in plugin.additions:
            if added.check:
                added.check()
    except Exception as error:
        plugin.withdraw()
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == name
        ]
        place = f"{name}, line {lines[-1]}" if lines else name
        cause = str(error) if isinstance(error, TrackrppgError) else f"{type(error).__name__}: {error}"
        kind = OptionError if isinstance(error, OptionError) else InputError
        raise kind(f"plug-in {place}: {cause}") from error
    finally:
        _loading.pop()
