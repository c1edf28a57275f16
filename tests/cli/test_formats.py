"""Every version of every stored format has a sample, and the commands still write all that it holds."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from trackrppg import Result
from trackrppg._io import records
from trackrppg.cli import config
from trackrppg.heatmaps import study as maps
from trackrppg.networks.description import DESCRIPTION_VERSION
from trackrppg.networks.weights import WEIGHTS_VERSION
from trackrppg.regions import storage
from trackrppg.report import inspection

FIXTURES = Path(__file__).parents[1] / "fixtures"
LATEST = {
    "run": records.RUN.version,
    "many": records.BATCH.version,
    "side-by-side": records.SIDE_BY_SIDE.version,
    "evaluation": records.EVALUATION.version,
    "heatmap": records.HEATMAPS.version,
    "check": inspection.FORMAT_VERSION,
    "checked": records.CHECK.version,
    "simulation": max(records.SIMULATION.version, records.CLIP.version),
    "config": config.FORMAT_VERSION,
    "traces": storage.FORMAT_VERSION,
    "maps": maps.FORMAT_VERSION,
    "weights": WEIGHTS_VERSION,
    "network": DESCRIPTION_VERSION,
}
WRITERS = {
    "run": "run data/a.npz --method pos-ola --no-report",
    "many": "run videos.csv --method pos-ola --no-report",
    "evaluation": "evaluate videos.csv --method pos-ola --no-report",
    "heatmap": "heatmap videos.csv --method pos-ola",
    "check": "check videos.csv",
}


def test_every_version_has_a_sample():
    wanted = {f"{name}-v{version + 1}" for name, latest in LATEST.items() for version in range(latest)}
    assert wanted - {path.stem for path in FIXTURES.iterdir()} == set()


def fields(file):
    return set(json.loads(file.read_text()) if file.suffix == ".json" else pd.read_csv(file)) - {"site"}


@pytest.mark.usefixtures("study")
@pytest.mark.parametrize("name", WRITERS)
def test_a_command_writes_every_key_and_column_of_its_format_over_an_earlier_folder(command, name):
    sample = FIXTURES / f"{name}-v{LATEST[name]}"
    shutil.copytree(sample, "out")
    assert command(f"{WRITERS[name]} --out out --overwrite")[0] == 0
    for file in [*sample.glob("*.csv"), *sample.glob("*.json")]:
        assert fields(file) - fields(Path("out", file.name)) == set(), file.name


@pytest.mark.usefixtures("study")
@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("checked-v1", "check videos.csv"),
        ("simulation-v1", "simulate --duration 5 --fps 8 --size 128,96 --face-size 0.62"),
    ],
)
def test_a_stored_record_lets_its_command_replace_the_files_that_it_lists(command, name, line):
    shutil.copytree(FIXTURES / name, "out")
    assert command(f"{line} --out out")[0] == 0


def test_a_folder_of_the_second_format_loads():
    loaded = Result.load(FIXTURES / "run-v2")
    assert (loaded.bpm, loaded.reliable) == (pytest.approx(66, abs=0.5), True)
    assert loaded.beats.mean_ibi_ms == pytest.approx(60_000 / 66, abs=5)


def test_a_folder_of_the_third_format_loads():
    beats, stored = Result.load(FIXTURES / "run-v3").beats, pd.read_csv(FIXTURES / "run-v3" / "beats.csv")
    assert beats.ibi_ms == pytest.approx(stored["ibi_ms"].to_numpy(), abs=0.2, nan_ok=True)
    assert beats.sdnn_low_ms < beats.sdnn_ms < beats.sdnn_high_ms
