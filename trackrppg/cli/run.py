"""``trackrppg run``: measure the pulse in one video, or in many."""

import argparse
from typing import TYPE_CHECKING, Any, Literal

from trackrppg._core.errors import InputError, OptionError
from trackrppg._core.files import same_file
from trackrppg.cli import datasets, options

if TYPE_CHECKING:
    import pandas as pd

    from trackrppg._study import Study
    from trackrppg.batch.video_folder import Drawings

_MOST_ROWS = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument(
        "source",
        nargs="*",
        metavar="VIDEO",
        help="video files, folders or stacks of images, or traces.npz; or a folder of videos, or a manifest",
    )
    options.add_method_choice(parser, several=True)
    options.add_area_option(parser, "apply the method to each of these areas alone")
    options.add_output_options(parser, "<VIDEO's name>-trackrppg")
    report = parser.add_mutually_exclusive_group()
    report.add_argument("--no-report", action="store_true", help="do not write report.html")
    report.add_argument(
        "--explain",
        action="store_true",
        help="draw each stage of the method in the report, and as PDF, SVG and PNG",
    )
    parser.add_argument(
        "--overlay", action="store_true", help="also write overlay.mp4, with the regions drawn"
    )
    face = parser.add_mutually_exclusive_group()
    face.add_argument("--show-face", action="store_true", help="draw the report on the subject's face")
    face.add_argument("--no-face", action="store_true", help="keep the face out of the overlay too")
    datasets.add_lag_option(parser)
    datasets.add_reference_options(parser)
    datasets.add_dataset_options(parser)
    options.add_study_options(parser)
    options.add_timing_options(parser)
    options.add_window_options(parser)
    options.add_method_options(parser)


def run(args: argparse.Namespace) -> None:
    """Measure, write the results, and print them."""
    from trackrppg._study import Study
    from trackrppg._study.areas import check_divisible
    from trackrppg._study.sources import is_one_video
    from trackrppg.batch.runner import for_everyone
    from trackrppg.batch.video_folder import Drawings
    from trackrppg.methods.areas import in_areas
    from trackrppg.methods.table import get_methods

    face_index: Literal["all"] | None = "all" if options.wants_everyone(args) else None
    methods = get_methods(in_areas(options.chosen_methods(args), options.chosen_areas(args)))
    is_one = len(args.source) == len(methods) == 1 and is_one_video(args.source[0]) and not face_index
    if is_one and args.where:
        raise OptionError("--where chooses among several videos, and this is one")
    study = Study(
        for_everyone(datasets.chosen_videos(args), face_index), methods, **options.study_options(args)
    )
    check_divisible(study.recordings, methods)
    show_face = args.show_face if args.show_face or args.no_face else None
    drawings = Drawings(
        report=not args.no_report, explain=args.explain, overlay=args.overlay, show_face=show_face
    )
    if is_one:
        _run_one(study, drawings, args)
    else:
        _run_many(study, drawings, args, options.to_record(args) | {"face_index": face_index})


def _run_one(study: "Study", drawings: "Drawings", args: argparse.Namespace) -> None:
    from trackrppg.batch.runner import run_one

    (recording,), out = study.recordings, options.out_folder(args, "trackrppg")
    if args.overlay and recording.is_traces:
        raise OptionError("--overlay draws on the video, so it cannot be made from traces")
    if args.overlay and same_file(recording.path, out / "overlay.mp4") and not args.overwrite:
        raise OptionError(f"{recording.path}: the overlay would replace its own video; choose another --out")
    summary = run_one(study, out, drawings, apply_lag=args.apply_lag, overwrite=args.overwrite)
    options.announce_choice(study.methods, study.recordings)
    for warning in summary["warnings"]:
        options.warn(warning)
    print(options.verdict(summary))
    if summary["reliable"] and summary["reasons"]:
        print("Why the other windows are not reliable:")
    for reason in summary["reasons"]:
        print(f"  {reason}")
    if "reference" in summary:
        print(_comparison(summary["reference"], summary["windows"]))
    print(f"Results: {out}" if args.no_report else f"Report: {out / 'report.html'}")
    if args.overlay:
        print(f"Overlay: {out / 'overlay.mp4'}")


def _comparison(reference: dict[str, Any], windows: int) -> str:
    if not reference["windows"]:
        span = f"{reference['start_s']:.1f} to {reference['end_s']:.1f} s"
        return f"Reference: it covers no window ({span}); check its --offset"
    error = f"{reference['mae_bpm']:.1f} bpm in {reference['windows']} of {windows} windows"
    return f"Reference: {reference['bpm']:.1f} bpm; mean absolute error {error}"


def _run_many(study: "Study", drawings: "Drawings", args: argparse.Namespace, given: dict[str, Any]) -> None:
    from trackrppg._io.records import BATCH
    from trackrppg.batch.runner import run_many

    for note in dict.fromkeys(note for recording in study.recordings for note in recording.notes):
        options.warn(note)
    destination = options.destination(args, BATCH, "trackrppg", study.recordings, None)
    table = run_many(study, destination, drawings, given)
    file = destination.folder / "summary.csv"
    own = table[table["name"].isin([recording.name for recording in study.recordings])]
    failed = own[own["problem"] != ""]
    if len(failed) and not own["status"].isin(["reliable", "not reliable"]).any():
        raise InputError(
            f"no video could be measured; see {file}. The first cause: {failed['problem'].iloc[0]}"
        )
    options.announce_choice(study.methods, study.recordings)
    causes = []
    for (name, why), methods in failed.groupby(["name", "problem"], sort=False)["method"]:
        some = f" for {', '.join(methods.unique())}" if methods.nunique() < len(study.methods) else ""
        causes.append(f"{name} failed{some}: {why}")
    options.warn_of_some(causes, file)
    warned = own["name"][own["warnings"] != ""].nunique()
    if warned:
        options.warn(f"{warned} of {len(study.recordings)} videos have warnings; see {file}")
    print(_overview(table))
    print(f"Summary: {file}")
    pages = {(destination.folder / folder).with_name("methods.html") for folder in own["folder"] if folder}
    pages = {page for page in pages if page.exists()}
    if pages and drawings.report and len(study.methods) > 1:
        print(f"Side by side: {min(pages)}" + f" and {len(pages) - 1} more" * (len(pages) > 1))


def _overview(table: "pd.DataFrame") -> str:
    from trackrppg.evaluation import export

    counts = ", ".join(f"{count} {status}" for status, count in table["status"].value_counts().items())
    if len(table) > _MOST_ROWS:
        return f"{counts}."
    people = table.groupby("name")["person"].transform("nunique")
    names = zip(table["name"], table["person"], people, strict=True)
    columns = {
        "Video": [f"{name}, person {person:.0f}" if count > 1 else name for name, person, count in names],
        "Method": list(table["method"]),
        "bpm": [export.number(bpm, ".1f") for bpm in table["bpm"]],
        "SNR dB": [export.number(snr_db, ".1f") for snr_db in table["snr_db"]],
    }
    if table["mae_bpm"].notna().any():
        columns["MAE"] = [export.number(mae_bpm, ".1f") for mae_bpm in table["mae_bpm"]]
    columns["Status"] = list(table["status"].replace("not reliable", "NOT RELIABLE"))
    rows = [list(columns), *map(list, zip(*columns.values(), strict=True))]
    return export.plain(export.TextTable(f"{counts}.", rows))
