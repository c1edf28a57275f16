"""``trackrppg evaluate``."""

import argparse
import copy
import dataclasses
from typing import TYPE_CHECKING

from trackrppg._core.errors import InputError, OptionError, WriteError
from trackrppg.cli import options
from trackrppg.cli.datasets import add_dataset_arguments, add_lag_option, chosen_recordings, described_readers
from trackrppg.cli.options import warn

if TYPE_CHECKING:
    from trackrppg._io.outputs import Destination
    from trackrppg.datasets import Recording
    from trackrppg.evaluation import Evaluation
    from trackrppg.methods import Method


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.epilog = (
        "A parameter is set in those of the methods that have it. For one method alone, write "
        "--set METHOD:STAGE.PARAMETER=VALUE."
    )
    add_dataset_arguments(parser)
    options.add_method_choice(parser, several=True)
    parser.set_defaults(methods=None)
    options.add_output_options(parser, "<SOURCE's name>-evaluation")
    parser.add_argument("--no-report", action="store_true", help="do not write report.html")
    parser.add_argument(
        "--protocol",
        default="sliding",
        metavar="NAME",
        help="sliding (10 s, 1 s apart; the default), whole, sandri, liu, unakafov, slapnicar, "
        "toolbox or toolbox-2023. On PURE or UBFC-rPPG, the last two show rPPG-Toolbox's figures beside ours",
    )
    add_lag_option(parser)
    fitting = parser.add_mutually_exclusive_group()
    fitting.add_argument(
        "--fit",
        choices=("videos", "reference", "none"),
        help="fit a colour mix and the like to the videos (the default), or to others' references",
    )
    fitting.add_argument(
        "--no-fit",
        action="store_true",
        help="keep the published values of what is otherwise fitted to the dataset, such as a colour mix",
    )
    parser.add_argument(
        "--sweep",
        action="append",
        default=[],
        metavar="STAGE.PARAMETER=A,B,C",
        help="score a variant for each value, and find the best by cross-validation; repeat it for a grid",
    )
    parser.add_argument("--ablate", metavar="A,B", help="put each stage of method B into A in turn")
    options.add_area_option(parser, "apply each method to each of these areas alone")
    options.add_group_option(parser, "also give the errors")
    options.add_window_options(parser)
    options.add_study_options(parser)
    options.add_method_options(parser)


def run(args: argparse.Namespace) -> None:
    """Evaluate, write the folder, and print the main tables."""
    from trackrppg._io.records import EVALUATION, recorded
    from trackrppg._study.keys import source_ids
    from trackrppg.evaluation import evaluate
    from trackrppg.evaluation.published import is_benchmark

    for key in options.method_settings(args).keys() & {"rate.window_s", "rate.step_s"}:
        raise OptionError(f"{key}: all methods share their windows; use --protocol, --window or --step")
    sweep = options.assigned(args.sweep, "--sweep", "STAGE.PARAMETER=A,B,C")
    recordings = chosen_recordings(args)
    methods = _methods(args, recordings)
    destination = options.destination(args, EVALUATION, "evaluation", recordings, source_ids(recordings))
    further = {"report.html": not args.no_report, "sweep.csv": sweep, "ablation.csv": args.ablate}
    further["published.csv"] = args.protocol.startswith("toolbox") and any(map(is_benchmark, recordings))
    destination.check(*(name for name, is_written in further.items() if is_written))
    out = destination.folder
    evaluation = evaluate(
        recordings,
        methods,
        protocol=args.protocol,
        window_s=args.window,
        step_s=args.step,
        band_bpm=args.band,
        fit=args.fit or not args.no_fit,
        sweep=sweep,
        ablate=args.ablate,
        areas=options.chosen_areas(args),
        by=args.by,
        apply_lag=args.apply_lag,
        **options.study_options(args),
    )
    measured = evaluation.windows[~evaluation.windows["method"].isin(evaluation.baselines)]
    if not measured["error_bpm"].notna().any():
        if not any(recording.reference for recording in recordings):
            raise InputError(
                f"{args.source}: nothing could be scored, because it names no reference. "
                f"To measure its videos without one, use `trackrppg run {args.source}`"
            )
        causes = [*evaluation.problems(), "no window has both an estimate and a reference"]
        raise InputError(f"{args.source}: nothing could be scored. The first cause: {causes[0]}")
    given = {"source": args.source, "where": args.where, "dataset_settings": described_readers(args)}
    config = evaluation.config | given | {"options": recorded(options.to_record(args), out)}
    evaluation = dataclasses.replace(evaluation, config=config)
    try:
        _write(evaluation, destination, report=not args.no_report)
    except WriteError as error:
        _print_tables(evaluation)
        if args.no_report:
            raise
        _write(evaluation, destination, report=False)  # the tables need far less room than the page
        raise WriteError(f"{error}. The tables were kept, without the report") from None
    options.announce_choice(methods, recordings)
    _warn(evaluation)
    _print_tables(evaluation)
    print(f"\nTables: {out}" if args.no_report else f"\nReport: {out / 'report.html'}")


def _methods(args: argparse.Namespace, recordings: list["Recording"]) -> list["Method"]:
    """Our methods among those that were named. With only outputs to score, the default is left out."""
    from trackrppg.evaluation.protocols import get_protocol
    from trackrppg.evaluation.published import default_methods
    from trackrppg.methods.table import METHODS, method_names

    has_videos = any(recording.has_video for recording in recordings)
    listed = dict.fromkeys(name for recording in recordings for name in recording.outputs)
    outputs = [name for name in listed if not (has_videos and name in METHODS)]
    if (args.methods is None and not has_videos) or (outputs and args.methods == ",".join(outputs)):
        return []
    if args.methods is None and not args.ablate:
        protocol = get_protocol(args.protocol, args.window, args.step, args.band)
        args = copy.copy(args)
        args.methods = ",".join(
            default_methods(recordings, protocol, has_variants=bool(args.sweep or options.chosen_areas(args)))
        )
    named = method_names(args.methods or "")
    if set(outputs) & set(named):
        args = copy.copy(args)
        args.methods = ",".join(name for name in named if name not in outputs)
        if not args.methods:
            return []
    methods = options.chosen_methods(args)
    if args.protocol.startswith("toolbox"):
        for key in options.method_settings(args):
            if key.rpartition(":")[2].partition(".")[0] == "rate":
                raise OptionError(f"{key}: under {args.protocol}, the Toolbox's estimator reads every rate")
    return methods


def _write(evaluation: "Evaluation", destination: "Destination", *, report: bool) -> None:
    from trackrppg.evaluation.results import write_tables

    with destination.staged(evaluation.config) as scratch:
        write_tables(evaluation, scratch)
        if report:
            from trackrppg.report.evaluation import write_page

            write_page(evaluation, scratch)


def _print_tables(evaluation: "Evaluation") -> None:
    from trackrppg.evaluation import export
    from trackrppg.evaluation.finding import tests_table, unbeaten_baselines
    from trackrppg.evaluation.paper import paper_tables

    tables = paper_tables(evaluation)
    if evaluation.config["areas"] and (tests := tests_table(evaluation)):
        tables["tests"] = tests
    shown = [export.plain(tables[name]) for name in tables if name not in ("agreement", "variability")]
    print("\n\n".join([*shown, *unbeaten_baselines(evaluation)]))


def _warn(evaluation: "Evaluation") -> None:
    options.warn_of_some(evaluation.problems(), "videos.csv")
    options.warn_of_some(evaluation.config["notes"], "config.json")
    warned = evaluation.videos[evaluation.videos["warnings"] != ""].drop_duplicates("video")
    if len(warned):
        first, others = warned.iloc[0], len(warned) - 1
        warn(f"{first['video']}: {first['warnings']}")
        if others:
            warn(f"and {others} more video{'s' * (others != 1)} with warnings; see videos.csv")
