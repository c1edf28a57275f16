"""Configurations: a TOML file of options, or the record that an earlier run left.

Reading one runs no code. It can name only steps that are loaded already, and no pickle.
"""

import dataclasses
import os
import re
import tomllib
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from trackrppg._core.errors import InputError, OptionError
from trackrppg._core.files import PathLike
from trackrppg._core.limits import MAX_CONFIG_BYTES
from trackrppg._io.paths import found_again, located
from trackrppg._io.records import PATHS, RESULTS, read_record
from trackrppg._io.text import read_text
from trackrppg.evaluation.protocols import PROTOCOLS
from trackrppg.face import get_areas
from trackrppg.methods import METHODS, Method, get_method
from trackrppg.methods.described import described_method
from trackrppg.methods.method import STAGES
from trackrppg.methods.table import ALL, DEFAULT_METHOD
from trackrppg.steps import defaults as step_defaults

FORMAT_VERSION = 1
"""Of a TOML configuration. One that states none is of version 1."""
_SAME = {"video": "source", "videos": "source", "sources": "source", "method": "methods"}
_SAME |= {"area": "areas", "polygon": "polygons"}
_TYPED_ONLY = {
    "plugin": "it would run code",
    "scheduler": "its answers would run as code",
    "overwrite": "it could destroy files",
    "config": "one configuration cannot name another",
}
_FILES = (*PATHS, "out", "cache", "weights", "face_model", "mask", "portrait")
_WINDOWS_PATHS = "; write a Windows path with / or in 'single quotes'"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Config:
    """What a configuration asks for. Its paths lead from the working folder.

    Attributes
    ----------
    options : dict
        Values by the long name of their option, with ``_`` for ``-``. ``source`` and ``methods`` are lists.
    settings : dict
        What ``--set`` would give, for every method.
    variants : dict
        The methods that the file defines, by name.
    is_record : bool
        Whether a run wrote it.
    notes : tuple of str
        What the user must know of it.
    """

    options: dict[str, Any]
    settings: dict[str, Any] = dataclasses.field(default_factory=dict)
    variants: dict[str, Method] = dataclasses.field(default_factory=dict)
    is_record: bool = False
    notes: tuple[str, ...] = ()


def read_config(path: PathLike, *, refit: bool = False) -> Config:
    """Read a TOML file, a ``summary.json`` or ``config.json``, or the one of those two in a folder.

    With `refit`, what an evaluation fitted to its videos is reset, so that it is fitted again.
    """
    file = config_file(path)
    try:
        if file.suffix.lower() == ".json":
            return _from_record(read_record(file, *RESULTS), file.parent, refit=refit)
        return _from_toml(_toml(file), file.parent)
    except OptionError as error:
        raise OptionError(f"{file}: {error}") from None
    except RecursionError:
        raise InputError(f"{file}: its tables are nested too deeply") from None


def config_file(path: PathLike) -> Path:
    """The file itself, or the record in a folder of results."""
    if not os.path.isdir(path):  # noqa: PTH112 - Path's version raises for a name that is too long
        return Path(path)
    return Path(path, "config.json" if Path(path, "config.json").exists() else "summary.json")


def is_pickle(path: str) -> bool:
    """Whether text names a pickle, bare or inside an archive as PyTorch writes it."""
    if not os.path.isfile(path):  # noqa: PTH113 - this takes any text
        return False
    with (
        suppress(OSError, ValueError, NotImplementedError, zipfile.BadZipFile),
        Path(path).open("rb") as file,
    ):
        start = file.read(2)
        if start == b"PK":
            return any(name.endswith(".pkl") for name in zipfile.ZipFile(file).namelist())
        return start in (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")
    return False


def texts(value: Any) -> Iterator[str]:
    """Every string among nested values."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from texts(item)


def _toml(file: Path) -> dict[str, Any]:
    text = read_text(file, MAX_CONFIG_BYTES)
    try:
        # Text that is copied from a page or a paper brings no-break spaces, which TOML takes only in quotes.
        table = tomllib.loads(re.sub(r"""("[^"\n]*"|'[^'\n]*')|\xa0""", lambda found: found[1] or " ", text))
    except ValueError as error:
        advice = _WINDOWS_PATHS if re.search(r"(?i)hex|escape", str(error)) else ""
        advice = '; text goes in "straight quotes"' if "Invalid value" in str(error) else advice
        raise InputError(f"{file}: not a TOML file ({error}){advice}") from None
    for value in texts(table):
        if re.search(r"[\x00-\x1f]", value):  # as "data\new" has
            raise InputError(f"{file}: {value!r} holds a control character{_WINDOWS_PATHS}")
    if not table:
        raise InputError(f"{file}: it sets nothing")
    return table


def _from_toml(table: dict[str, Any], folder: Path) -> Config:
    options = _options(table, folder)
    if (version := options.pop("format_version", 1)) not in range(1, FORMAT_VERSION + 1):
        raise OptionError(f"format version {version!r} is not known to this release; upgrade trackrppg")
    settings = _settings(options.pop("set", {}), folder)
    for stage in STAGES:
        if stage in options:
            settings = _settings({stage: options.pop(stage)}, folder) | settings
    if isinstance(options.get("sweep"), dict):
        options["sweep"] = _sweep_options(_settings(options["sweep"], folder))
    if isinstance(options.get("fit"), bool):
        options["fit"] = "videos" if options["fit"] else "none"
    defined = options.pop("variants", {})
    if not isinstance(defined, dict) or not all(isinstance(each, dict) for each in defined.values()):
        raise OptionError("write each variant as a table, such as [variants.short-blocks]")
    variants: dict[str, Method] = {}
    for name, changes in defined.items():
        own = _settings(changes, folder)
        base = str(own.pop("method", DEFAULT_METHOD))
        taken = {known.casefold(): each for known, each in variants.items()}
        try:
            method = taken.get(base.casefold()) or get_method(base)
            if not re.fullmatch(r"[^\s,:]+", name):
                raise OptionError("use no space, comma or colon in its name")
            if name.casefold() in {ALL, *taken, *map(str.casefold, METHODS)}:
                raise OptionError("that name is taken; choose another")
            variants[name] = method.replace(own, name=name)
        except OptionError as error:
            raise OptionError(f"variant {name!r}: {error}") from None
    if variants:
        options.setdefault("methods", list(variants))
    return Config(options=options, settings=settings, variants=variants)


def _options(table: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The options under one spelling of their names, with paths that were relative to `folder` resolved."""
    options = {}
    for written, value in table.items():
        key = written.lower().lstrip("-").replace("-", "_")
        key = _SAME.get(key, key)
        if why := _TYPED_ONLY.get(key.removesuffix("s")):
            raise OptionError(f"a file cannot set {written}, because {why}; type it on the command line")
        if key in options:
            raise OptionError(f"it gives {key} twice; keep one")
        if key in ("source", "methods"):
            value = value if isinstance(value, list) else [value]
            if not value or not all(isinstance(item, str) and item for item in value):
                raise OptionError(f'{written} must be "text", or a list of texts')
        if key == "source":
            value = [located(item, folder) for item in value]
        elif key in _FILES and isinstance(value, str):
            value = located(value, folder)
        elif key == "polygons":
            if not isinstance(value, dict) or not value:
                raise OptionError(
                    "write polygons as a table, such as [polygons] and then NAME = [[X, Y], ...]"
                )
            get_areas(list(value), value)  # so that the error names the file
        options[key] = value
    if "lgi_align" in options:  # as stored files may spell this setting
        options["dataset_set"] = [
            options.get("dataset_set", []),
            {"LGI-PPGI.align": options.pop("lgi_align")},
        ]
    return options


def _settings(table: Any, folder: Path, prefix: str = "") -> dict[str, Any]:
    """Nested tables as the dotted keys of ``--set``. A stage's ``step`` names its step."""
    if isinstance(table, list) and all(isinstance(item, str) and "=" in item for item in table):
        table = {key.strip(): text.strip() for key, text in (item.split("=", 1) for item in table)}
    if not isinstance(table, dict):
        raise OptionError('write settings as a table, such as [set] and then "rate.max_bpm" = 200')
    settings: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            settings |= _settings(value, folder, f"{prefix}{key}.")
            continue
        name = f"{prefix}{key}".removesuffix(".step")
        if "." in name and isinstance(value, str) and Path(value).suffix and os.path.isfile(folder / value):  # noqa: PTH113
            value = located(value, folder)
        settings[name] = value
    return settings


def _sweep_options(sweep: Mapping[str, Any]) -> list[str]:
    """Lists of values as ``--sweep`` takes them."""

    def text(value: Any) -> str:
        return ",".join(map(str, value)) if isinstance(value, list) else str(value)

    return [
        f"{key}={';'.join(map(text, values)) if isinstance(values, list) else values}"
        for key, values in sweep.items()
    ]


def _from_record(record: dict[str, Any], folder: Path, *, refit: bool) -> Config:
    described = record["methods"] if isinstance(record.get("methods"), list) else [record.get("method")]
    if refit and record.get("given"):  # a sweep, an ablation or areas make their variants again
        described = record["given"]
    described = found_again(described, folder)
    methods = [described_method(each) for each in described]
    options: dict[str, Any] = {}
    notes = []
    if "protocol" in record:
        options = _evaluation_options(record)
        if refit and not record.get("given"):
            methods = [_unfitted(method, record.get("fitted")) for method in methods]
    elif "options" not in record:
        notes.append("It records the method only. Give --fps, --start or --end again if the run had them.")
    if isinstance(given := record.get("options"), dict):
        options |= _options(given, folder)
    typed = record.get("source")
    if isinstance(typed, str) and not all(map(os.path.exists, options.get("source", [""]))):
        options["source"] = [found_again(typed, folder)]  # the results were moved without their inputs
    if methods:
        options["methods"] = [method.name for method in methods]
    elif record.get("outputs"):
        options["methods"] = list(record["outputs"])
    variants = {method.name: method for method in methods}
    return Config(options=options, variants=variants, is_record=True, notes=tuple(notes))


def _evaluation_options(record: dict[str, Any]) -> dict[str, Any]:
    protocol = record["protocol"]
    if not isinstance(protocol, dict) or str(protocol.get("name")) not in PROTOCOLS:
        raise OptionError(f"its protocol must be one of {', '.join(PROTOCOLS)}")
    options = {key: record.get(key) for key in ("where", "apply_lag", "by")}
    if isinstance(areas := record.get("areas"), dict):
        options |= {"areas": list(areas), "polygons": {name: own for name, own in areas.items() if own}}
    if record.get("lgi_align") and "options" not in record:  # version 1
        options["dataset_set"] = [f"LGI-PPGI.align={record['lgi_align']}"]
    options |= {"protocol": protocol["name"], "band": record.get("band_bpm"), "no_fit": not record.get("fit")}
    options |= {"fit": record.get("fit") == "reference" and "reference", "ablate": record.get("ablate")}
    if isinstance(record.get("sweep"), dict):
        options["sweep"] = _sweep_options(record["sweep"])
    for option in ("window", "step"):
        if "window" in options or protocol.get(f"{option}_s") != getattr(
            PROTOCOLS[protocol["name"]], f"{option}_s"
        ):
            options[option] = protocol.get(f"{option}_s")
    return {key: value for key, value in options.items() if value}


def _unfitted(method: Method, fitted: Any) -> Method:
    """The method with the defaults of the parameters that were fitted."""
    keys = fitted.get(method.name) if isinstance(fitted, dict) else None
    steps = {"extractor": method.extractor} | {f"pre.{step.name}": step for step in method.pre}
    defaults = {
        f"{owner}.{name}": value
        for owner, step in steps.items()
        for name, value in step_defaults(type(step)).items()
    }
    reset = {key: defaults[key] for key in keys if key in defaults} if isinstance(keys, dict) else {}
    return method.replace(reset, name=method.name)
