"""The explanation and the side-by-side page, as `run` writes and replaces them."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from trackrppg import OptionError
from trackrppg.batch import estimate_many
from trackrppg.simulator import Scene, simulate

FIXTURES = Path(__file__).parents[1] / "fixtures"
pytestmark = pytest.mark.usefixtures("study")


def test_figures_of_the_face_go_with_the_report_that_showed_it(command):
    simulate(Scene(duration_s=5, fps=8, size=(128, 96), face_size=0.62), "film")
    (video,) = Path("film").glob("*/video.*")
    assert command(f"run {video} --method pos-ola --explain --show-face --out out")[0] == 0
    files = {file.name for file in Path("out/report-figures").iterdir()}
    assert {f"skin-and-regions.{kind}" for kind in ("pdf", "svg", "png")} < files
    (edited := Path("out/report-figures/the-pulse.svg")).write_text("<svg/>")
    assert command(f"run {video} --method pos-ola --start 900 --out out")[0] != 0
    assert Path("out/rates.csv").exists() and list(Path("out").glob("report*/*")) == [edited]


def test_an_explanation_needs_a_report():
    with pytest.raises(OptionError, match="report"):
        estimate_many("videos.csv", out="out", explain=True, report=False)


def test_several_methods_get_one_page_for_as_long_as_their_results_last(command, snapshot):
    line, page = (
        "run data/a.npz --reference data/a.csv --out out --methods pos-ola,",
        Path("out/a/methods.html"),
    )
    assert command(f"{line}green")[0] == 0
    before = snapshot("out/a")
    assert command(f"{line}green")[0] == 0 and snapshot("out/a") == before

    assert command(f"{line}chrom-ola")[0] == 0  # pos-ola is finished, and is read from its folder
    text, table = page.read_text("utf-8"), pd.read_csv("out/summary.csv").query("status != 'outdated'")
    for row in table.itertuples():
        assert f'href="{row.method}/report.html"' in text
        assert f"<td>{row.bpm:.1f}</td>" in text and f"<td>{row.mae_bpm:.1f}</td>" in text
    assert len(table) == 2 and "green/report.html" not in text

    assert command(f"{line}chrom-ola --window 6 --no-report")[0] == 0
    assert not page.exists()


@pytest.mark.parametrize("is_ours", [True, False])
def test_only_our_own_page_is_replaced(command, is_ours):
    shutil.copytree(FIXTURES / "side-by-side-v1", "out/a")
    if not is_ours:
        Path("out/a/methods.html").write_text("My notes")
    assert command("run data/a.npz --methods pos-ola,green --out out")[0] == 0
    assert (Path("out/a/methods.html").read_text("utf-8") == "My notes") != is_ours
