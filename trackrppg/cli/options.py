"""Options that several commands share."""

import argparse
import logging
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trackrppg._core.errors import OptionError
from trackrppg.cli import choice

if TYPE_CHECKING:
    from trackrppg._io.outputs import Destination
    from trackrppg._io.records import Kind
    from trackrppg.datasets import Recording, Timing
    from trackrppg.face import Area
    from trackrppg.methods import Method

_STAGE_FLAGS = {
    "face": "how the face is found: auto, mesh, cascade or mediapipe",
    "skin": "which pixels count as skin",
    "regions": "how the face is divided",
    "tracking": "how the regions follow the face",
    "pre": "filters for the colours, separated by commas",
    "extractor": "how colours become a pulse",
    "fusion": "how the regions become one signal",
    "post": "filters for the pulse, separated by commas",
    "rate": "how the rate is read",
    "confidence": "how each rate is judged",
    "beats": "how beats are timed",
}
_SHORTHANDS = {"face_index": "face.index", "face_model": "face.model", "weights": "extractor.weights"}
_RECORDED = (
    *("fps", "timestamps", "start", "end", "track", "where", "dataset_set", "no_report"),
    *("by", "areas", "polygons"),
    *("reference", "reference_kind", "reference_column", "reference_hz", "offset", "apply_lag"),
)
"""The options that decide a result, besides those that the description of its method holds."""
_MOST_WARNINGS = 10


def add_method_choice(
    parser: argparse.ArgumentParser, default: str = "robust", *, several: bool = False
) -> None:
    """Add ``--method``, which is also spelt ``--methods``."""
    parser.add_argument(
        "--method",
        "--methods",
        dest="methods",
        default=default,
        metavar="A,B" if several else "NAME",
        help=f"{'one or more, or all; ' * several}default: {default}",
    )


def add_window_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that give every method the same windows and band."""
    group = parser.add_argument_group("windows and band, the same for every method")
    group.add_argument("--window", type=float, metavar="SECONDS", help="the length of each window")
    group.add_argument("--step", type=float, metavar="SECONDS", help="the time from one window to the next")
    group.add_argument("--band", type=_band, metavar="LOW,HIGH", help="the rates in bpm that are searched")


def _band(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError("write it as LOW,HIGH in bpm, such as 40,240") from None
    return low, high


def add_method_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that change a method's steps and parameters."""
    group = parser.add_argument_group("changing the method (`trackrppg methods --steps` lists the choices)")
    for stage, summary in _STAGE_FLAGS.items():
        group.add_argument(f"--{stage}", metavar="STEP", help=summary)
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="STAGE.PARAMETER=VALUE",
        help="set any parameter, such as regions.block_s=60; may be repeated",
    )
    group.add_argument(
        "--weights",
        metavar="FILE",
        help="a network's weights: from `trackrppg train`, a .pth or an .onnx file",
    )
    group = parser.add_argument_group("choosing what to measure")
    group.add_argument(
        "--face-index",
        metavar="N",
        help="which of several people, from the left from 1; `run` also takes all",
    )
    group.add_argument("--face-model", metavar="FILE", help="the face mesh's model, if it was not fetched")
    area = group.add_mutually_exclusive_group()
    area.add_argument("--box", metavar="X,Y,W,H", help="follow this box of the first frame, not a face")
    area.add_argument("--mask", metavar="IMAGE", help="follow the white part of this picture, not a face")


def add_area_option(parser: argparse.ArgumentParser, purpose: str) -> None:
    """Add ``--areas``, which `chosen_areas` reads."""
    parser.add_argument(
        "--areas",
        metavar="A,B",
        help=f"{purpose}: forehead, cheeks, nose, chin, eyes, mouth, left-cheek and the like, "
        "face for the whole, or the [polygons] of a configuration",
    )


def chosen_areas(args: argparse.Namespace, default: Iterable[str] = ()) -> tuple["Area", ...]:
    """The areas that ``--areas`` names; without it, those of `default` and a configuration's polygons."""
    from trackrppg.face import get_areas

    polygons = getattr(args, "polygons", None) or {}
    names = [*default, *polygons] if args.areas is None else args.areas
    return () if names == [] else get_areas(names, polygons)


def add_group_option(parser: argparse.ArgumentParser, purpose: str) -> None:
    """Add ``--by``."""
    parser.add_argument(
        "--by",
        metavar="LABEL,LABEL",
        help=f"{purpose} for each value of these labels, such as condition, subject or name; "
        "skin_tone is measured in the video, and depends on the light and the camera",
    )


def assigned(assignments: Iterable[str], flag: str, form: str) -> dict[str, str]:
    """The keys and values of an option that is repeated, each time in this `form`."""
    found = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise OptionError(f"{flag} {assignment}: write it as {form}")
        found[key.strip()] = value.strip()
    return found


def wants_everyone(args: argparse.Namespace) -> bool:
    """Whether ``--face-index all`` was given."""
    return str(getattr(args, "face_index", None)).lower() == "all"


def method_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The options of `add_method_options`, as settings for `Method.replace`."""
    settings = {stage: getattr(args, stage) for stage in _STAGE_FLAGS}
    settings |= {key: getattr(args, flag) for flag, key in _SHORTHANDS.items()}
    if (args.box or args.mask) and args.face not in (None, "box" if args.box else "mask"):
        raise OptionError(f"--box and --mask take the place of a face; leave out --face {args.face}")
    if wants_everyone(args):
        del settings["face.index"]  # it is no parameter of a method
    if args.box:
        settings |= {"face": "box", "face.box": args.box}
    if args.mask:
        settings |= {"face": "mask", "face.path": args.mask}
    if args.box or args.mask:
        settings["skin"] = args.skin or "all"
    settings |= assigned(args.set, "--set", "STAGE.PARAMETER=VALUE")
    typed = {key: value for key, value in settings.items() if value is not None}
    # A step that is typed replaces a configuration's, and the parameters that were meant for that.
    from_file = getattr(args, "settings", {})
    replaced = {key for key in typed if "." not in key and from_file.get(key, typed[key]) != typed[key]}
    return {key: value for key, value in from_file.items() if key.partition(".")[0] not in replaced} | typed


def announce_steps(args: argparse.Namespace) -> None:
    """Tell the user what they must know of the steps that the options choose."""
    settings = method_settings(args)
    faces = [value for key, value in settings.items() if key.rpartition(":")[2] == "face"]
    if "mediapipe" in [*faces, *(method.face.name for method in getattr(args, "variants", {}).values())]:
        from trackrppg.face.mediapipe_mesh import NOTICE

        print("note:", NOTICE, file=sys.stderr)
        logging.getLogger("trackrppg.notice").disabled = True  # it would say the same


def announce_choice(methods: Iterable["Method"], recordings: "Iterable[Recording] | None" = None) -> None:
    """Say which face back end was taken, where a method left the choice to what is at hand.

    Commands say it with their results, so that an error stays one line.
    """
    if recordings is not None and all(recording.is_traces for recording in recordings):
        return  # stored traces were made by a back end of their own
    notes = set()
    for face in {method.face for method in methods}:
        if (chosen := face.resolve()) is not face:
            notes.add(
                "; ".join(filter(None, [f"--face {face.name} took the {chosen.name}", chosen.remedy()]))
            )
    for note in sorted(notes):
        print("note:", note, file=sys.stderr)


def chosen_methods(args: argparse.Namespace) -> list["Method"]:
    """The methods of `add_method_choice`, changed by a configuration and by the options."""
    methods = choice.named_methods(choice.listed(args), getattr(args, "variants", {}))
    if len(methods) == 1 and "protocol" not in args:
        return [chosen_method(methods[0], args)]
    return _finished(choice.each_changed(methods, method_settings(args)), args)


def chosen_method(name: "str | Method", args: argparse.Namespace) -> "Method":
    """The one method that a command takes, changed by a configuration and by the options."""
    methods = choice.named_methods(name, getattr(args, "variants", {})) if isinstance(name, str) else [name]
    if len(methods) > 1:
        names = ", ".join(method.name for method in methods)
        raise OptionError(f"this command takes one method; choose with --method from: {names}")
    return _finished([choice.changed(methods[0], method_settings(args))], args)[0]


def _finished(methods: list["Method"], args: argparse.Namespace) -> list["Method"]:
    """The methods with the options of `add_window_options`, unless a protocol applies those."""
    if getattr(args, "config", None):
        choice.refuse_pickles(methods, args)
    if "window" not in args or "protocol" in args:
        return methods
    windows = {"rate.window_s": args.window, "rate.step_s": args.step}
    methods = [each.replace({key: s for key, s in windows.items() if s is not None}) for each in methods]
    if args.band is None:
        return methods
    from trackrppg.evaluation.fairness import with_band

    return [with_band(method, args.band) for method in methods]


def sources(args: argparse.Namespace) -> list[str]:
    """The files and folders that were given to a command."""
    given = getattr(args, "source", None)
    return [given] if isinstance(given, str) else list(given or [])


def add_output_options(parser: argparse.ArgumentParser, default: str, *, metavar: str = "DIR") -> None:
    """Add the options that `destination` reads."""
    parser.add_argument("--out", type=Path, metavar=metavar, help=f"where to write; default: {default}")
    parser.add_argument(
        "--overwrite",
        action="store_true",
        help="also replace results of another source, inputs, and files that this command did not write",
    )


def out_folder(args: argparse.Namespace, suffix: str) -> Path:
    """Where a command writes: by default into a folder named after its source."""
    first, *others = sources(args)
    name = Path(os.path.abspath(first)).stem  # noqa: PTH100 (keeps links)
    return Path(args.out or f"{'videos' if others or '*' in name else name}-{suffix}")


def destination(
    args: argparse.Namespace,
    kind: "Kind",
    suffix: str,
    recordings: Iterable["Recording"],
    source_ids: list[str] | None,
) -> "Destination":
    """The `out_folder`, with all that the command reads."""
    from trackrppg._io.outputs import Destination

    named = [getattr(args, key, None) for key in ("weights", "mask")]
    inputs = [*filter(None, named), *args.plugin, *(file for each in recordings for file in each.files)]
    return Destination(out_folder(args, suffix), kind, sources(args), source_ids, inputs, args.overwrite)


def to_record(args: argparse.Namespace) -> dict[str, Any]:
    """The options with which ``--config`` repeats a run."""
    return {"source": sources(args)} | {key: getattr(args, key, None) for key in _RECORDED}


def add_study_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that spread recordings over processes, and keep what is finished."""
    group = parser.add_argument_group("speed")
    where = group.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs",
        type=int,
        default=-1,
        metavar="N",
        help="use N local processes, of about 0.5 GB each (default: -1, one for each core, up to 8)",
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="use a Dask cluster that sees the same files")
    cache = group.add_mutually_exclusive_group()
    cache.add_argument("--cache", metavar="DIR", help="keep traces here, not in the user's cache")
    cache.add_argument("--no-cache", action="store_true", help="neither keep nor reuse traces")


def study_options(args: argparse.Namespace) -> dict[str, Any]:
    """The options of `add_study_options`, as the functions that run a study take them."""
    cache = args.cache or not args.no_cache
    return {"jobs": args.jobs, "scheduler": args.scheduler, "cache": cache, "progress": True}


def add_timing_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that correct a video's clock or take a part of it."""
    group = parser.add_argument_group("time")
    clock = group.add_mutually_exclusive_group()
    clock.add_argument("--fps", type=float, help="the true frame rate, for a folder or a wrong header")
    clock.add_argument("--timestamps", metavar="FILE", help="a text file with each frame's time")
    group.add_argument("--start", type=float, metavar="SECONDS", help="skip what comes before")
    group.add_argument("--end", type=float, metavar="SECONDS", help="skip what comes after")
    group.add_argument(
        "--track", metavar="N|NAME", help="which video track, series of images or MATLAB variable to read"
    )


def timing(args: argparse.Namespace) -> "Timing":
    """The options of `add_timing_options`."""
    from trackrppg.datasets import Timing

    if args.track and any(source.lower().endswith(".npz") for source in sources(args)):
        raise OptionError("--track chooses among a video's tracks, and traces have none")
    timestamps = Path(args.timestamps) if args.timestamps else None
    return Timing(fps=args.fps, timestamps=timestamps, start_s=args.start, end_s=args.end, track=args.track)


def warn(message: str) -> None:
    """Print a warning on standard error."""
    print("warning:", message, file=sys.stderr)


def warn_of_some(messages: list[str], rest: object) -> None:
    """Print the first few warnings, and say where the rest are."""
    for message in messages[:_MOST_WARNINGS]:
        warn(message)
    if len(messages) > _MOST_WARNINGS:
        warn(f"and {len(messages) - _MOST_WARNINGS} more; see {rest}")


def verdict(summary: dict[str, Any]) -> str:
    """One line with the rate of a ``summary.json``, and whether to believe it."""
    if summary["bpm"] is None:
        return "No rate could be measured."
    how = (
        f"{summary['method']['name']}; {summary['reliable_windows']} of {summary['windows']} windows reliable"
    )
    if summary["reliable"]:
        return f"{summary['bpm']:.1f} bpm ({how})"
    return f"NOT RELIABLE: {summary['bpm']:.1f} bpm is only a guess ({how})"
