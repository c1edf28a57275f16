"""``--config``: the options of a file, which are parsed as if they stood before those that are typed."""

import argparse
import difflib
import logging
from collections.abc import Collection
from typing import Any

from trackrppg._core.errors import OptionError
from trackrppg._core.files import same_file
from trackrppg.cli.config import config_file, read_config
from trackrppg.cli.options import sources

_LOG = logging.getLogger(__name__)
_OF_ONE_SOURCE = {
    *("fps", "timestamps", "start", "end", "track", "where"),
    *("reference", "reference_kind", "reference_column", "reference_hz", "offset"),
}
"""What an earlier run was told of its videos, which does not hold for others."""
_EXCLUSIVE = (
    *({"fps", "timestamps"}, {"jobs", "scheduler"}, {"cache", "no_cache"}),
    *({"box", "mask"}, {"random", "study"}, {"show_face", "no_face"}, {"no_report", "explain"}),
    *({"fit", "no_fit"}, {"sweep", "ablate"}, {"sweep", "areas"}, {"ablate", "areas"}),
)


def configured(
    parser: argparse.ArgumentParser, arguments: list[str], *, known_elsewhere: Collection[str]
) -> argparse.Namespace:
    """Parse a command's arguments, and take what they leave out from the file of ``--config``."""
    typed, defaults = parser.parse_args(arguments), options_of(parser)
    file = str(config_file(typed.config))
    config = read_config(file, refit="no_fit" in defaults)
    options = dict(config.options)
    polygons = options.pop("polygons", {})
    if isinstance(options.get("cache"), bool):
        options["no_cache"] = not options.pop("cache")
    if config.is_record and _differ(sources(typed), options.get("source", [])):
        dropped = _OF_ONE_SOURCE | ({"apply_lag"} if "reference" in options else set())
        options = {key: value for key, value in options.items() if key not in dropped}
    for group in _EXCLUSIVE:
        if any(getattr(typed, key) != defaults[key] for key in group & defaults.keys()):
            options = {key: value for key, value in options.items() if key not in group}
        elif all(options.get(key, False) is not False for key in group):
            raise OptionError(f"{file}: it gives both {' and '.join(sorted(group))}; keep one")

    words = []
    parser.exit_on_error = False
    for key, value in options.items():
        if key not in defaults:
            _leave_out(key, file, defaults, known_elsewhere, is_record=config.is_record)
        elif key != "source":
            try:
                words += _words(key, value, defaults[key])
                parser.parse_args(words)
            except (ValueError, argparse.ArgumentError) as error:
                raise OptionError(f"{file}: {key} = {value!r} is not allowed; {error}") from None
    args = parser.parse_args([*words, *arguments])
    if "source" in defaults and "source" in options and not sources(args):
        takes_several = isinstance(defaults["source"], list)
        if len(options["source"]) > 1 and not takes_several:
            raise OptionError(f"{file}: it names several sources, and this command takes one")
        args.source = options["source"] if takes_several else options["source"][0]
    args.config, args.variants, args.settings = file, config.variants, config.settings
    args.polygons = polygons or None
    for note in config.notes:
        _LOG.warning("%s: %s", file, note)
    _LOG.info("%s gives: %s", file, " ".join(words))
    return args


def options_of(parser: argparse.ArgumentParser) -> dict[str, Any]:
    """A command's defaults, under the names that a configuration gives its options."""
    return vars(parser.parse_args([]))


def _differ(typed: list[str], then: list[str]) -> bool:
    return bool(typed) and not (len(typed) == len(then) and all(map(same_file, typed, then)))


def _leave_out(
    key: str, file: str, own: Collection[str], others: Collection[str], *, is_record: bool
) -> None:
    """One file may serve several commands, but a key that none of them has is a mistake."""
    if key not in others:
        near = difflib.get_close_matches(key, [*own, "variants", "polygons"], n=1)
        advice = f"did you mean {near[0]}?" if near else "`--help` lists the options"
        raise OptionError(f"{file}: {key!r} is not an option; {advice}")
    level = logging.INFO if is_record else logging.WARNING
    _LOG.log(level, "%s: this command has no option %s, so it was left out.", file, key)


def _words(key: str, value: Any, default: Any) -> list[str]:
    """An option as it would be typed. Its default tells whether it is a flag, or may be repeated."""
    flag = "--" + key.replace("_", "-")
    if key == "verbose" and isinstance(value, int):
        return [flag] * min(value, 2)
    if default is False or key == "verbose":
        if not isinstance(value, bool):
            raise ValueError("write true or false")
        return [flag] * value
    if isinstance(default, list):
        return [f"{flag}={each}" for each in _repeated(value)]
    if isinstance(value, bool | dict) or value is None:
        raise ValueError("it takes a value")
    return [f"{flag}={_text(value)}"]


def _repeated(value: Any) -> list[str]:
    """The values of an option that may be repeated. A table stands for its ``KEY=VALUE`` pairs."""
    if isinstance(value, list):
        return [each for item in value for each in _repeated(item)]
    if not isinstance(value, dict):
        return [_text(value)]
    return [
        f"{key}.{pair}" if isinstance(item, dict) else f"{key}={pair}"
        for key, item in value.items()
        for pair in (_repeated(item) if isinstance(item, dict) else [_text(item)])
    ]


def _text(value: Any) -> str:
    return ",".join(map(_text, value)) if isinstance(value, list) else str(value)
