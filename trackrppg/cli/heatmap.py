"""``trackrppg heatmap``."""

import argparse

from trackrppg.cli import options
from trackrppg.cli.datasets import add_dataset_options, add_lag_option, add_reference_options, chosen_videos


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument(
        "source", nargs="?", metavar="SOURCE", help="a video, traces.npz, a folder of videos or a manifest"
    )
    options.add_method_choice(parser, several=True)
    options.add_output_options(parser, "<SOURCE's name>-heatmaps")
    options.add_group_option(parser, "a row of maps")
    options.add_area_option(parser, "the areas to tabulate and test")
    parser.add_argument("--outlines", action="store_true", help="draw the areas on the maps")
    add_reference_options(parser)
    add_lag_option(parser)
    add_dataset_options(parser)
    options.add_study_options(parser)
    options.add_timing_options(parser)
    options.add_window_options(parser)
    options.add_method_options(parser)


def run(args: argparse.Namespace) -> None:
    """Make the maps, write the folder, and print the areas and the tests that reach 5 %."""
    from trackrppg._io.records import HEATMAPS
    from trackrppg._study.keys import source_ids
    from trackrppg.evaluation import export
    from trackrppg.face.areas import facial_areas
    from trackrppg.heatmaps import map_study
    from trackrppg.report import heatmaps_page
    from trackrppg.report.heatmaps import FURTHER_FILES, write_maps

    methods, recordings = options.chosen_methods(args), chosen_videos(args)
    destination = options.destination(args, HEATMAPS, "heatmaps", recordings, source_ids(recordings))
    destination.check(*FURTHER_FILES)
    is_chosen = args.areas is not None or getattr(args, "polygons", None)
    areas = options.chosen_areas(args, facial_areas()) if is_chosen else ()
    study = map_study(
        recordings, methods, by=args.by, areas=areas, apply_lag=args.apply_lag, **options.study_options(args)
    )
    write_maps(study, destination, options.to_record(args) | {"outlines": args.outlines})
    options.announce_choice(methods, recordings)
    for problem in study.problems:
        options.warn(problem)
    for table in [*heatmaps_page.area_tables(study, intervals=False), *heatmaps_page.findings(study)]:
        print(export.plain(table), end="\n\n")
    for note in heatmaps_page.notes(study):
        print(note)
    print(f"Heatmaps: {destination.folder / 'heatmaps.html'}")
